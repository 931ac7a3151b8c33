"""What manypath adds beside FRR and beside BIRD, and whether the suite converges any later for it.

The area and its changes are those of `ospf-start` and `ospf-change`. Each suite runs alone and
with manypath, in turn. `wall` runs until a thousand of the routes are right: from the start of the
database exchange, or from the changed LSA. BIRD calculates once a second, so each change comes
half a second before that. The other figures run until all processes rest, and `added` ones are
manypath's, which must come to agree with every route of the suite.
"""

import contextlib
import time
from functools import partial

from bench.cases.ospf_change import CHANGES
from bench.measure import Sample, Target, compare, peak_megabytes
from bench.ospf.lab import PATIENCE, router, scheduled_seconds
from bench.ospf.network import Area
from fib.entries import format_address
from tests.labs.harness import wait_for

SUITES = ("frr", "bird")


def run(scale, rounds):
    size = round(1000 * scale), round(50_000 * scale)
    work = "{:,} routers and {:,} externals".format(*size)
    for suite in SUITES:
        both = f"{suite} with manypath"
        sides = {suite: False, both: True}
        yield compare(
            f"{work}, learnt from two neighbours",
            {side: partial(_start, suite, Area(*size), beside) for side, beside in sides.items()},
            [
                Target("wall_s", suite, at_most=1, side=both),
                *(Target(x, suite, side=both) for x in ("suite_cpu_s", "cpu_s", "memory_mb")),
            ],
            rounds or 3,
        )
        with contextlib.ExitStack() as stack:
            running = {}
            for side, beside in sides.items():
                running[side] = stack.enter_context(router(suite, Area(*size), beside=beside))
                running[side].wait_for_routes(running[side].area.gates())
                _settle(running[side])
            beats = {side: _beat(each) for side, each in running.items()}
            for name, change in CHANGES.items():
                yield compare(
                    f"{work}: {name}",
                    {x: partial(_change, running[x], beats[x], change) for x in sides},
                    [
                        Target("wall_ms", suite, at_most=1, side=both),
                        *(Target(x, suite, side=both) for x in ("suite_cpu_ms", "cpu_ms")),
                    ],
                    rounds or 5,
                )


def _agrees(under_test):
    status = under_test.node.show("status")
    beside = status["beside"]
    return beside["active"] and not (status["pending"] or beside["routed_otherwise"])


def _settle(under_test):
    under_test.wait_idle()
    if under_test.added_pids():
        wait_for(partial(_agrees, under_test), "manypath to agree with the suite", PATIENCE, 1)
        under_test.wait_idle()


def _cpu(under_test):
    suite, added = under_test.cpu_seconds(), scheduled_seconds(under_test.added_pids())
    return {"suite_cpu": suite, "added_cpu": added, "cpu": suite + added}


def _start(suite, area, beside):
    gates = area.gates()
    with router(suite, area, beside=beside) as under_test:
        wait_for(lambda: any(x.exchanges for x in under_test.feeders), "an exchange", 60, 0.005)
        figures = {"wall_s": under_test.seconds_until_routes(gates)}
        _settle(under_test)
        figures |= {f"{name}_s": seconds for name, seconds in _cpu(under_test).items()}
        figures["added_memory_mb"] = peak_megabytes(under_test.added_pids())
        figures["memory_mb"] = peak_megabytes(under_test.pids()) + figures["added_memory_mb"]
        if beside:
            last = format_address(max(area.externals))
            assert under_test.node.show("paths", destination=last)["paths"]
        return Sample(figures, under_test.check())


def _prepare(area, change):
    """The new LSA, and the routes that it moves."""
    before = area.gates()
    lsa = change(area)
    return lsa, dict(sorted(area.gates().items() - before.items()))


def _beat(under_test):
    """A moment at which the suite has just calculated."""
    lsa, moved = _prepare(under_test.area, Area.change_a_link)
    under_test.feeders[0].flood(lsa)
    under_test.wait_for_routes(moved)
    moment = time.monotonic()
    _settle(under_test)
    return moment


def _change(under_test, beat, change):
    lsa, moved = _prepare(under_test.area, change)
    time.sleep((beat + 0.5 - time.monotonic()) % 1)
    cpu = _cpu(under_test)
    under_test.feeders[0].flood(lsa)
    figures = {"wall_ms": under_test.seconds_until_routes(moved) * 1000}
    under_test.wait_idle()
    figures |= {f"{name}_ms": (now - cpu[name]) * 1000 for name, now in _cpu(under_test).items()}
    if under_test.added_pids():
        wait_for(partial(_agrees, under_test), "manypath to agree with the suite", PATIENCE, 1)
    return Sample(figures, (len(moved), under_test.check()))
