"""A route, where it came from and where it leads.

These are compared by identity: the table keeps one `BgpRoute` for all the prefixes that share it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from bgpxm.aspath import first_as
from bgpxm.attributes import Attributes
from bgpxm.communities import LabelOnly
from bgpxm.policy import Relation
from bgpxm.prefixes import PrefixList
from bgpxm.settings import Peer
from fib.entries import Address

DEFAULT_LOCAL_PREF = 100

RouteKey: TypeAlias = tuple[Attributes, int, frozenset[PrefixList]]
"""The attributes as received, the path ID, and the lists that hold its prefixes."""


class Reach(NamedTuple):
    """How the IGP reaches a next hop."""

    cost: int = 0
    direct: bool = True  # no other router lies on the way


_ON_LINK = Reach()


class Via(NamedTuple):
    """A gateway by value. It outlasts sessions, so a graceful restart changes no kernel route."""

    neighbor: Address
    internal: bool
    address: Address
    link_local: Address


@dataclass(eq=False, slots=True)
class Gateway:
    """A next hop as one neighbour gave it, so that it can fail along with that neighbour."""

    peer: Peer
    address: Address
    link_local: Address = 0
    reach: Reach | None = _ON_LINK
    alive: bool = True
    changed: int = 0  # the table's generation when anything about its routes last changed
    uses: int = 0
    via: Via = field(init=False)

    def __post_init__(self) -> None:
        self.via = Via(self.peer.address, self.peer.internal, self.address, self.link_local)


class BgpRoute:
    __slots__ = (
        "attributes",
        "gateway",
        "label_only",
        "local_pref",
        "peer",
        "rank",
        "refusal",
        "relation",
    )

    def __init__(
        self,
        gateway: Gateway,
        attributes: Attributes,
        router_id: int = 0,
        local_pref: int = DEFAULT_LOCAL_PREF,
        relation: Relation | None = None,
        label_only: LabelOnly | None = None,
        refusal: str = "",
        path_id: int = 0,
    ) -> None:
        self.gateway = gateway
        self.peer = peer = gateway.peer
        self.attributes = attributes  # after import; `local_pref` overrides the one in here
        self.local_pref = local_pref
        self.relation = relation  # of the AS that it entered ours from
        self.label_only = label_only
        self.refusal = refusal  # why import rejected it
        if peer.internal and attributes.originator_id is not None:
            router_id = attributes.originator_id  # RFC 4456 9
        self.rank = (
            len(attributes.as_path),
            attributes.origin,
            router_id,
            len(attributes.cluster_list) if peer.internal else 0,
            peer.address,
            path_id,
        )

    @property
    def router_id(self) -> int:
        return self.rank[2]

    @property
    def path_id(self) -> int:
        return self.rank[5]

    @property
    def own(self) -> bool:
        """Whether this router originates it."""
        return not self.peer.address

    @property
    def neighbor_as(self) -> int:
        """The AS whose MEDs its MED is compared with (RFC 4271 9.1.2.2 c).

        It is the path's first, which behind a route server is not the sender's. A path that is
        empty or opens with a set was made by the sender's AS, which may be ours.
        """
        return first_as(self.attributes.as_path) or self.peer.asn

    @property
    def distance(self) -> int:
        if not self.peer.internal:
            return self.peer.cost
        return self.gateway.reach.cost if self.gateway.reach else 0

    @property
    def remote(self) -> bool:
        """Whether packets cross other routers of this AS, each choosing anew, to reach its exit."""
        return self.peer.internal and not (self.gateway.reach and self.gateway.reach.direct)


class Learnt(BgpRoute):
    """A route in the table, with what is needed to import it anew or to let it go."""

    __slots__ = ("key", "source", "uses")

    key: RouteKey
    source: "Source"
    uses: int


@dataclass(eq=False, slots=True)
class Source:
    """The routes of one family from one session. A new session is a new source."""

    peer: Peer
    router_id: int
    add_path: bool = False
    alive: bool = True
    stale: bool = False  # its session is down, and its routes are kept while it restarts
    received: int = 0
    accepted: int = 0
    routes: dict[RouteKey, Learnt] = field(default_factory=dict)
    gateways: dict[tuple[Address, Address], Gateway] = field(default_factory=dict)
