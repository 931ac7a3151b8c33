"""Twenty routers of five kinds, through seeded failures, cost changes, kills, freezes and reloads.

The full run: CHAOS_EVENTS=100 CHAOS_SEED=1 scripts/test -s tests/labs/lab/test_chaos.py
"""

import contextlib
import itertools
import os
import re
import socket
import time
from pathlib import Path

import pytest

from fib.bpf.layout import ACCOUNTS_PER_PAGE
from manypath.router.paths.installed import installed_tables
from tests.labs.fib.hooks import hooks
from tests.labs.harness import wait_for
from tests.labs.lab.chaos import ID, SPARED, STEERED, UPGRADED, Chaos

pytestmark = pytest.mark.lab

EVENTS = int(os.environ.get("CHAOS_EVENTS", 10))
SEED = int(os.environ.get("CHAOS_SEED", 1))
MEMORY_SLACK = 8 << 10  # kB; Python's allocator keeps some of what it once needed

KERNEL_OBJECTS = {
    "routes": "ip -4 -oneline route show table all",
    "links": "ip -oneline link show",
    "rules": "ip -4 rule show",
    "next hops": "ip nexthop show",
    "queueing disciplines": "tc qdisc show",
}


def assert_sound(lab, chaos):
    lab.converge()
    verdict = lab.verify()
    assert (verdict.unrouted, verdict.unknown_labels) == ((), ())
    assert verdict.labels > 1000
    assert_packets_arrive(lab)
    for name in UPGRADED:
        node = lab[ID[name]]
        assert node.show("status")["internal_errors"] == 0
        costs = {row["prefix"]: row.get("cost") for row in node.show("routes")["routes"]}
        expected = {ID[x]: cost for x, cost in chaos.distances(name).items() if x != name}
        assert {x: costs[f"{x}/32"] for x in expected} == expected, node.name


def assert_packets_arrive(lab):
    """One datagram from each host to each router, plain and by each steer rule. None is resent."""
    with contextlib.ExitStack() as stack:

        def udp(name):
            return stack.enter_context(lab[name].socket(socket.AF_INET, socket.SOCK_DGRAM))

        receivers = {router: udp(router) for router in ID.values()}
        for router, receiver in receivers.items():
            receiver.bind((router, 0))
            receiver.setblocking(False)
        missing = set()
        for host in (f"{ID[name]}-host" for name in UPGRADED):
            sender = udp(host)
            for router, dscp in itertools.product(receivers, (0, *STEERED)):
                missing.add(text := f"{host} to {router}, DSCP {dscp}")
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
                sender.sendto(text.encode(), receivers[router].getsockname())

        def all_arrived():
            for receiver in receivers.values():
                with contextlib.suppress(BlockingIOError):
                    while True:
                        missing.remove(receiver.recv(100).decode())
            assert not missing
            return True

        wait_for(all_arrived, "every datagram", timeout=20)


def is_counter_page(fdinfo):
    with contextlib.suppress(FileNotFoundError):
        return f"value_size:\t{16 * ACCOUNTS_PER_PAGE}\n" in fdinfo.read_text()
    return False


def usage(node):
    """The daemon and its children: their kilobytes, and counts of all else that could leak."""
    counts = {kind: node.run(line).count("\n") for kind, line in KERNEL_OBJECTS.items()}
    counts["hooks"] = len(hooks(node))
    labels = node.call(lambda: installed_tables(node.name))
    counts["label prefixes"], counts["label paths"] = len(labels.prefixes), len(labels.tables.paths)
    daemon = node.daemon().process
    statuses = {x: (x / "status").read_text() for x in daemon.parent.glob("[0-9]*")}
    family = [x for x, text in statuses.items() if x == daemon or f"PPid:\t{daemon.name}\n" in text]
    counts["processes"] = len(family)
    # Traffic counters outlast their paths by an hour, and their pages are kept for use again.
    pages = sum(map(is_counter_page, Path(daemon, "fdinfo").iterdir()))
    assert pages <= 4
    counts["descriptors"] = sum(len(list(Path(x, "fd").iterdir())) for x in family) - pages
    return sum(int(re.search(r"VmRSS:\s+(\d+)", statuses[x])[1]) for x in family), counts


def test_no_loop_no_black_hole_and_no_growth():
    chaos = Chaos(SEED)
    with chaos.net().up() as lab:
        assert_sound(lab, chaos)
        before = {name: usage(lab[ID[name]]) for name in UPGRADED}
        start = time.monotonic()
        for number in range(1, EVENTS + 1):
            print(f"{number}. at {time.monotonic() - start:.0f} s: {chaos.strike(lab)}", flush=True)
            assert_sound(lab, chaos)
        chaos.restore(lab)
        assert_sound(lab, chaos)

        def has_not_grown():
            for name, (kilobytes, counts) in before.items():
                now, after = usage(lab[ID[name]])
                print(f"{ID[name]}: {kilobytes} -> {now} kB, {counts} -> {after}")
                assert {kind: n for kind, n in after.items() if n > counts[kind]} == {}, ID[name]
                assert name not in SPARED or now < kilobytes + MEMORY_SLACK, ID[name]
            return True

        wait_for(has_not_grown, "what is no longer used to be freed", interval=5)
