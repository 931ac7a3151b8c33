"""How a configured interface sits on a kernel link: which address it speaks from, and how."""

from collections.abc import Iterable
from dataclasses import dataclass

from fib.entries import IPV6, Address, Interface, InterfaceAddress, holds
from lsa.bodies import mask_of
from pathcalc.topology import RouterId
from speaker.ospf.settings import InterfaceSettings

MINIMUM_MTU = 256


class Unusable(Exception):
    """Why OSPF cannot run on the interface just now."""


@dataclass(frozen=True, slots=True)
class Binding:
    name: str
    ifindex: int
    mtu: int
    primary: InterfaceAddress  # borrowed from a loopback, if the link has none
    addresses: tuple[InterfaceAddress, ...]  # the link's own
    loopback: bool
    unnumbered: bool

    @property
    def address(self) -> Address:
        return self.primary.address

    @property
    def mask(self) -> int:
        return 0 if self.unnumbered else mask_of(self.primary.length)

    @property
    def link_data(self) -> int:
        return self.ifindex if self.unnumbered else self.address

    def reaches(self, address: Address) -> bool:
        return any(holds(own.network, address) for own in self.addresses)


def ipv4_addresses(link: Interface) -> tuple[InterfaceAddress, ...]:
    return tuple(own for own in link.addresses if own.address < IPV6 and own.address >> 24 != 127)


def lendable_address(links: Iterable[Interface], router_id: RouterId) -> Address | None:
    """The source address for links that have none: the router ID, or else a loopback's."""
    candidates = [
        own.address
        for link in links
        for own in ipv4_addresses(link)
        if link.loopback or own.address == router_id
    ]
    return router_id if router_id in candidates else min(candidates, default=None)


def bind(link: Interface | None, settings: InterfaceSettings, lent: Address | None) -> Binding:
    if link is None:
        raise Unusable("there is no such interface")
    if not link.up:
        raise Unusable("the link is down")
    addresses = ipv4_addresses(link)
    speaks = not (settings.passive or link.loopback)
    if addresses:
        # Of a host address and a subnet, the subnet is where the neighbours are.
        primary = next((own for own in addresses if not _is_bare(own)), addresses[0])
    elif speaks and settings.point_to_point and lent is not None:
        primary = InterfaceAddress(lent, 32)
    else:
        raise Unusable("it has no IPv4 address")
    if speaks and not settings.point_to_point and primary.length == 32:
        raise Unusable("a /32 or peer address needs type: point-to-point")
    if speaks and link.mtu < MINIMUM_MTU:
        raise Unusable(f"its MTU is below {MINIMUM_MTU}")
    mtu = min(link.mtu, 0xFFFF)
    unnumbered = speaks and _is_bare(primary)
    return Binding(link.name, link.index, mtu, primary, addresses, link.loopback, unnumbered)


def _is_bare(own: InterfaceAddress) -> bool:
    return own.length == 32 and own.peer is None
