"""Beside a suite: the host's interfaces, worked out from its router-LSAs, to root a calculation."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from fib.entries import IPV6, Address, Interface, Prefix, holds
from lsa.database import AreaId, Database, Scope
from lsa.routing.local import AreaSettings, Attachment, LocalRouter
from lsa.v2.bodies import LinkType, RouterLink, RouterLsa, masked_prefix
from lsa.v2.settings_link import Role
from pathcalc.topology import RouterId


class Heard(NamedTuple):
    """A neighbour of the host, by its hellos."""

    area: AreaId
    ifindex: int
    router_id: RouterId
    address: Address


class Rooted(NamedTuple):
    local: LocalRouter
    unheard: tuple[RouterId, ...]  # neighbours that have no next hop until a hello comes


def root_at_host(
    host: RouterId,
    database: Database,
    areas: Mapping[AreaId, AreaSettings],
    interfaces: Iterable[Interface],
    heard: Collection[Heard],
) -> Rooted:
    """The LSAs alone tell the next hops of numbered links, so those need not wait for a hello."""
    ports = _Ports(interfaces)
    attachments: list[Attachment] = []
    unheard: set[RouterId] = set()
    for area in sorted(areas.keys() & database.areas.keys()):
        reader = _AreaReader(host, area, database.areas[area], ports, heard)
        attachments += reader.attachments()
        unheard |= reader.unheard
    local = LocalRouter(host, areas, tuple(attachments), addresses=ports.addresses, suite=True)
    return Rooted(local, tuple(sorted(unheard)))


class _Ports:
    def __init__(self, interfaces: Iterable[Interface]) -> None:
        self._by_index = {x.index: x for x in interfaces}
        self._by_address: dict[Address, list[Interface]] = {}
        for interface in self._by_index.values():
            for address in {x.address for x in interface.addresses if x.address < IPV6}:
                self._by_address.setdefault(address, []).append(interface)
        self.addresses = frozenset(
            address for address, some in self._by_address.items() if any(x.up for x in some)
        )

    def named_by(self, data: int) -> list[Interface]:
        """Those that are up and that Link Data may stand for: an address, or an ifIndex."""
        found = self._by_address.get(data) or filter(None, [self._by_index.get(data)])
        return [interface for interface in found if interface.up]

    def index_on(self, prefix: Prefix) -> int:
        """0 for a network that the suite advertises from no interface."""
        return next((x.index for x in self._by_index.values() if prefix in _networks(x)), 0)


class _AreaReader:
    def __init__(
        self, host: RouterId, area: AreaId, scope: Scope, ports: _Ports, heard: Collection[Heard]
    ) -> None:
        self._host, self._area, self._scope, self._ports = host, area, scope, ports
        self._heard = {(x.ifindex, x.router_id): x.address for x in heard if x.area == area}
        self._taken: set[tuple[int, RouterId]] = set()
        self.unheard: set[RouterId] = set()

    def attachments(self) -> Iterator[Attachment]:
        for link in self._links(self._host):
            if link.type == LinkType.STUB:
                prefix = masked_prefix(link.id, link.data)
                index = self._ports.index_on(prefix)
                yield Attachment(self._area, index, 0, (prefix,), cost=link.metric)
            elif link.type == LinkType.TRANSIT:
                yield from self._lan(link)
            elif link.type == LinkType.POINT_TO_POINT and not self._is_leaf(link.id):
                yield from self._point_to_point(link)

    def _links(self, router: RouterId) -> tuple[RouterLink, ...]:
        lsa = self._scope.router(router)
        return lsa.read(RouterLsa.decode).links if lsa else ()

    def _is_leaf(self, router: RouterId) -> bool:
        lsa = self._scope.router(router)
        return bool(lsa and Role.of(lsa.read(RouterLsa.decode), lsa.upgraded).leaf)

    def _lan(self, link: RouterLink) -> Iterator[Attachment]:
        """The graph takes a LAN's next hops from the LSAs, so they need no neighbours here."""
        for port in self._ports.named_by(link.data):
            if any(holds(network, link.id) for network in _networks(port)):
                place = self._area, port.index, link.data
                yield Attachment(*place, _networks(port), {}, link.metric, link.id)
                return

    def _point_to_point(self, link: RouterLink) -> Iterator[Attachment]:
        back = [x.data for x in self._links(link.id) if (x.type, x.id) == (link.type, self._host)]
        ports = self._ports.named_by(link.data)
        for port in ports:
            key = port.index, link.id
            gateway = self._heard.get(key) or _far_end(port, link.data, back)
            # Parallel links may speak from one address, and each is to get its own interface.
            if gateway and (len(ports) == 1 or key not in self._taken):
                self._taken.add(key)
                place = self._area, port.index, link.data
                yield Attachment(*place, _networks(port), {link.id: gateway}, link.metric)
                return
        if back and ports:
            self.unheard.add(link.id)


def _networks(interface: Interface) -> tuple[Prefix, ...]:
    return tuple(x.network for x in interface.addresses if x.address < IPV6)


def _far_end(port: Interface, own: int, back: list[int]) -> Address | None:
    """The peer's address, or else that of the neighbour's link back which is in our subnet."""
    addresses = [x for x in port.addresses if x.address < IPV6 and own in (x.address, port.index)]
    for address in addresses:
        if address.peer is not None and address.length == 32:
            return address.peer
        if inside := [x for x in back if x != address.address and holds(address.network, x)]:
            return inside[0]
    return None
