"""Export: what one neighbour may be told of a set of routes."""

from collections.abc import Sequence
from typing import NamedTuple

from bgpxm.assembler import assemble
from bgpxm.attributes import NO_ADVERTISE, Attributes
from bgpxm.communities import LABEL_ONLY, LIMIT_EXPORT, RELATION, Communities, LabelOnly
from bgpxm.policy import ACCEPT_ALL, Outcome, Relation, evaluate
from bgpxm.prefixes import PrefixList
from bgpxm.routes import BgpRoute
from bgpxm.settings import Peer
from fib.entries import Address

_NON_TRANSITIVE = 1 << 62  # RFC 4360 2


class NextHopSelf(NamedTuple):
    address: Address
    link_local: Address = 0


def export(
    asn: int,
    peer: Peer,
    next_hop: NextHopSelf,
    routes: Sequence[BgpRoute],
    lists: frozenset[PrefixList] = frozenset(),
    limiting: Communities = LIMIT_EXPORT,
    label_only: LabelOnly | None = None,
) -> Attributes | str:
    """The one advertisement for these routes, or why there is none: all must pass, or none does."""
    for route in routes:
        if reason := barrier(peer, route):
            return reason
    first = routes[0]
    if peer.exports is ACCEPT_ALL:
        merged = assemble([route.attributes for route in routes], peer.encoding, peer.internal)
        outcome = Outcome(merged)
    elif isinstance(verdict := _through_policy(peer, routes, lists, limiting), str):
        return verdict
    else:
        outcome = verdict
    path, origin, _, _, med, _, standard, large, extended, _, _, *rest = outcome.attributes

    local_pref = None
    marks = [(asn, LABEL_ONLY, label_only.value)] if label_only else []
    if peer.internal:
        local_pref = first.local_pref if outcome.local_pref is None else outcome.local_pref
        # The other borders must treat the set as its least exportable member.
        if relations := [route.relation for route in routes if route.relation]:
            known = len(relations) == len(routes)
            marks.append((asn, RELATION, int(max(relations) if known else Relation.PROVIDER)))
    else:
        path = (asn,) * (1 + outcome.prepend) + path
        med = None  # RFC 4271 5.1.4
        extended = extended and tuple(each for each in extended if not each & _NON_TRANSITIVE)
    if outcome.med is not None:
        med = outcome.med
    if marks:
        large = tuple(sorted((*large, *marks)))
    return Attributes._make(
        (path, origin, *next_hop, med, local_pref, standard, large, extended, None, (), *rest)
    )


def barrier(peer: Peer, route: BgpRoute) -> str:
    """What forbids the export whatever the rules say."""
    source, attributes = route.peer, route.attributes
    if source.address == peer.address:
        return "a selected route came from this neighbour"
    if peer.internal:
        if source.internal:
            return "an internal route is not passed to an internal neighbour"
        return "it carries no-advertise" if NO_ADVERTISE in attributes.communities else ""
    if not LIMIT_EXPORT.standard.isdisjoint(attributes.communities):
        return "it carries no-export or no-advertise"
    if (
        peer.relation is not None
        and peer.relation is not Relation.CUSTOMER
        and route.relation is not Relation.CUSTOMER
        and attributes.as_path
    ):
        return "only our own and our customers' routes go to a peer or a provider"
    return ""


def _through_policy(
    peer: Peer, routes: Sequence[BgpRoute], lists: frozenset[PrefixList], limiting: Communities
) -> Outcome | str:
    outcomes = []
    for route in routes:
        outcome = evaluate(peer.exports, route.attributes, lists)
        if isinstance(outcome, str):
            return f"export: {outcome}"
        outcomes.append(outcome)
    merged = assemble([each.attributes for each in outcomes], peer.encoding, peer.internal)
    for each in outcomes:
        if limiting.any_on(each.attributes):  # a limit that a rule put on one route binds them all
            merged = limiting.those_on(each.attributes).added_to(merged)
    return outcomes[0]._replace(attributes=merged, prepend=max(each.prepend for each in outcomes))
