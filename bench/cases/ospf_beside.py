"""What manypath adds beside FRR and beside BIRD, and whether the suite converges any later for it.

The area and its changes are those of `ospf-start` and `ospf-change`. Each suite runs alone and
with manypath, in turn. `wall` runs until the kernel's routes are right: from the neighbours' first
hello, or from the changed LSA. The other figures run until all processes rest, and `added` ones
are manypath's. At each start, manypath must come to agree with every route of the suite.
"""

import contextlib
from functools import partial

from bench.cases.ospf_change import CHANGES
from bench.measure import Sample, Target, compare, peak_megabytes
from bench.ospf.lab import PATIENCE, router, scheduled_seconds
from bench.ospf.network import Area
from fib.entries import format_address
from tests.labs.harness import wait_for


def run(scale, rounds):
    size = round(1000 * scale), round(50_000 * scale)
    work = "{:,} routers and {:,} externals".format(*size)
    for suite in ("frr", "bird"):
        both = f"{suite} with manypath"
        sides = {suite: False, both: True}
        yield compare(
            f"{work}, learnt from two neighbours",
            {side: partial(_start, suite, Area(*size), beside) for side, beside in sides.items()},
            [
                Target("wall_s", suite, at_most=1, side=both),
                *(Target(x, suite, side=both) for x in ("suite_cpu_s", "cpu_s", "memory_mb")),
            ],
            rounds or 5,
        )
        with contextlib.ExitStack() as stack:
            running = {}
            for side, beside in sides.items():
                running[side] = stack.enter_context(router(suite, Area(*size), beside=beside))
                running[side].wait_for_routes(running[side].area.gates())
                _settle(running[side])
            for name, change in CHANGES.items():
                yield compare(
                    f"{work}: {name}",
                    {side: partial(_change, each, change) for side, each in running.items()},
                    [
                        Target("wall_ms", suite, at_most=1, side=both),
                        *(Target(x, suite, side=both) for x in ("suite_cpu_ms", "cpu_ms")),
                    ],
                    rounds or 9,
                )


def _settle(under_test):
    def agrees():
        status = under_test.node.show("status")
        beside = status["beside"]
        return beside["active"] and not (status["pending"] or beside["routed_otherwise"])

    under_test.wait_idle()
    if under_test.added_pids():
        wait_for(agrees, "manypath to agree with the suite", PATIENCE, 1)
        under_test.wait_idle()


def _cpu(under_test):
    suite, added = under_test.cpu_seconds(), scheduled_seconds(under_test.added_pids())
    return {"suite_cpu": suite, "added_cpu": added, "cpu": suite + added}


def _start(suite, area, beside):
    gates = area.gates()
    with router(suite, area, beside=beside) as under_test:
        figures = {"wall_s": under_test.cost_of_routes(gates)[1]}
        _settle(under_test)
        figures |= {f"{name}_s": seconds for name, seconds in _cpu(under_test).items()}
        figures["added_memory_mb"] = peak_megabytes(under_test.added_pids())
        figures["memory_mb"] = peak_megabytes(under_test.pids()) + figures["added_memory_mb"]
        if beside:
            last = format_address(max(area.externals))
            assert under_test.node.show("paths", destination=last)["paths"]
        return Sample(figures, under_test.check())


def _change(under_test, change):
    before = under_test.area.gates()
    lsa = change(under_test.area)
    moved = dict(sorted(under_test.area.gates().items() - before.items()))
    cpu = _cpu(under_test)
    under_test.feeders[0].flood(lsa)
    figures = {"wall_ms": under_test.cost_of_routes(moved)[1] * 1000}
    under_test.wait_idle()
    figures |= {f"{name}_ms": (now - cpu[name]) * 1000 for name, now in _cpu(under_test).items()}
    _settle(under_test)
    return Sample(figures, (len(moved), under_test.check()))
