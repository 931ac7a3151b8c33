"""Next hops in both directions: the way to a neighbour's, and the ones that we give as our own."""

from collections.abc import Collection, Iterable
from math import lcm

from bgpxm.export import NextHopSelf
from bgpxm.routes import Via
from fib.entries import IPV6, Address, Interface, NextHop, holds, parse_prefix
from manypath.router.core import Core
from manypath.router.rib import Resolution

_LINK_LOCAL = parse_prefix("fe80::/10")
_HEAVIEST = 256


def resolve(core: Core, via: Via) -> Resolution | None:
    if interface_with(core, via.address):
        return None
    found = core.rib.resolve(via.address) if via.address not in (0, IPV6) else None
    if found and found.connected:
        return found
    link = core.rib.resolve(via.neighbor)
    if via.link_local and not found and link and link.connected:
        return core.rib.resolve(via.link_local, link.route.hops[0].ifindex)
    # When the link to a direct neighbour fails, a covering route must not keep its routes alive.
    return found if via.internal or _is_multihop(core, via.neighbor) else None


def shared_equally(ways: Iterable[tuple[NextHop, ...]]) -> tuple[NextHop, ...]:
    """One multipath route in which each way gets the same share, however many hops it has."""
    ways = list(ways)
    whole = lcm(*map(len, ways))
    weights: dict[NextHop, int] = {}
    for hops in ways:
        for hop in hops:
            plain = hop._replace(weight=1)
            weights[plain] = weights.get(plain, 0) + whole // len(hops)
    scale = min(1.0, _HEAVIEST / max(weights.values(), default=1))
    return tuple(
        hop._replace(weight=max(1, int(weight * scale))) for hop, weight in sorted(weights.items())
    )


def own_next_hops(
    core: Core, neighbor: Address, local: Address, versions: Collection[int]
) -> dict[int, NextHopSelf]:
    """The session's own address, and for the other family one of the same interface."""
    interface = interface_with(core, local)
    addresses = [local, *(each.address for each in interface.addresses)] if interface else [local]
    ipv4 = next((a for a in addresses if a < IPV6 and a >> 24 != 127), local if local < IPV6 else 0)
    link_local = next((a for a in addresses if holds(_LINK_LOCAL, a)), 0)
    ipv6 = next((a for a in addresses if a > IPV6 + 1 and not holds(_LINK_LOCAL, a)), 0)
    link = core.rib.resolve(neighbor)
    if not (
        interface and link and link.connected and link.route.hops[0].ifindex == interface.index
    ):
        link_local = 0  # RFC 2545 3
    next_hops = {}
    if 4 in versions and ipv4:
        next_hops[4] = NextHopSelf(ipv4)
    if 6 in versions and (ipv6 or local >= IPV6):
        next_hops[6] = NextHopSelf(ipv6 or local, link_local)
    return next_hops


def interface_with(core: Core, address: Address) -> Interface | None:
    for interface in core.interfaces.values():
        if any(each.address == address for each in interface.addresses):
            return interface
    return None


def _is_multihop(core: Core, address: Address) -> bool:
    neighbor = core.config.bgp.enabled.get(address) if core.config.bgp else None
    return neighbor is not None and (neighbor.ttl or 1) > 1
