"""The CPU time of one link's change on a host with 1,000 links and 10,000 addresses.

The router has an OSPF and a BGP neighbour, and runs on none of the 1,000. One of them, with ten
addresses, is set down and up in turn, which its other end sees as a loss of carrier. The figure is
the time of all the router's processes for each such change, less what they use while idle.
"""

import time
from functools import partial
from pathlib import Path

from bench.live.machine import require_labs
from bench.measure import OURS, Sample, Target, compare, family
from tests.labs.harness import Net, Port, bird_config, frr_config, manypath_config, wait_for

LINKS, ADDRESSES = 1000, 10
EVENTS, GAP = 10, 1.5  # the kernel may hold a change of carrier back for a second
PORTS = [Port("eth1", 10, hello=10, dead=40)]
SESSION = """
protocol bgp { local as %d; neighbor %s as %d; connect delay time 1;
               ipv4 { import all; export where source = RTS_STATIC; }; }
"""
STATIC = "protocol static { ipv4; route 203.0.113.0/24 blackhole; }"
FRR_SESSION = "router bgp 65001\n no bgp ebgp-requires-policy\n neighbor 10.0.1.2 remote-as 65002\n"


def run(scale, rounds):
    require_labs()
    links = max(2, round(LINKS * scale))
    sides = {suite: partial(_measure, suite, links) for suite in (OURS, "frr", "bird")}
    targets = [Target("cpu_ms", at_most=20), Target("cpu_ms", "frr"), Target("cpu_ms", "bird")]
    yield compare(f"one change among {links} links", sides, targets, rounds or 3)


def _network(suite, links):
    bgp = {"as": 65001, "neighbors": {"10.0.1.2": {"as": 65002, "relation": "provider"}}}
    config = {
        OURS: manypath_config("10.255.0.1", PORTS) | {"bgp": bgp},
        "frr": frr_config("10.255.0.1", PORTS) + FRR_SESSION,
        "bird": bird_config("10.255.0.1", PORTS) + SESSION % (65001, "10.0.1.2", 65002),
    }[suite]
    lines = [
        f"link add x{n} up type veth peer x{n + 1}\nlink set x{n + 1} up"
        for n in range(0, links, 2)
    ]
    lines += [
        f"address add 10.{100 + n // 16}.{n % 16 * 16 + k}.1/24 dev x{n}"
        for n in range(links)
        for k in range(ADDRESSES)
    ]
    net = Net()
    files = {"/etc/links": "\n".join(lines) + "\n"}
    getattr(net, suite)("router", config, loopback="10.255.0.1", files=files)
    peer = bird_config("10.255.0.2", PORTS) + STATIC + SESSION % (65002, "10.0.1.1", 65001)
    net.bird("peer", peer, loopback="10.255.0.2")
    net.link("router", "peer", "10.0.1.1/30", "10.0.1.2/30")
    return net


def _measure(suite, links):
    with _network(suite, links).up() as lab:
        router = lab["router"]
        pids = [p for x in router.node.daemons() for p in family(router.pid(x.name))]
        rest = partial(_cost, pids, EVENTS, lambda _: None)
        router.run("ip -batch /etc/links", timeout=600)
        wait_for(lambda: rest() < 0.02, "the router to be idle", 600)
        busy = _cost(
            pids, EVENTS, lambda n: router.run(f"ip link set x0 {'up' if n % 2 else 'down'}")
        )
        return Sample({"cpu_ms": (busy - rest()) * 1000}, "203.0.113.0/24" in router.routes())


def _cost(pids, count, act):
    """CPU seconds for each of `count` steps."""

    def used():
        tasks = (task for pid in pids for task in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9

    before = used()
    for number in range(count):
        act(number)
        time.sleep(GAP)
    return (used() - before) / count
