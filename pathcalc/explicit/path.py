"""An explicit path, as a router offers it. Plain data: importing this does not load numpy."""

from collections.abc import Iterable
from dataclasses import dataclass

from pathcalc.pickling import pickled_by_fields
from pathcalc.topology import Link, RouterId


@pickled_by_fields
@dataclass(frozen=True, slots=True)
class Path:
    routers: tuple[RouterId, ...]  # of a loose path, its first branch in path order
    cost: int  # includes the last router's cost to the prefix
    path_id: int  # selects the path at its first router
    next_path_id: int  # on the packet as it leaves that router; 0 for none
    links: tuple[Link, ...]  # the parallel first-hop links that share its flows
    optional: frozenset[RouterId] = frozenset()  # on some of its branches, but not on all
    drained: bool = False  # it takes a drained link needlessly: forwarded, but never chosen

    @property
    def loose(self) -> bool:
        """Whether legacy routers spread it over several equal-cost branches."""
        return bool(self.optional)

    def satisfies(self, via: Iterable[RouterId] = (), avoid: Iterable[RouterId] = ()) -> bool:
        """Whether every branch passes all of `via`, in any order, and none of `avoid`."""
        named = set(self.routers)
        return (named - self.optional).issuperset(via) and (named | self.optional).isdisjoint(avoid)


@dataclass(frozen=True, slots=True)
class NearMiss:
    """A short path that is not offered."""

    routers: tuple[RouterId, ...]
    cost: int
    router: RouterId  # the one that is in the way
    reason: str  # a sentence about it, without its subject: "is a legacy router, and ..."
