"""Runs a described network in memory: one database and calculator a router, and no flooding."""

from fib.entries import split_prefix
from lsa.database import Database, Scope
from lsa.instance import OPTION_EXTERNAL, OPTION_NSSA, Lsa, LsaType, make_key
from lsa.routing.local import AreaRange, AreaSettings, Attachment, LocalRouter
from lsa.routing.sorter import Sorter
from lsa.routing.summaries import Summaries
from lsa.v2.bodies import (
    ExternalLsa,
    LinkType,
    NetworkLsa,
    RouterLink,
    RouterLsa,
    SummaryLsa,
    mask_of,
)
from lsa.v2.calculator import create_calculator
from tests.lsa.routing.reference import Reference


def link_data(segment, port):
    return port.ifindex if segment.kind == "unnumbered" else port.address


def stub_of(segment, port):
    far = [other for other in segment.ports if other is not port]
    return far[0].address << 8 | 32 if segment.kind in ("peer", "shared") else segment.prefix


def router_lsa(network, router, area, reference=None):
    links = []
    for segment, port in network.ports(router):
        if segment.area != area:
            continue
        cost = 0xFFFF if router in network.stub_routers else port.cost
        if segment.kind == "lan":
            links.append(RouterLink(LinkType.TRANSIT, segment.ports[0].address, port.address, cost))
            continue
        for far in (other.router for other in segment.ports if other is not port):
            links.append(RouterLink(LinkType.POINT_TO_POINT, far, link_data(segment, port), cost))
        if (stub := stub_of(segment, port)) is not None:
            links.append(RouterLink(LinkType.STUB, stub >> 8, mask_of(stub & 0xFF), port.cost))
    boundary = network.is_boundary(router) and area not in network.stub_areas
    boundary |= area in network.nssas and network.is_boundary(router, area)
    virtual = False
    for transit, *ends in network.live_virtual_links():
        virtual |= router in ends and transit == area
        if router in ends and area == 0:
            far = sum(ends) - router
            cost = reference.virtual_cost(transit, router, far)
            links.append(RouterLink(LinkType.VIRTUAL, far, router, cost))
    return RouterLsa(tuple(links), network.is_border(router), boundary, virtual=virtual)


def external_lsa(x):
    return ExternalLsa(mask_of(x.prefix & 0xFF), x.metric, x.metric_type, x.forwarding, x.tag)


def seat_of(network, router):
    areas = {}
    for area in network.areas(router):
        held = network.ranges.get((router, area))
        ranges = (AreaRange(*held),) if held else ()
        stub = area in network.stub_areas
        areas[area] = AreaSettings(stub, 1, network.stub_areas.get(area, True), ranges)
    attachments = tuple(
        Attachment(
            segment.area,
            port.ifindex,
            link_data(segment, port),
            tuple(filter(None, [stub_of(segment, port)])),
            {other.router: other.address for other in segment.ports if other is not port},
            port.cost,
            segment.ports[0].address if segment.kind == "lan" else 0,
        )
        for segment, port in network.ports(router)
    )
    addresses = frozenset(port.address for _, port in network.ports(router))
    return LocalRouter(router, areas, attachments, router in network.stub_routers, addresses)


def synchronize(scope, bodies):
    """Make a scope hold just these {key: body}. Bit P goes with a forwarding address."""
    for lsas in scope.live.values():
        for key in lsas.keys() - bodies.keys():
            scope.install(lsas[key].at_max_age(0))
    for key, body in bodies.items():
        old = scope.live[key >> 64].get(key)
        if old is None or old.body != body:
            propagate = key >> 64 == LsaType.NSSA and ExternalLsa.decode(body).forwarding
            scope.install(Lsa.build(key, body, OPTION_NSSA if propagate else OPTION_EXTERNAL))


class Simulation:
    def __init__(self, network):
        """The ends of virtual links are other makes, for which the reference stands in."""
        self.network = network
        self.routers = [x for x in network.routers if x not in network.virtual_ends]
        self.databases = {router: Database() for router in network.routers}
        self.calculators = {router: create_calculator() for router in self.routers}
        self.mirrors = {router: {} for router in network.routers}
        """Each router's table, rebuilt from nothing but the changes that it reported."""
        self.sorters = {router: Sorter() for router in network.routers}
        self._destinations = {router: {} for router in network.routers}
        self.updates = {}
        self.converge()

    def converge(self):
        self.reference = Reference(self.network) if self.network.virtual_links else None
        for _ in range(20):
            areas = {area: self.area_lsas(area) for area in {s.area for s in self.network.segments}}
            self.updates = {router: self.step(router, areas) for router in self.routers}
            if not any(update.summaries for update in self.updates.values()):
                return
        raise AssertionError("the summaries do not settle")

    def load(self, router, areas):
        """Bring the router's database up to date. Returns what else it calculates from."""
        database, seat = self.databases[router], seat_of(self.network, router)
        database.areas = {area: database.areas.get(area) or Scope() for area in seat.areas}
        for area, scope in database.areas.items():
            synchronize(scope, areas[area])
        synchronize(database.external, self.external_lsas())
        return seat

    def step(self, router, areas):
        seat = self.load(router, areas)
        update = self.calculators[router].calculate(self.databases[router], seat)
        self.sorters[router].note(update)
        mirror = self.mirrors[router]
        for prefixes, old, new in update.routes:
            for prefix in prefixes:
                assert mirror.pop(prefix, None) == old != new
                if new:
                    mirror[prefix] = new
        return update

    def destinations(self, router):
        """{prefix: destination}, rebuilt from nothing but what the sorter reported."""
        destinations = self._destinations[router]
        for prefixes, destination in self.sorters[router].sort(self.calculators[router]):
            destinations.update(dict.fromkeys(prefixes, destination))
        return {prefix: destination for prefix, destination in destinations.items() if destination}

    def summaries(self, router, area):
        if router in self.calculators:
            return self.calculators[router].summaries.get(area)
        return self.said_by_reference(router, area)

    def said_by_reference(self, router, area):
        said = self.reference.said.get((router, area), {})
        kinds = ("net", "asbr")
        return Summaries(*({x: n for (of, x), n in said.items() if of == kind} for kind in kinds))

    def area_lsas(self, area):
        bodies = {}
        for router in self.network.members(area):
            bodies[LsaType.ROUTER, router, router] = router_lsa(
                self.network, router, area, self.reference
            )
            if summaries := self.summaries(router, area):
                for prefix, metric in summaries.networks.items():
                    address, length = split_prefix(prefix)
                    bodies[LsaType.SUMMARY, address, router] = SummaryLsa(mask_of(length), metric)
                for asbr, metric in summaries.routers.items():
                    bodies[LsaType.ASBR_SUMMARY, asbr, router] = SummaryLsa(0, metric)
        for segment in self.network.segments:
            if segment.up and segment.area == area and segment.kind == "lan":
                designated = segment.ports[0]
                body = NetworkLsa(mask_of(24), tuple(port.router for port in segment.ports))
                bodies[LsaType.NETWORK, designated.address, designated.router] = body
        for x in self.network.externals:
            if area and x.nssa == area:
                bodies[LsaType.NSSA, x.prefix >> 8, x.router] = external_lsa(x)
        return {make_key(*name): body.encode() for name, body in bodies.items()}

    def external_lsas(self):
        return {
            make_key(LsaType.EXTERNAL, x.prefix >> 8, x.router): external_lsa(x).encode()
            for x in self.network.externals
            if not x.nssa
        }
