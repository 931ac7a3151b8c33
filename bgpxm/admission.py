"""Import: the checks and the policy that a received route passes before it may be selected."""

from bgpxm.aspath import first_as, names
from bgpxm.attributes import GRACEFUL_SHUTDOWN, Attributes
from bgpxm.communities import LABEL_ONLY, RELATION, LabelOnly
from bgpxm.policy import ACCEPT_ALL, Relation, evaluate
from bgpxm.prefixes import PrefixList
from bgpxm.routes import DEFAULT_LOCAL_PREF, Gateway, Learnt
from bgpxm.settings import Peer, Settings

_PREFERENCE = {
    Relation.CUSTOMER: 200,
    Relation.PEER: 150,
    Relation.PROVIDER: DEFAULT_LOCAL_PREF,
    None: DEFAULT_LOCAL_PREF,
}
_RELATIONS = {relation.value: relation for relation in Relation}


def admit(
    settings: Settings,
    gateway: Gateway,
    router_id: int,
    attributes: Attributes,
    path_id: int,
    lists: frozenset[PrefixList],
) -> Learnt:
    """The route as import leaves it. One that fails is kept, for `show` and a later policy."""
    peer = gateway.peer
    relation, label_only = peer.relation, None
    if attributes.large_communities:
        attributes, relation, label_only = _read_marks(settings.asn, peer, attributes, path_id)

    local_pref = _PREFERENCE[peer.relation]
    if peer.internal and attributes.local_pref is not None:
        local_pref = attributes.local_pref

    refusal = _fault(settings, peer, attributes, bool(label_only))
    if not refusal and peer.imports is not ACCEPT_ALL:
        outcome = evaluate(peer.imports, attributes, lists)
        if isinstance(outcome, str):
            refusal = f"import: {outcome}"
        else:
            attributes = outcome.attributes
            if outcome.med is not None:
                attributes = attributes._replace(med=outcome.med)
            if outcome.prepend and (neighbor := first_as(attributes.as_path)):
                path = (neighbor,) * outcome.prepend + attributes.as_path
                attributes = attributes._replace(as_path=path)
            if outcome.relation and not peer.internal:
                local_pref = _PREFERENCE[outcome.relation]
            relation = outcome.relation or relation
            if outcome.local_pref is not None:
                local_pref = outcome.local_pref
    if GRACEFUL_SHUTDOWN in attributes.communities and not peer.internal:
        local_pref = 0  # RFC 8326
    return Learnt(
        gateway, attributes, router_id, local_pref, relation, label_only, refusal, path_id
    )


def _read_marks(
    asn: int, peer: Peer, attributes: Attributes, path_id: int
) -> tuple[Attributes, Relation | None, LabelOnly | None]:
    """Take our marks off. Only a trusted router of our own AS is believed about a relation.

    An untrusted one passes on whatever outsiders attach. A forged label-only mark would make us
    shun a route that the rest of the AS takes, so it counts only where manypath would put it.
    """
    relation, label_only, others = peer.relation, None, []
    forged = peer.internal and not peer.trust_relation and not (peer.explicit_paths and path_id)
    for community in attributes.large_communities:
        if community[1] == LABEL_ONLY:
            if not forged:
                label_only = LabelOnly.EXIT if community[2] else LabelOnly.PATH
        elif community[1] != RELATION:
            others.append(community)
        elif peer.internal and peer.trust_relation and community[0] == asn:
            relation = _RELATIONS.get(community[2])
    if len(others) < len(attributes.large_communities):
        attributes = attributes._replace(large_communities=tuple(others))
    return attributes, relation, label_only


def _fault(settings: Settings, peer: Peer, attributes: Attributes, label_only: bool) -> str:
    path = attributes.as_path
    if names(path, settings.asn):
        return "loop: our AS is in its path"
    if label_only and not peer.explicit_paths:
        return "label-only, from a neighbour without explicit-paths"
    if peer.internal:
        return "loop: we originated it" if attributes.originator_id == settings.router_id else ""
    if peer.address and not path:
        return "an external route has an empty AS path"
    if peer.check_first_as and path[0] != peer.asn:
        return "its path does not begin with the neighbour's AS"
    return ""
