"""Warnings about the prefixes that the suite routes otherwise than manypath has computed."""

from collections.abc import Iterable, Iterator, Sequence

from fib.entries import Prefix, covers, format_prefix
from fib.host.settings import name_some
from manypath.config.steer import SteerRule
from manypath.router.beside.rib import FRR_ISIS, FRR_OSPF, SuiteRib


def disputes(rib: SuiteRib, rules: Sequence[SteerRule], protocol: str) -> Iterator[str]:
    """A static route, a BGP route or a filter is the operator's wish, unless a rule names it."""
    if not rib.disputed:
        return
    if len(rib.disputed) == len(rib.igp) and rib.disputed.isdisjoint(rib.foreign):
        yield (
            f"the suite puts none of its {protocol} routes into the main table, "
            "so no prefix gets paths"
        )
        return
    routed = ((x, rib.foreign[x].protocol) for x in rib.disputed if x in rib.foreign)
    if odd := [prefix for prefix, number in routed if number in (FRR_OSPF, FRR_ISIS)]:
        yield (
            f"the suite's {protocol} routes to {_name(odd)} are not those that manypath computed, "
            "so they get no paths"
        )
    for number, rule in enumerate(rules, 1):
        if (to := rule.match.to) is None:
            continue
        around = rib.longest_match(to)
        if named := [prefix for prefix in rib.disputed if prefix == around or covers(to, prefix)]:
            yield (
                f"steer rule {number}: the suite does not route {_name(named)} by the shortest "
                f"paths of {protocol}, so that traffic is not steered"
            )


def _name(prefixes: Iterable[Prefix]) -> str:
    return name_some([format_prefix(prefix) for prefix in sorted(prefixes)])
