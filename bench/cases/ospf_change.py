"""From one changed router-LSA until the kernel's routes are right again.

The area is that of `ospf-start`. Each change moves at least one route, and all sides get the same
changes. FRR's SPF delay is 0. `cpu_until_idle_ms` goes on until the router rests, so it includes
manypath's explicit paths, deflections and alternates, and whatever the others do after the last
route that moved.
"""

import contextlib
from functools import partial

from bench.measure import Sample, Target, compare
from bench.ospf.lab import SIDES, router
from bench.ospf.network import Area

CHANGES = {
    "one link's cost changes": Area.change_a_link,
    "a neighbour's links all change, which moves much of the table": Area.toggle_a_gate,
}


def run(scale, rounds):
    routers, externals = round(1000 * scale), round(50_000 * scale)
    targets = [
        Target("cpu_ms", "frr", at_most=1),
        Target("cpu_until_idle_ms", "frr"),
        Target("wall_ms", "frr"),
        Target("cpu_ms", "bird"),
    ]
    with contextlib.ExitStack() as stack:
        running = {}
        for side in SIDES:
            running[side] = stack.enter_context(router(side, Area(routers, externals)))
            running[side].wait_for_routes(running[side].area.gates())
            running[side].wait_idle()
        for name, change in CHANGES.items():
            sides = {side: partial(_change, each, change) for side, each in running.items()}
            work = f"{routers:,} routers and {externals:,} externals: {name}"
            yield compare(work, sides, targets, rounds or 5)


def _change(under_test, change):
    before = under_test.area.gates()
    lsa = change(under_test.area)
    moved = dict(sorted(under_test.area.gates().items() - before.items()))
    cpu = under_test.cpu_seconds()
    under_test.feeders[0].flood(lsa)
    cpu_after, wall = under_test.cost_of_routes(moved)
    figures = {"cpu_ms": (cpu_after - cpu) * 1000, "wall_ms": wall * 1000}
    under_test.wait_idle()
    figures["cpu_until_idle_ms"] = (under_test.cpu_seconds() - cpu) * 1000
    return Sample(figures, (len(moved), under_test.check()))
