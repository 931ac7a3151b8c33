"""Where this AS ends: the links to other ASes, and the AS that an address lies in."""

from collections.abc import Mapping

from bgpxm.aspath import origin_as
from fib.entries import IPV6, Address, Interface, enclosing, holds
from fib.tables import Link, Role
from manypath.router.bgp.speaker import Speaker
from manypath.router.core import Core


def external_links(core: Core, known: Mapping[int, Link]) -> dict[int, Link]:
    """Whatever else such a link is configured as, only e-PathIDs and tags may count on it."""
    config = core.config.bgp
    if config is None:
        return {}
    links: dict[int, Link] = {}
    for address, neighbor in config.enabled.items():
        link = core.host.link_to(address)
        if neighbor.as_ == config.as_ or link is None:
            continue
        index = link.index
        if known.get(index, Link()).role is not Role.CORE:
            alone = address < IPV6 and index not in links and _has_room_for_one(link, address)
            peers = links.get(index, Link()).peers
            if neighbor.explicit_paths and address < IPV6:
                peers |= {address}
            links[index] = Link(Role.EXTERNAL, peers=peers, point_to_point=alone)
    return links


def _has_room_for_one(link: Interface, neighbor: Address) -> bool:
    lengths = [own.length for own in link.addresses if holds(own.network, neighbor)]
    return min(lengths, default=0) >= 30


def unlisted_host_links(core: Core, known: Mapping[int, Link]) -> dict[int, Link]:
    """A link that the config does not name leads to hosts, unless a neighbour lies that way."""
    config = core.config.bgp
    if config is None:
        return {}
    others = set(known)
    for address, neighbor in config.enabled.items():
        if found := core.rib.resolve(address):
            others.update(hop.ifindex for hop in found.route.hops)
        elif neighbor.as_ != config.as_ and neighbor.multihop:
            return {}  # it is reached by a default route, and any link may bring its traffic
    return {
        interface.index: Link(Role.HOST)
        for interface in core.interfaces.values()
        if interface.index not in others and interface.addresses and not interface.loopback
    }


def as_of(core: Core, speaker: Speaker, address: Address) -> int | None:
    """A neighbour's AS, or else the origin of the best route. A default route tells nothing."""
    if neighbor := speaker.config.enabled.get(address):
        return neighbor.as_
    if core.host.owns(address):
        return speaker.config.as_
    found = core.rib.resolve(address)
    # A border link may be in OSPF, but is then told by its one router and its size.
    border = found and len(found.exits) == 1 and found.prefix & 0xFF in (30, 31)
    for prefix in enclosing(address):
        if not prefix & 0xFF:
            break
        if prefix in core.rib.igp and not border:
            return speaker.config.as_
        if (entry := speaker.process.table.entries.get(prefix)) and entry.selected:
            path = entry.selected[0].attributes.as_path
            return origin_as(path) if path else speaker.config.as_
    return None
