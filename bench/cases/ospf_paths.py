"""From one changed router-LSA until explicit paths are in place, with a fifth of routers upgraded.

No peer does this work. A BIRD neighbour tells whether 1 s hellos and BFD were kept up, from
the loading of the area, that of `ospf-start`, to the last change.
"""

import time
from functools import partial

import networkx

from bench.live import witness
from bench.measure import OURS, Sample, Target, compare, peak_megabytes
from bench.ospf.lab import PATIENCE, router
from bench.ospf.network import GATES, Area
from fib.entries import format_address
from tests.labs.harness import wait_for


def run(scale, rounds):
    routers, externals = round(1000 * scale), round(50_000 * scale)
    with router(OURS, Area(routers, externals, upgraded_share=0.2), witnessed=True) as under_test:
        under_test.wait_for_routes(under_test.area.gates())
        _wait_for_paths(under_test)
        changes = [_change(under_test) for _ in range(rounds or 5)]
        flaps = {"ospf_bfd_flaps": witness.flaps(under_test.lab)}  # a median would hide a late one
        samples = (Sample(figures | flaps) for figures in changes)
        yield compare(
            f"{routers:,} routers, a fifth of them upgraded with k=5: one link's cost changes",
            {OURS: partial(next, samples)},
            [Target("paths_s"), Target("ospf_bfd_flaps", at_most=0)],
            len(changes),
        )


def _wait_for_paths(under_test):
    """OSPF may still be waiting for BIRD, which puts off its acknowledgements for seconds."""

    def in_place():
        return set(under_test.node.show("status")["pending"]) <= {"ospf"}

    wait_for(in_place, "the paths", PATIENCE, 0.05)


def _change(under_test):
    area = under_test.area
    under_test.wait_idle()
    before = area.gates()
    lsa = area.change_a_link()
    moved = dict(area.gates().items() - before.items())
    cpu, start = under_test.cpu_seconds(), time.monotonic()
    under_test.feeders[0].flood(lsa)
    under_test.wait_for_routes(moved)
    figures = {"routes_s": time.monotonic() - start}
    _wait_for_paths(under_test)
    figures["paths_s"] = time.monotonic() - start
    figures["cpu_s"] = under_test.cpu_seconds() - cpu
    figures["memory_mb"] = peak_megabytes(under_test.pids())
    _check_paths(under_test, lsa.advertiser)
    under_test.check()
    return figures


def _check_paths(under_test, changed):
    """Paths to the changed router's neighbours have the costs of the area as it is now."""
    graph, checked = under_test.area.graph, 0
    ids = {format_address(router): router for router in graph}
    for target in graph[changed]:
        for path in under_test.node.show("paths", destination=format_address(target))["paths"]:
            routers = [ids[name] for name in path["routers"][1:]]
            first = next(gate.cost for gate in GATES if gate.router == routers[0])
            assert path["cost"] == first + networkx.path_weight(graph, routers, "weight")
            checked += 1
    assert checked
