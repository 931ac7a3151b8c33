"""The set for one prefix: the route that the suite chose, and those that BGP-XM lets join it.

The suite has preferences that no attribute shows, such as a weight or a static route. So its
kernel route decides which route is first, and where that is not one that plain BGP might choose,
the prefix is left alone.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from bgpxm.aspath import AsPath
from bgpxm.assembler import assemble
from bgpxm.attributes import Attributes
from bgpxm.candidates import Entry
from bgpxm.routes import BgpRoute
from bgpxm.selection import contenders, select
from bgpxm.settings import Encoding
from fib.entries import Address
from fib.netlink.routes import KernelRoute
from fib.tables import Hops
from manypath.router.beside.rib import BIRD, FRR_BGP, gateways

Resolver: TypeAlias = Callable[[Address], Hops]
Members: TypeAlias = frozenset[tuple[Address, AsPath]]
"""The next hop and the AS path of each route of a set."""


class Merge(NamedTuple):
    route: Attributes  # to hand back
    members: Members
    echoes: bool  # the suite will reflect it back to us, as FRR does


def usable(routes: Sequence[BgpRoute], resolve: Resolver) -> list[BgpRoute]:
    """Internal routes never join a set, but their MEDs may keep an external one out."""
    return [r for r in routes if r.own or r.peer.internal or resolve(r.gateway.address)]


def suites_choice(
    routes: Sequence[BgpRoute], found: KernelRoute | None, resolve: Resolver
) -> BgpRoute | str:
    """The external route that the suite forwards by, or why there is none to begin a set."""
    best = contenders(routes)
    if best[0].own:
        return "the suite has a route of its own"
    if all(route.peer.internal for route in best):
        return "the suite's best route is internal"
    if found is None:
        return "the suite has no kernel route"
    theirs = gateways(found.route.hops) if found.protocol in (FRR_BGP, BIRD) else set()
    for route in best:
        if not (route.peer.internal or theirs.isdisjoint(gateways(resolve(route.gateway.address)))):
            return route
    return "the suite prefers another route than BGP's rules do"


def merge(
    entry: Entry, found: KernelRoute | None, resolve: Resolver, encoding: Encoding
) -> Merge | str:
    """What to hand back, or why nothing is."""
    first = suites_choice(entry.routes, found, resolve)
    if isinstance(first, str):
        return first
    assert found
    routes = select(usable(entry.routes, resolve), entry.profile.multipath, first)
    if len(routes) < 2:
        return "no other route may join the suite's"
    ours = gateways(hop for route in routes for hop in resolve(route.gateway.address))
    theirs = gateways(found.route.hops)
    if routes[0] is not first or not theirs <= ours:
        return "the suite uses a route outside the set"
    if theirs == ours:
        return "the suite already uses every next hop of the set"
    route = assemble([each.attributes for each in routes], encoding, internal=True)
    route = route._replace(next_hop=first.gateway.address, local_pref=first.local_pref)
    if limit := first.attributes.only_to_customer:  # each member has one, naming another AS
        route = route._replace(unknown=tuple(sorted({*route.unknown, *limit})))
    members = frozenset((each.gateway.address, each.attributes.as_path) for each in routes)
    return Merge(route, members, found.protocol == FRR_BGP)
