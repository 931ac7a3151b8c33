"""One of two neighbours that sent a full table dies. How long does the kernel go on using it?

The table is loaded as in `bgp-table`. The neighbour then closes its connection, so no timer is
involved. A process in the router's namespace asks the kernel for the route to 1,000 random
addresses: `rerouted_s` ends when all of them lead to the other neighbour. `passed_on_s` ends when
no path at the third neighbour names the dead AS, and `cpu_s` when the router is idle again. The
whole kernel table and every path are then checked.
"""

import random
import sys
import time
from collections.abc import Iterator
from functools import partial

from bench.bgp import kernel
from bench.bgp.feed import FEEDERS, Table, internet
from bench.bgp.lab import router
from bench.measure import OURS, Comparison, Sample, Target, compare, cpu_seconds

WATCHED = 1000  # addresses, of which about half are routed through the neighbour that dies


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    table = internet(round(1_000_000 * scale), FEEDERS)
    yield compare(
        f"one of two neighbours with {len(table.shortest):,} prefixes closes its connection",
        {side: partial(_withdraw, side, table) for side in (OURS, "frr", "bird")},
        [
            Target("rerouted_s", "frr", at_most=1),
            Target("rerouted_s", "bird"),
            Target("cpu_s", "frr"),
            Target("ospf_bfd_flaps", at_most=0),
        ],
        rounds or 3,
    )


def _withdraw(side: str, table: Table) -> Sample:
    dying, surviving = FEEDERS
    watched = random.Random(0).sample(list(table.shortest), min(WATCHED, len(table.shortest)))
    remaining = dict.fromkeys(table.shortest, frozenset([surviving.address]))
    with router(side, FEEDERS) as under_test:
        under_test.load(table)
        watcher = under_test.lab["router"].spawn(
            sys.executable, kernel.__file__, dying.address, surviving.address
        )
        print(*(prefix >> 8 | 1 for prefix in watched), file=watcher.stdin, flush=True)
        if not int(watcher.stdout.readline()):
            raise AssertionError(f"{side} never used {dying.address}")
        before, start = cpu_seconds(under_test.pids()), time.monotonic()
        under_test.sessions.pop(dying).close()
        figures = {"rerouted_s": float(watcher.stdout.readline()) - start}
        under_test.wait_passed_on(remaining)
        figures["passed_on_s"] = time.monotonic() - start
        under_test.wait_idle()
        figures["cpu_s"] = cpu_seconds(under_test.pids()) - before
        if side == OURS:
            figures["ospf_bfd_flaps"] = under_test.flaps()
        return Sample(figures, under_test.check(remaining))
