"""What the shared machines ask of a version of OSPF. RFC 5340 2 lists how the versions differ."""

from collections.abc import Iterator
from typing import Protocol

from fib.entries import Address
from lsa.database import Scope
from lsa.instance import Lsa
from pathcalc.topology import RouterId
from speaker.ospf.packets import Hello, Packet
from speaker.ospf.settings import Authentication, Binding


class Unusable(Exception):
    """Why OSPF cannot run on an interface just now."""


class Inconsistent(Exception):
    """The network is no longer as it was before our restart."""


class Version(Protocol):
    all_spf_routers: Address
    all_d_routers: Address
    header_size: int  # of the IP and OSPF headers together
    description_size: int  # of a database description without LSA headers
    link_types: tuple[int, ...]  # these three give the LSA types of each flooding scope
    area_types: tuple[int, ...]
    as_types: tuple[int, ...]
    optional_types: frozenset[int]  # kept from a neighbour whose descriptions lack this option:
    optional_types_bit: int
    settings_types: frozenset[int]  # of the LSAs in which a router may name its settings

    def identify(self, router_id: RouterId, address: Address) -> int:
        """What a router is known by on a LAN, and named by as DR or backup."""

    def check_hello(self, hello: Hello, source: Address, binding: Binding) -> None:
        """Raise BadPacket if the sender does not belong on this LAN."""

    def check_move(self, old: Address, new: Address, binding: Binding) -> None:
        """Raise BadPacket if a neighbour is not to be followed to its new address."""

    def seal(
        self, auth: Authentication, packet: Packet, router_id: RouterId, area: int, time: float
    ) -> bytes:
        """The bytes to send at that Unix time."""

    def unseal(self, auth: Authentication, data: bytes, time: float) -> tuple[Packet, int]:
        """The packet and its cryptographic sequence number. Raises BadPacket."""

    def validate(self, lsa: Lsa) -> None:
        """Raise MalformedLsa unless it is sound."""

    def same_but_for_settings(self, old: Lsa, new: Lsa) -> bool:
        """Whether a new instance changes at most what a manypath router says of its settings."""

    def grace_lsa(self, binding: Binding, options: int, seconds: int, planned: bool) -> Lsa:
        """Our request for help, but for its advertising router and its sequence number."""

    def grace_period(self, lsa: Lsa) -> int | None:
        """What an LSA of link scope asks for, if it is a grace-LSA."""

    def far_ends(self, area: Scope, own: Lsa, binding: Binding) -> list[Iterator[RouterId]]:
        """For each link of the interface in our router-LSA, whom that needs us adjacent to.

        An ID of 0 stands for one not known yet. Iterating raises Inconsistent if one dropped us.
        """

    def lists_us(self, area: Scope, us: RouterId, neighbor: RouterId, dr: int | None) -> bool:
        """Whether the LSAs join the neighbour to us: directly, or through the LAN of that DR."""
