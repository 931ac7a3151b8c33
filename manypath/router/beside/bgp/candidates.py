"""The suite's routes, which it reflects to us after its import policy."""

from bgpxm.attributes import Attributes
from bgpxm.candidates import Entry
from bgpxm.routes import DEFAULT_LOCAL_PREF, Gateway, Learnt, Reach, RouteKey, Source
from bgpxm.settings import Peer, Settings
from bgpxm.table import Table

_OWN = Peer(0, 0)


def is_echo(route: Attributes, identifier: int) -> bool:
    """Whether it is ours. One that another router's manypath made has passed two reflectors."""
    return route.originator_id == identifier and len(route.cluster_list) == 1


class Candidates(Table):
    """Every route counts as reachable, since the suite may prefer one that we cannot resolve."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, lambda _: Reach())

    def _admit(self, gateway: Gateway, source: Source, key: RouteKey) -> Learnt:
        """A reflector adds an ORIGINATOR_ID to internal routes alone (RFC 4456 8).

        We are not told which neighbour sent an external one, so its next hop breaks ties.
        """
        attributes, path_id, _ = key
        preference = DEFAULT_LOCAL_PREF if attributes.local_pref is None else attributes.local_pref
        sender = attributes.originator_id or attributes.next_hop
        route = Learnt(gateway, attributes, sender, preference, path_id=path_id)
        if attributes.originator_id is not None:
            route.peer = Peer(sender, self.settings.asn, internal=True)
        elif not attributes.as_path:
            route.peer = _OWN
        else:
            route.peer = Peer(sender, 0)
        return route

    def _is_loss(self, old: Entry, new: Entry) -> bool:
        """The guard hears of the sets that were handed back, which follow the suite's choice."""
        return False
