"""From the start of the process until a large area's routes are all in the kernel.

Two scripted neighbours serve the same database, of 1,000 routers and 50,000 externals, to the
router under test. CPU time and peak memory are those of all its processes (FRR: ospfd and zebra).
`cpu_until_idle_s` goes on until it rests, so it includes manypath's explicit paths, deflections and
alternates, which the others do not compute. Every route is checked against networkx.
"""

from functools import partial

from bench.measure import Sample, Target, compare, peak_megabytes
from bench.ospf.lab import SIDES, router
from bench.ospf.network import Area


def run(scale, rounds):
    routers, externals = round(1000 * scale), round(50_000 * scale)
    area = Area(routers, externals)
    yield compare(
        f"{routers:,} routers and {externals:,} externals, learnt from two neighbours",
        {side: partial(_start, side, area) for side in SIDES},
        [
            Target("cpu_s", "frr", at_most=1.5),
            Target("memory_mb", at_most=250),
            Target("cpu_until_idle_s", "frr"),
            Target("cpu_s", "bird"),
        ],
        rounds or 3,
    )


def _start(side, area):
    gates = area.gates()
    with router(side, area) as under_test:
        figures = {"cpu_s": under_test.cost_of_routes(gates)[0]}
        under_test.wait_idle()
        figures["cpu_until_idle_s"] = under_test.cpu_seconds()
        figures["memory_mb"] = peak_megabytes(under_test.pids())
        return Sample(figures, under_test.check())
