"""How long a stream of datagrams is lost when a router's own link loses carrier.

The far end of the first link is disabled while a host sends a datagram each millisecond. The loss
is the sending time of those that never arrive. The stopped side has had SIGSTOP, so its figure is
the kernel's alone. FRR runs in the same seat, with an initial SPF delay of 0.
"""

import contextlib
import signal
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench.live.machine import require_labs
from bench.measure import OURS, Comparison, Sample, Target, compare
from tests.labs.harness import LiveLab, Net

TRIANGLE = "s t 1\ns spare 2\nspare t 2"
STOPPED = "manypath, stopped"
INTERVAL = 0.001
BEFORE, AFTER = 300, 2500  # datagrams, either side of the failure
SO_RCVBUFFORCE = 33


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    require_labs()
    common = {"legacy": "frr", "hosts": ["s", "t"], "dead": 20}
    with (
        Net.from_text(TRIANGLE, ["s"], **common).up() as ours,
        Net.from_text(TRIANGLE, **common).up() as theirs,
    ):
        yield compare(
            "loss of carrier on the first hop of a triangle, with a datagram each millisecond",
            {
                OURS: partial(_fail, ours),
                STOPPED: partial(_fail, ours, stopped=True),
                "frr": partial(_fail, theirs),
            },
            [Target("loss_ms", at_most=50, side=side) for side in (OURS, STOPPED)],
            rounds or 5,
        )


def _fail(lab: LiveLab, stopped: bool = False) -> Sample:
    lab.converge()
    direct, spare = lab.sent("s", "t", "packets"), lab.sent("s", "spare", "packets")
    if stopped:
        lab["s"].signal(signal.SIGSTOP)
    try:
        sent_at, arrived = _stream(lab)
    finally:
        if stopped:
            lab["s"].signal(signal.SIGCONT)
        lab.set_link("t", "s", up=True)
    moved = (
        lab.sent("s", "t", "packets") - direct >= BEFORE
        and lab.sent("s", "spare", "packets") - spare >= BEFORE
    )
    if not moved:
        raise AssertionError("the stream did not move from the direct link to the spare one")
    lost = set(range(len(sent_at) - 1)) - arrived
    loss = sum(sent_at[number + 1] - sent_at[number] for number in lost)
    return Sample({"loss_ms": loss * 1000}, len(sent_at) - 1 in arrived)


def _stream(lab: LiveLab) -> tuple[list[float], set[int]]:
    """When each datagram was sent, and which arrived. The link fails on the way."""
    sent_at, arrived = [], set()
    with (
        ThreadPoolExecutor(1) as pool,
        lab["s-host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
        lab["t-host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver,
    ):
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        receiver.bind((lab["t-host"].address(), 0))
        for number in range(BEFORE + AFTER):
            if number == BEFORE:
                failure = pool.submit(lab.set_link, "t", "s", up=False)
            sent_at.append(time.monotonic())
            sender.sendto(number.to_bytes(4), receiver.getsockname())
            time.sleep(INTERVAL)
        failure.result()
        receiver.settimeout(0.2)
        with contextlib.suppress(TimeoutError):
            while True:
                arrived.add(int.from_bytes(receiver.recv(4)))
    return sent_at, arrived
