"""The host's interfaces and neighbours, worked out from its router-LSAs.

The LSA alone says who is a neighbour, and on which interface. A neighbour's address comes from
its own LSA, or on an unnumbered link from its hellos or the suite's routes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from fib.entries import (
    IPV6,
    Address,
    Interface,
    InterfaceAddress,
    Prefix,
    holds,
    host_prefix,
    is_loopback,
)
from fib.host.picture import Host
from lsa.database import AreaId, Scope
from lsa.instance import LsaType, make_key
from lsa.routing.local import Attachment
from lsa.v2.bodies import LinkType, NetworkLsa, RouterLink, RouterLsa, masked_prefix
from manypath.router.beside.ospf.overhearing import Heard
from manypath.router.beside.rib import BIRD, FRR_OSPF
from manypath.router.routes.link_state import Adjacency
from pathcalc.topology import RouterId


@dataclass(slots=True)
class OwnLinks:
    attachments: list[Attachment] = field(default_factory=list)
    neighbors: list[Adjacency] = field(default_factory=list)
    interfaces: dict[str, bool] = field(default_factory=dict)  # whether each is point-to-point
    virtual: list[RouterId] = field(default_factory=list)  # the far ends of virtual links
    unplaced: list[RouterId] = field(default_factory=list)  # neighbours with no known address

    def read(
        self, host: Host, us: RouterId, area: AreaId, scope: Scope, heard: Sequence[Heard]
    ) -> None:
        """Add what one area's LSAs tell."""
        _Reader(self, host, us, area, scope, heard).read()


