"""The Rib beside a suite. It writes no route, and ours count only where the suite's agree."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from fib.entries import NextHop, Prefix, Route
from fib.kernel import Kernel
from fib.netlink.routes import KernelRoute
from manypath.router.routes.rib import ByGroup, Group, Rib, Source

# The kernel's protocol numbers. BIRD gives one to all its routes, and FRR one to each daemon's.
BIRD, FRR_BGP, FRR_ISIS, FRR_OSPF, FRR_STATIC = 12, 186, 187, 188, 196
PROTOCOL_NAMES = {
    BIRD: "bird",
    FRR_BGP: "bgp",
    FRR_ISIS: "isis",
    FRR_OSPF: "ospf",
    FRR_STATIC: "static",
}

_FILTERED = "filtered"
"""The destination, with no entry in any table, of an IGP prefix that the suite has no route for.
It takes a wider route, whose further hops may lead back here, as other routers do know it."""


def gateways(hops: Iterable[NextHop]) -> set[tuple[int, int]]:
    return {(hop.ifindex, hop.gateway) for hop in hops}


def agrees(found: KernelRoute, group: Group) -> bool:
    """Whether the suite's route is the one that we computed.

    A suite may keep fewer equal-cost hops than there are. But where the protocol number does not
    tell, fewer hops could as well be a static route's.
    """
    theirs, ours = gateways(found.route.hops), gateways(group.route.hops)
    if not theirs:
        return False
    if group.source is not Source.IGP:
        return found.protocol in (FRR_BGP, BIRD) and theirs <= ours
    if found.protocol == BIRD:
        return theirs == ours
    return found.protocol in (FRR_OSPF, FRR_ISIS) and theirs <= ours


class SuiteRib(Rib):
    """An IGP group holds the shortest paths alone, and a BGP group the hops of all its members."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._confirmed: dict[Prefix, Group] = {}
        self._members: defaultdict[Group, set[Prefix]] = defaultdict(set)
        self.disputed: set[Prefix] = set()  # of the IGP; the suite routes them otherwise, or not

    def winner(self, prefix: Prefix) -> Group | None:
        return self._confirmed.get(prefix)

    def floats(self, prefix: Prefix) -> bool:
        return prefix in self._confirmed

    def knows(self, prefix: Prefix) -> bool:
        return prefix in self.connected or prefix in self.foreign

    def follow_host(self, prefixes: Iterable[Prefix]) -> None:
        self._review(prefix for prefix in prefixes if prefix in self.igp or prefix in self.bgp)

    def set_igp_destinations(self, changes: Mapping[Prefix, Hashable | None]) -> None:
        super().set_igp_destinations(changes)
        self._review(self.disputed.intersection(changes))

    def retarget(self, group: Group, route: Route) -> None:
        if route != group.route:
            group.route = route
            self._review(self._members.get(group, ()))

    def _update(
        self,
        table: dict[Prefix, Group],
        rivals: dict[Prefix, Group],
        prefixes: Iterable[Prefix],
        group: Group | None,
    ) -> ByGroup:
        left = self._move(table, prefixes, group)
        for old, moved in left.items():
            if group:
                self._members[group].update(moved)
            if old:
                self._members[old].difference_update(moved)
                if not self._members[old]:
                    del self._members[old]
            self._review(moved)
        return left

    def _review(self, prefixes: Iterable[Prefix]) -> None:
        verdicts: dict[tuple[int, Group], bool] = {}  # the suite's routes are shared too
        for prefix in prefixes:
            self._confirmed.pop(prefix, None)
            self.disputed.discard(prefix)
            destination = None
            if group := self._confirm(prefix, verdicts):
                self._confirmed[prefix] = group
                destination = self._destination(prefix, group)
            elif prefix in self.igp and prefix not in self.connected:
                self.disputed.add(prefix)
                destination = None if prefix in self.foreign else _FILTERED
            self._kernel.labels.set_destination(prefix, destination)

    def _confirm(self, prefix: Prefix, verdicts: dict[tuple[int, Group], bool]) -> Group | None:
        found = self.foreign.get(prefix)
        if found is None or prefix in self.connected:
            return None
        tables: tuple[Mapping[Prefix, Group], ...] = self.igp, self.bgp
        for table in tables:
            if group := table.get(prefix):
                if (key := (id(found), group)) not in verdicts:
                    verdicts[key] = agrees(found, group)
                if verdicts[key]:
                    return group
        return None
