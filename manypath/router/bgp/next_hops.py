"""Next hops in both directions: the way to a neighbour's, and the ones that we give as our own."""

from collections.abc import Collection, Iterable, Mapping
from math import lcm

from bgpxm.export import NextHopSelf
from bgpxm.routes import Via
from fib.entries import IPV6, Address, NextHop, host_prefix, is_link_local, is_loopback
from manypath.router.core import Core
from manypath.router.routes.rib import Resolution, on_link

_HEAVIEST = 256


def resolve(core: Core, via: Via) -> Resolution | None:
    """A next hop that the kernel refuses is as unreachable as one with no route."""
    host, address = core.host, via.address
    if host.owns(address):
        return None
    found = None
    if address not in (0, IPV6) and not is_link_local(address):
        # When the link to a direct neighbour fails, a covering route must not keep its routes.
        if via.internal or is_multihop(core, via.neighbor):
            found = core.rib.resolve(address)
        if not found and (link := host.link_to(address)):
            found = on_link(host_prefix(address), link.index, address)
    if not found and via.link_local and (link := host.link_to(via.neighbor)):
        found = on_link(host_prefix(via.link_local), link.index, via.link_local)
    return core.rib.accepted(found)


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
    core: Core,
    neighbor: Address,
    local: Address,
    versions: Collection[int],
    before: Mapping[int, NextHopSelf],
) -> dict[int, NextHopSelf]:
    """The session's own address, and for the other family one of the same interface.

    Each stays as it was `before` while the interface has it.
    """
    interface = core.host.link_with(local, toward=neighbor)
    present = [each.address for each in interface.addresses] if interface else []
    given = [address for each in before.values() for address in each if address in present]
    addresses = [a for a in (local, *given, *present) if not is_loopback(a)]
    ipv4 = next((a for a in addresses if a < IPV6), local if local < IPV6 else 0)
    ipv6 = next((a for a in addresses if a >= IPV6 and not is_link_local(a)), 0)
    link_local = 0
    if interface and interface is core.host.link_to(neighbor):  # RFC 2545 3
        link_local = next(filter(is_link_local, addresses), 0)
    next_hops = {}
    if 4 in versions and ipv4:
        next_hops[4] = NextHopSelf(ipv4)
    if 6 in versions and (ipv6 or local >= IPV6):
        next_hops[6] = NextHopSelf(ipv6 or local, link_local)
    return next_hops


def is_multihop(core: Core, address: Address) -> bool:
    neighbor = core.config.bgp.enabled.get(address) if core.config.bgp else None
    return neighbor is not None and neighbor.multihop
