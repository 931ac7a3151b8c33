"""What the router adds to the cost of ExaBGP, while they take in a table and pass it on.

One neighbour sends the table of `bgp-table`, and the results are checked as there. The `exabgp`
side is the child process of the same run; ours is all other processes of the router. The child
leaves the decoding of UPDATEs to the router, so that work counts against us.
"""

from collections.abc import Iterator
from pathlib import Path

from bench.bgp.feed import FEEDERS, internet
from bench.bgp.lab import Router, router
from bench.measure import OURS, Comparison, Sample, Target, compare, cpu_seconds, peak_megabytes


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    table = internet(round(100_000 * scale), FEEDERS[:1])
    exabgps: list[Sample] = []  # one run measures both sides

    def load() -> Sample:
        with router(OURS, FEEDERS[:1], "exabgp") as under_test:
            before = [cpu_seconds(pids) for pids in _sides(under_test)]
            under_test.load(table)
            ours, theirs = (
                {"cpu_s": cpu_seconds(pids) - start, "memory_mb": peak_megabytes(pids)}
                for pids, start in zip(_sides(under_test), before, strict=True)
            )
            ours["ospf_bfd_flaps"] = under_test.flaps()
            count = under_test.check(table.shortest)
        exabgps.append(Sample(theirs, count))
        return Sample(ours, count)

    yield compare(
        f"{len(table.shortest):,} prefixes taken in, installed and passed on, through ExaBGP",
        {OURS: load, "exabgp": exabgps.pop},
        [
            Target("cpu_s", "exabgp", at_most=0.5),
            Target("memory_mb", at_most=300),
            Target("ospf_bfd_flaps", at_most=0),
        ],
        rounds or 3,
    )


def _sides(under_test: Router) -> tuple[list[int], list[int]]:
    pids = under_test.pids()
    theirs = [pid for pid in pids if b"exabgp" in Path(f"/proc/{pid}/cmdline").read_bytes()]
    return [pid for pid in pids if pid not in theirs], theirs
