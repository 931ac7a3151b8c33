"""Which of its link's IPv4 addresses an interface speaks from, and which it advertises."""

from collections.abc import Collection, Iterable

from fib.entries import IPV6, Address, Interface, InterfaceAddress, holds, make_prefix, parse_prefix
from lsa.v2.bodies import mask_of
from pathcalc.topology import RouterId
from speaker.ospf.settings import MINIMUM_MTU, Binding, InterfaceSettings
from speaker.ospf.version import Unusable

_SELF_ASSIGNED = parse_prefix("169.254.0.0/16")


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


def bind(
    link: Interface | None,
    settings: InterfaceSettings,
    lent: Address | None,
    current: InterfaceAddress | None = None,
    heard: Collection[Address] = (),
) -> Binding:
    """`current` is the address that it speaks from now, and `heard` are the routers on the link."""
    if link is None:
        raise Unusable("there is no such interface")
    if link.unfit:
        raise Unusable(link.unfit)
    if not link.up:
        raise Unusable("the link is down")
    addresses = ipv4_addresses(link)
    speaks = not (settings.passive or link.loopback)
    candidates = sorted(addresses, key=lambda own: (_is_self_assigned(own), own.bare))
    if speaks and settings.point_to_point and lent is not None:
        real = sum(not _is_self_assigned(own) for own in candidates)
        if not real or (current and current.address == lent and current not in candidates):
            candidates.insert(real, InterfaceAddress(lent, 32))
    if not candidates:
        raise Unusable("it has no IPv4 address")
    if not settings.point_to_point and speaks:
        candidates = [own for own in candidates if own.length < 32]
        if not candidates:
            raise Unusable("a /32 or peer address needs type: point-to-point")
    if speaks and link.mtu < MINIMUM_MTU:
        raise Unusable(f"its MTU is below {MINIMUM_MTU}")
    primary = _choose(candidates, current, heard)
    shown = tuple(own for own in addresses if own == primary or not _is_self_assigned(own))
    others = tuple(own.network for own in addresses if own.network != primary.network)
    mtu, unnumbered = min(link.mtu, 0xFFFF), speaks and primary.bare
    networks = tuple(
        make_prefix(own.address, 32) if link.loopback else own.network
        for own in shown
        if not (unnumbered and own == primary)
    )
    place, mask = (link.name, link.index, mtu), 0 if unnumbered else mask_of(primary.length)
    return Binding(*place, primary, shown, networks, mask, link.loopback, unnumbered, others)


def _choose(
    candidates: list[InterfaceAddress], current: InterfaceAddress | None, heard: Collection[Address]
) -> InterfaceAddress:
    """A change ends the adjacencies, so it is made only to reach routers or for want of any."""
    if heard and current in candidates:
        candidates = [current, *candidates]
    shared = (own for own in candidates if any(holds(own.network, other) for other in heard))
    return next(shared, candidates[0])


def _is_self_assigned(own: InterfaceAddress) -> bool:
    """By RFC 3927, as a DHCP client does that gets no answer. No router may advertise it."""
    return own.network == _SELF_ASSIGNED
