"""What the protocols ask about the host, answered from its links and other programs' routes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from fib.entries import (
    IPV6,
    Address,
    Interface,
    Prefix,
    enclosing,
    holds,
    is_ipv6,
    is_link_local,
    is_loopback,
    make_prefix,
)
from fib.host.foreign import ForeignRoutes
from fib.host.links import Links
from fib.netlink.routes import ADVERTISED


@dataclass(slots=True)
class HostChanges:
    links: set[int] = field(default_factory=set)  # came, went or differ
    fallen: set[int] = field(default_factory=set)  # went down, though they may be up again
    prefixes: set[Prefix] = field(default_factory=set)  # their routes or our addresses may differ

    def __bool__(self) -> bool:
        return bool(self.links or self.fallen or self.prefixes)

    def cover(self, addresses: Iterable[Address]) -> bool:
        """Whether one of `prefixes` holds one of the addresses."""
        lengths = {(is_ipv6(prefix), prefix & 0xFF) for prefix in self.prefixes}
        return any(
            make_prefix(address, length) in self.prefixes
            for address in addresses
            for ipv6, length in lengths
            if ipv6 == (address >= IPV6)
        )

    def update(self, later: "HostChanges") -> None:
        self.links |= later.links
        self.fallen |= later.fallen
        self.prefixes |= later.prefixes


def _common(some: Collection[Prefix], others: Collection[Prefix]) -> Iterable[Prefix]:
    few, many = sorted((some, others), key=len)
    return filter(many.__contains__, few)


class Host:
    def __init__(self) -> None:
        self.links = Links()
        self.routes = ForeignRoutes(self.links.is_up)
        self.connected: dict[Prefix, int] = {}
        """The link of each prefix that the kernel delivers by itself: subnets and own addresses."""

    @property
    def interfaces(self) -> Mapping[str, Interface]:
        return self.links.interfaces

    def settle(self) -> HostChanges:
        """Take in what `links` and `routes` have been told since the last call."""
        links, prefixes = self.links.settle()
        fallen, self.links.fallen = self.links.fallen, set()
        for ifindex in links | fallen:
            self.routes.follow_link(ifindex)
        self.routes.changed |= prefixes
        prefixes, self.routes.changed = self.routes.changed, set()
        tables = self.connected, self.routes.connected, self.links.networks
        for prefix in {x for table in tables for x in _common(prefixes, table)}:
            if ifindex := self._connection(prefix):
                self.connected[prefix] = ifindex
            else:
                self.connected.pop(prefix, None)
        return HostChanges(links, fallen, prefixes)

    def owns(self, address: Address) -> bool:
        return address in self.links.owners

    def link_with(self, address: Address, toward: Address | None = None) -> Interface | None:
        """Of the links that have the address, the one to that neighbour, or else one that is up."""
        owners = [self.links.by_index[n] for n in sorted(self.links.owners.get(address, ()))]
        wanted = self.link_to(toward) if toward and len(owners) > 1 else None
        return max(owners, key=lambda link: (link is wanted, link.up), default=None)

    def link_to(self, address: Address) -> Interface | None:
        """The live link on which the address is a neighbour's, with no router between.

        Of several on one subnet it is the one that the kernel sends by. A default route makes
        nobody a neighbour.
        """
        if self.owns(address):
            return None
        for prefix in enclosing(address):
            if not prefix & 0xFF or is_link_local(address):
                break
            routed = (x.route.hops[0].ifindex for x in self.routes.usable(prefix) if x.on_link)
            for ifindex in (*routed, *sorted(self.links.networks.get(prefix, ()))):
                link = self.links.by_index.get(ifindex)
                if link and link.up and not (link.loopback or link.unfit):
                    return link
        return None

    def source_for(self, link: Interface, neighbor: Address) -> Address:
        """Our address in the neighbour's subnet on that link, or 0 for the kernel's choice."""
        return next((own.address for own in link.addresses if holds(own.network, neighbor)), 0)

    def siblings(self, ifindex: int, neighbor: Address) -> set[int]:
        """The other links on the subnet that this one shares with the neighbour."""
        link = self.links.by_index.get(ifindex)
        subnets = [x.network for x in link.addresses if holds(x.network, neighbor)] if link else []
        shared = (subnet for subnet in subnets if not is_link_local(subnet >> 8))
        return {other for subnet in shared for other in self.links.networks[subnet]} - {ifindex}

    def unfit_link_to(self, address: Address) -> Interface | None:
        """The link whose subnet holds the address, but on which no routing can be done."""
        for link in self.links.by_index.values():
            if link.unfit and any(
                holds(found.own.network, address) for found in self.links.details(link.index)
            ):
                return link
        return None

    def autoconfigured(self) -> list[Interface]:
        """The links that have an address or a route from router advertisements."""
        return [
            link
            for link in self.links.by_index.values()
            if any(x.leased and x.own.address >= IPV6 for x in self.links.details(link.index))
            or ADVERTISED in self.routes.protocols(link.index)
        ]

    def _connection(self, prefix: Prefix) -> int:
        if is_loopback(prefix >> 8) or is_link_local(prefix >> 8):
            return 0
        if prefix & 0xFF:
            for found in self.routes.usable(prefix):
                if found.connected:
                    return found.route.hops[0].ifindex
        for ifindex in sorted(self.links.networks.get(prefix, ())):  # in the local table
            link = self.links.by_index[ifindex]
            if link.up and any(
                own.network == prefix and (own.bare or link.loopback) for own in link.addresses
            ):
                return ifindex
        return 0
