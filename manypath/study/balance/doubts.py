"""Signs that the input is not what was meant, or that a poor result has a plain cause."""

from collections import Counter
from collections.abc import Iterator, Sequence

from manypath.study.balance.loads import Rates
from manypath.study.network import Network
from manypath.study.results import Row

_TINY = 1e-6  # of the largest demand
_SHORT = 1.02  # of the optimum


def about_input(network: Network, matrices: Sequence[Rates]) -> Iterator[str]:
    cables = [cable for cable in network.cables if cable.a != cable.b]
    largest = max(rate for rates in matrices for rate in rates.values())
    small = min(cables, key=lambda cable: cable.capacity or 0)
    if (small.capacity or 0) < largest * _TINY:
        yield (
            f"the link from {small.a!r} to {small.b!r} has a capacity of only {small.capacity:g}"
            " bit/s; if another unit is meant, write it, as in 10G"
        )
    named = {name for rates in matrices for pair in rates for name in pair}
    degrees = Counter(end for cable in cables for end in (cable.a, cable.b))
    # Where few routers have demands, the others need no excuse.
    if 2 * len(named) > len(degrees) and (
        idle := [x for x in degrees if degrees[x] == 1 and x not in named]
    ):
        more = f" and {len(idle) - 1} more" if idle[1:] else ""
        yield f"no traffic can pass {idle[0]!r}{more}, with one link and no demand; a typo?"


def about_result(document: Row) -> Iterator[str]:
    peaks, links = document["max_utilization"], document["links"]
    busiest = max(links, key=lambda link: link["balanced"])
    ends = busiest["source"], busiest["target"]
    beside = (x["balanced"] for x in links if (x["source"], x["target"]) == ends)
    if peaks["balanced"] > _SHORT * max(peaks["optimum"], min(beside)):
        yield (
            "the busiest link, from {!r} to {!r}, has a parallel one with more room; a path chooses"
            " the next router and not the link, so no split can even them out".format(*ends)
        )