class _Reader:
    def __init__(
        self,
        found: OwnLinks,
        host: Host,
        us: RouterId,
        area: AreaId,
        scope: Scope,
        heard: Sequence[Heard],
    ) -> None:
        self._found, self._host, self._us, self._area, self._scope = found, host, us, area, scope
        self._heard: defaultdict[tuple[int, RouterId], list[Address]] = defaultdict(list)
        for each in heard:
            if each.area == area:
                self._heard[each.ifindex, each.router_id].append(each.address)
        self._links = self._links_of(us)
        stubs = (x for x in self._links if x.type == LinkType.STUB)
        self._stubs = {masked_prefix(x.id, x.data): x.metric for x in stubs}
        self._taken: set[tuple[int, int, RouterId]] = set()

    def read(self) -> None:
        ends: dict[tuple[Interface, int], list[RouterLink]] = defaultdict(list)
        for link in self._links:
            if link.type == LinkType.VIRTUAL:
                self._found.virtual.append(link.id)
            elif link.type != LinkType.STUB and (interface := self._interface(link)):
                ends[interface, link.data].append(link)
        for (interface, key), links in ends.items():
            if links[0].type == LinkType.TRANSIT:
                self._add_lan(interface, links[0])
            else:
                self._add_routers(interface, key, links)
        self._add_stubs({interface.index for interface, _ in ends})
        self._add_summarized()

    def _links_of(self, router: RouterId) -> tuple[RouterLink, ...]:
        lsa = self._scope.router(router)
        return lsa.read(RouterLsa.decode).links if lsa else ()

    def _usable(self, indexes: Iterable[int]) -> list[Interface]:
        known = (self._host.links.by_index.get(index) for index in sorted(indexes))
        return [x for x in known if x and x.up and not x.unfit and not _is_device(x)]

    def _interface(self, link: RouterLink) -> Interface | None:
        """Link Data is an ifIndex, or an address, which several interfaces may share."""
        owners = self._host.links.owners.get(link.data) or {link.data}
        candidates = [x for x in self._usable(owners) if not x.loopback]
        if len(owners) > 1:
            candidates = [
                x
                for x in candidates
                if (x.index, link.data, link.id) not in self._taken and self._leads_to(x, link)
            ]
        if not candidates:
            return None
        self._taken.add((candidates[0].index, link.data, link.id))
        return candidates[0]

    def _leads_to(self, interface: Interface, link: RouterLink) -> bool:
        if link.type == LinkType.TRANSIT:
            return any(holds(own.network, link.id) for own in interface.addresses)
        told = self._advertised_addresses(interface, link.data, link.id)
        peers = (own.peer for own in interface.addresses)
        return bool(told or link.id in peers or self._heard.get((interface.index, link.id)))

    def _advertised_addresses(
        self, interface: Interface, key: int, router: RouterId
    ) -> list[Address]:
        """The Link Data of the neighbour's links back to us that lie in the interface's subnet."""
        subnets = [own.network for own in _speaking(interface, key) if not own.bare]
        return [x for x in self._links_back(router) if any(holds(subnet, x) for subnet in subnets)]

    def _links_back(self, router: RouterId) -> list[int]:
        links = self._links_of(router)
        return [x.data for x in links if x[:2] == (LinkType.POINT_TO_POINT, self._us)]

    def _address(self, interface: Interface, key: int, router: RouterId, alone: bool) -> Address:
        if told := self._advertised_addresses(interface, key, router):
            return told[0]
        peers = [x.peer for x in _speaking(interface, key) if x.peer and x.length == 32]
        if alone and len(peers) == 1:
            return peers[0]
        heard = self._heard.get((interface.index, router), [])
        if len(heard) == 1:
            return heard[0]
        gateways = self._gateways(interface) if alone or heard else set()
        if heard:  # it speaks from several subnets
            return min(gateways.intersection(heard) or heard)
        return gateways.pop() if len(gateways) == 1 else 0

    def _gateways(self, interface: Interface) -> set[Address]:
        routes = {id(x): x for x in self._host.routes.by_link(interface.index)}.values()
        hops = (hop for x in routes if x.protocol in (FRR_OSPF, BIRD) for hop in x.route.hops)
        return {x.gateway for x in hops if x.ifindex == interface.index and 0 < x.gateway < IPV6}

    def _add_routers(self, interface: Interface, key: int, links: list[RouterLink]) -> None:
        """Point-to-multipoint shows by several neighbours, or by a free host route to the port."""
        alone = len(links) == 1
        found = {x.id: self._address(interface, key, x.id, alone) for x in links}
        self._found.unplaced += [x for x in found if not found[x] and self._links_back(x)]
        neighbors = {router: address for router, address in found.items() if address}
        subnet = any(own.address == key and own.length < 31 for own in interface.addresses)
        multipoint = not alone or (subnet and self._stubs.get(host_prefix(key)) == 0)
        networks = self._networks(interface, key)
        cost = links[0].metric
        attachment = Attachment(self._area, interface.index, key, networks, neighbors, cost)
        self._add(interface, attachment, not multipoint)

    def _add_lan(self, interface: Interface, link: RouterLink) -> None:
        members = {
            router
            for lsa in self._scope.live[LsaType.NETWORK].values()
            if lsa.id == link.id and self._us in (routers := lsa.read(NetworkLsa.decode).routers)
            for router in routers
        }
        neighbors = {
            router: theirs.data
            for router in sorted(members - {self._us})
            for theirs in self._links_of(router)
            if theirs[:2] == (LinkType.TRANSIT, link.id)
        }
        place = self._area, interface.index, link.data
        networks = self._networks(interface, link.data)
        self._add(interface, Attachment(*place, networks, neighbors, link.metric, link.id), False)

    def _add_stubs(self, done: set[int]) -> None:
        """Passive interfaces, loopbacks, and links on which nobody answers."""
        links, costs = self._host.links, dict[int, int]()
        for prefix, cost in self._stubs.items():
            owners = links.owners.get(prefix >> 8, ()) if prefix & 0xFF == 32 else ()
            indexes = {*links.networks.get(prefix, ()), *owners}
            if done.isdisjoint(indexes) or owners:
                usable = self._usable(indexes - done)
                costs |= {x.index: cost for x in [x for x in usable if x.loopback] or usable}
        for index, cost in costs.items():
            interface = links.by_index[index]
            networks = self._networks(interface, 0)
            key = networks[0] >> 8 if networks else index
            self._add(interface, Attachment(self._area, index, key, networks, {}, cost), False)

    def _add_summarized(self) -> None:
        """A border router's area with no other router has no leaf, and shows only in summaries."""
        summaries = self._scope.live[LsaType.SUMMARY]
        for prefix, indexes in self._host.links.networks.items() if summaries else ():
            if prefix >> 8 < IPV6 and make_key(LsaType.SUMMARY, prefix >> 8, self._us) in summaries:
                for interface in self._usable(indexes):
                    self._found.interfaces.setdefault(interface.name, False)

    def _networks(self, interface: Interface, key: int) -> tuple[Prefix, ...]:
        found: dict[Prefix, None] = {}
        for own in _ipv4(interface):
            if (own.address == key and not own.bare) or own.network in self._stubs:
                found[own.network] = None
            if (alone := host_prefix(own.address)) in self._stubs:
                found[alone] = None
        return tuple(found)

    def _add(self, interface: Interface, attachment: Attachment, point_to_point: bool) -> None:
        found = self._found
        found.attachments.append(attachment)
        if attachment.neighbors or interface.name not in found.interfaces:
            found.interfaces[interface.name] = point_to_point
        local = next((own.address for own in _speaking(interface, attachment.key)), self._us)
        found.neighbors += [
            Adjacency(interface.name, router, self._area, interface.index, address, local)
            for router, address in attachment.neighbors.items()
        ]


def _ipv4(interface: Interface) -> Iterator[InterfaceAddress]:
    return (own for own in interface.addresses if own.address < IPV6)


def _speaking(interface: Interface, key: int) -> list[InterfaceAddress]:
    """The address that Link Data names; on an unnumbered link, those without a subnet."""
    named = [own for own in _ipv4(interface) if own.address == key]
    return named or sorted(_ipv4(interface), key=lambda own: -own.length)


def _is_device(interface: Interface) -> bool:
    return any(own.peer and is_loopback(own.peer) for own in interface.addresses)
