"""Loads the eBPF programs on two routers, and sends datagrams the long way round a triangle.

One router is of our own, and the other runs as it would beside a suite.
"""

import platform

from fib.readback import read_tables
from tests.labs.fib.triangle import steer, triangle

if __name__ == "__main__":
    print("Linux", platform.release())
    with triangle(beside="c") as bed:
        # A forwarded packet meets the ingress program, and the router's own the egress program.
        for sender, way in (("h1", "h1 a c b h2"), ("a", "a c b h2")):
            journey = bed.send(sender, "h2")
            print("steered:", journey.route)
            assert (journey.route, journey.selectors[-3:]) == (way, [7, None, None]), journey
        counted = [each.packets for each in bed.drivers["a"].accounts() if each.share]
        assert counted == [2], counted
        bed.reset()
        journey = bed.send("h1", "h2")
        print("plain:", journey.route)
        assert (journey.route, journey.labels) == ("h1 a b h2", [None] * 3), journey
        steer(bed)
        bed.drivers["c"].kernel.labels.renew(0)
        assert bed.lab["c"].call(read_tables).lapsed
        journey = bed.send("h1", "h2")
        print("lapsed:", journey.selectors)
        assert journey.selectors == [None, 7, 7, 7], journey
