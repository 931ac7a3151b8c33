"""A full table from each of two neighbours: select two routes, install them, pass them on.

The table is made up, with the Internet's mix of prefix lengths, path lengths and communities; see
`bench.bgp.feed`. Both neighbours send at once, in different orders and as fast as the router reads.
About half of the prefixes have two equally short paths, and so two next hops.

`cpu_s` is user and system time, the kernel's work on routes included, from the first UPDATE until
the router is idle. `memory_mb` is the sum of peak resident sizes. Both cover bgpd and zebra for
FRR, and every process of ours, though ours also keep up OSPF (1 s hellos) and BFD with a BIRD that
counts their flaps. On every side, each prefix must end with exactly the next hops of its shortest
paths in the kernel, and with a path through them at a third neighbour.
"""

from collections.abc import Iterator
from functools import partial

from bench.bgp.feed import FEEDERS, Table, internet
from bench.bgp.lab import router
from bench.measure import OURS, Comparison, Sample, Target, compare, cpu_seconds, peak_megabytes


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    table = internet(round(1_000_000 * scale), FEEDERS)
    yield compare(
        f"{len(table.shortest):,} prefixes from each of two neighbours, K=2, native engine",
        {side: partial(_load, side, table) for side in (OURS, "frr", "bird")},
        [
            Target("cpu_s", "frr", at_most=1),
            Target("memory_mb", "frr", at_most=0.5),
            Target("cpu_s", "bird"),
            Target("memory_mb", "bird"),
            Target("ospf_bfd_flaps", at_most=0),
        ],
        rounds or 3,
    )


def _load(side: str, table: Table) -> Sample:
    with router(side, FEEDERS) as under_test:
        before = cpu_seconds(under_test.pids())
        seconds = under_test.load(table)
        figures = {
            "cpu_s": cpu_seconds(under_test.pids()) - before,
            "memory_mb": peak_megabytes(under_test.pids()),
            "passed_on_s": seconds,
        }
        if side == OURS:
            figures["ospf_bfd_flaps"] = under_test.flaps()
        return Sample(figures, under_test.check(table.shortest))
