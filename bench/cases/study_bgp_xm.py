"""`manypath study bgp-xm` for 100 destinations of CAIDA's graph of January 2011.

The whole command is timed, on all cores, with its defaults: K=5, ULMP=3, every AS upgraded and all
three encodings. Beside it runs the same study of plain BGP, K=1. Both must find a route for the
same number of pairs, and only the first any alternative.
"""

from collections.abc import Iterator

from bench.measure import OURS, Comparison, Sample, Target, compare, data_set
from bench.offline.command import run_command


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    graph = data_set("caida/20110101.as-rel.txt.bz2")
    count = max(round(100 * scale), 1)

    def study(k: int) -> Sample:
        figures, found = run_command("study", "bgp-xm", graph, "--destinations", count, "-k", k)
        assert all((row["with_alternative"] > 0) == (k > 1) for row in found["results"])
        return Sample(figures, [row["pairs"] for row in found["results"]])

    yield compare(
        f"{count} destinations among 36,625 ASes, three encodings",
        {OURS: lambda: study(5), "plain BGP": lambda: study(1)},
        [
            Target("wall_s", at_most=60 if scale == 1 else None),
            Target("memory_mb", at_most=2000),
            Target("cpu_s", "plain BGP"),
        ],
        rounds or 1,
    )
