"""A link between two legacy routers silently drops 30% of the data of a running TCP flow."""

import contextlib
import threading
import time
from functools import partial

from bench.live.machine import require_labs
from bench.measure import OURS, Sample, Target, compare
from tests.labs.harness import Net, wait_for

LINKS = "a b 1\nb c 1\nc z 1\na d 3\nd z 1"
WATCH = 3.0  # seconds of loss; a flow that has not moved by then is given this figure
CHUNK, PACE = 12_500, 0.005  # 20 Mbit/s


def run(scale, rounds):
    require_labs()
    for far_end, upgraded in (("a legacy router", ["a"]), ("manypath", ["a", "z"])):
        ours = Net.from_text(LINKS, upgraded, legacy="frr", hosts=["z"])
        theirs = Net.from_text(LINKS, legacy="frr", hosts=["a", "z"])
        with ours.up() as upgraded_lab, theirs.up() as legacy_lab:
            sides = {OURS: partial(_probing, upgraded_lab), "frr": partial(_suffer, legacy_lab)}
            targets = [Target("moved_s", at_most=1), Target("delivered_mb", "frr")]
            yield compare(f"30% silent loss, toward {far_end}", sides, targets, rounds or 7)


def _probing(lab):
    target = lab["z-host"].address()
    lab["a"].configure(steer=[])
    lab["a"].configure(steer=[{"match": {"to": "10.128.2.0/24"}, "use": "healthiest"}])

    def measured():
        paths = lab["a"].show("paths", destination=target)["paths"]
        return len(paths) == 2 and all(path.get("health", {}).get("rtt_ms") for path in paths)

    wait_for(measured, "the first probes")
    return _suffer(lab)


def _suffer(lab):
    with _tcp_flow(lab) as received, lab.capture("d", "z") as clean:
        wait_for(lambda: received[0] > 20 * CHUNK, "the flow")
        assert not clean.packets(protocol=6)
        with lab.loss("b", "c", 30, spare_control=True):
            start, before, moved = time.monotonic(), received[0], WATCH
            while (elapsed := time.monotonic() - start) < WATCH:
                if moved == WATCH and clean.packets(protocol=6):
                    moved = elapsed
                time.sleep(0.005)
            return Sample({"moved_s": moved, "delivered_mb": (received[0] - before) / 1e6})


@contextlib.contextmanager
def _tcp_flow(lab):
    """A paced flow. Yields a list whose one item is the count of bytes delivered."""
    received, done = [0], threading.Event()
    with lab["z-host"].socket() as server, lab["a-host"].socket() as client:
        server.bind((lab["z-host"].address(), 0))
        server.listen()
        client.connect(server.getsockname())
        with server.accept()[0] as connection:
            client.setblocking(False)
            connection.setblocking(False)

            def pump():
                while not done.wait(PACE):
                    with contextlib.suppress(BlockingIOError):
                        client.send(bytes(CHUNK))
                    with contextlib.suppress(BlockingIOError):
                        received[0] += len(connection.recv(1 << 22))

            thread = threading.Thread(target=pump)
            thread.start()
            try:
                yield received
            finally:
                done.set()
                thread.join()
