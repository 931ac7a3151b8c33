"""Seeded random multi-area networks, as plain descriptions. They are run in memory and live."""

import random
from dataclasses import dataclass, field

from fib.entries import parse_address, parse_prefix

LOOPBACK_INDEX = 1


@dataclass
class Port:
    router: int
    ifindex: int
    address: int
    cost: int


@dataclass
class Segment:
    kind: str  # p2p, unnumbered, peer, shared, lan, hosts or loopback
    area: int
    prefix: int | None  # None on unnumbered and peer-addressed links, which `shared` ones are too
    ports: list[Port]
    up: bool = True


@dataclass(frozen=True)
class External:
    router: int
    prefix: int
    metric_type: int
    metric: int
    forwarding: int = 0
    tag: int = 0
    nssa: int = 0  # the area, if it is an NSSA's own
    propagate: bool = False


@dataclass
class Network:
    routers: list[int] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    externals: list[External] = field(default_factory=list)
    stub_areas: dict[int, bool] = field(default_factory=dict)  # area -> gets summaries
    nssas: set[int] = field(default_factory=set)  # some of the stub areas
    ranges: dict[tuple[int, int], tuple] = field(default_factory=dict)
    """(router, area) -> (prefix, advertise, cost or None)"""
    stub_routers: set[int] = field(default_factory=set)
    virtual_links: list[tuple[int, int, int]] = field(default_factory=list)
    """(transit area, router, router). manypath cannot be such an end."""

    def ports(self, router):
        """(segment, port) for each of a router's interfaces that is up."""
        return [(s, p) for s in self.segments if s.up for p in s.ports if p.router == router]

    def areas(self, router):
        virtual = {0 for _, *ends in self.live_virtual_links() if router in ends}
        return sorted({segment.area for segment, _ in self.ports(router)} | virtual)

    def live_virtual_links(self):
        return [link for link in self.virtual_links if self.joins(*link)]

    def joins(self, area, router, other):
        reached, size = {router}, 0
        groups = [{p.router for p in s.ports} for s in self.segments if s.up and s.area == area]
        while size < len(reached):
            size = len(reached)
            reached = reached.union(*(group for group in groups if group & reached))
        return other in reached

    def is_transit(self, area, router):
        return any(x == area and self.joins(x, router, a) for x, a, _ in self.live_virtual_links())

    @property
    def virtual_ends(self):
        return {router for _, *ends in self.virtual_links for router in ends}

    def members(self, area):
        return [router for router in self.routers if area in self.areas(router)]

    def is_border(self, router):
        return len(self.areas(router)) > 1 and 0 in self.areas(router)

    def is_boundary(self, router, nssa=0):
        return any((x.router, x.nssa) == (router, nssa) for x in self.externals)

    def add_router(self, area):
        router = parse_address(f"10.255.0.{len(self.routers) + 1}")
        self.routers.append(router)
        port = Port(router, LOOPBACK_INDEX, router, 0)
        self.segments.append(Segment("loopback", area, router << 8 | 32, [port]))
        return router

    def connect(self, kind, area, costs, prefix=None):
        """Join the routers of {router: cost}. Area N's subnets lie in 10.N.0.0/16.

        A `shared` link is peer-addressed, and a router has one address for all of them.
        """
        prefix = prefix or parse_prefix(f"10.{area}.{len(self.segments)}.0/24")
        ports = []
        for place, (router, cost) in enumerate(costs.items(), 1):
            ifindex = 1 + sum(p.router == router for s in self.segments for p in s.ports)
            address = router if kind == "unnumbered" else (prefix >> 8) + place
            if kind == "shared":
                address = parse_address(f"10.{area}.251.{router & 0xFF}")
            ports.append(Port(router, ifindex, address, cost))
        segment = Segment(
            kind, area, None if kind in ("unnumbered", "peer", "shared") else prefix, ports
        )
        self.segments.append(segment)
        return segment


def random_network(seed, inner=3, areas=4, kinds=("p2p", "p2p", "unnumbered", "peer", "lan")):
    """Small costs make many ties. Each area is connected, and the last is often a stub area."""
    rng = random.Random(seed)
    network = Network()
    backbone = [network.add_router(0) for _ in range(inner + 1)]
    for area in range(areas):
        members = list(backbone)
        if area:
            members = rng.sample(backbone, rng.choice([1, 2, 2]))
            members += [network.add_router(area) for _ in range(inner)]
        _wire(rng, network, area, members, kinds)
    if rng.random() < 0.7:
        network.stub_areas[areas - 1] = rng.random() < 0.6
    for router in backbone:
        for area in network.areas(router):
            if rng.random() < 0.2:
                prefix = parse_prefix(f"10.{area}.0.0/16")
                network.ranges[router, area] = (prefix, rng.random() < 0.8, rng.choice([None, 2]))
    for _ in range(4 * inner):
        add_external(rng, network)
    return network


def transit_network(seed, **shape):
    """Virtual links cross areas 1 and 2, which have further border routers beside their ends."""
    rng, network = random.Random(seed), random_network(seed, **shape)
    backbone = network.members(0)
    for area in [x for x in (1, 2) if x not in network.stub_areas][: 1 + seed % 2]:
        inner = [x for x in network.members(area) if x not in backbone]
        for router in rng.sample(backbone, 3):
            network.connect(
                "p2p", area, {x: rng.randint(1, 3) for x in (router, rng.choice(inner))}
            )
        near = rng.choice([x for x in network.members(area) if x in backbone])
        far = rng.choice([x for x in network.members(area) if x != near])
        network.virtual_links.append((area, near, far))
        network.connect("hosts", 8 + area, {far: 1})
    for port in (p for s in network.segments if s.area == 0 for p in s.ports):
        port.cost *= rng.choice([1, 3])
    for router in rng.sample(backbone, 2):
        network.ranges[router, 0] = (parse_prefix("10.0.0.0/16"), rng.random() < 0.7, None)
    return network


def nssa_network(seed, **shape):
    """Areas 1 and 2 are NSSAs, whose externals vie with each other and with those of the AS."""
    rng, network = random.Random(seed), random_network(seed, **shape)
    network.nssas = {1, 2}
    network.stub_areas |= {area: rng.random() < 0.7 for area in network.nssas}
    network.externals, network.ranges = [], {}
    for _ in range(16):
        add_external(rng, network)
    return network


def _wire(rng, network, area, members, kinds):
    rng.shuffle(members)
    pairs = [(router, rng.choice(members[:i])) for i, router in enumerate(members) if i]
    pairs += [rng.sample(members, 2) for _ in range(len(members) // 2 + 1)]
    for pair in pairs:
        kind = rng.choice(kinds)
        joined = [*pair, *rng.sample(members, 2)] if kind == "lan" else pair
        network.connect(kind, area, {router: rng.randint(1, 3) for router in joined})
    anycast = parse_prefix(f"10.{area}.250.0/24")
    for router in rng.sample(members, 2):
        network.connect("hosts", area, {router: rng.randint(1, 3)})
        network.connect("hosts", area, {router: rng.randint(1, 3)}, anycast)


def add_nssa_external(rng, network):
    """A border router translates it if it has bit P. Few forwarding addresses are out of place."""
    area = rng.choice(sorted(network.nssas))
    router = rng.choice(network.members(area) or network.routers)
    prefix = parse_prefix(rng.choice(["0.0.0.0/0", *(f"172.16.{n}.0/24" for n in range(3, 12))]))
    inside = [s for s, _ in network.ports(router) if s.area == area and s.prefix]
    segment = rng.choice(inside if inside and rng.random() < 0.9 else network.segments)
    forwarding = 0
    if segment.prefix and segment.kind != "p2p" and rng.random() < 0.7:
        forwarding = (segment.prefix >> 8) + 200 * (segment.kind != "loopback")
    said = prefix, rng.choice([1, 2, 2]), rng.randint(1, 2), forwarding
    new = [External(router, *said, nssa=area, propagate=bool(forwarding))]
    if forwarding and (borders := list(filter(network.is_border, network.members(area)))):
        new.append(External(max(borders), *said))
    taken = {(x.router, x.prefix, x.nssa) for x in network.externals}
    network.externals += [x for x in new if (x.router, x.prefix, x.nssa) not in taken]


def add_external(rng, network):
    if network.nssas and rng.random() < 0.7:
        add_nssa_external(rng, network)
        return
    router = rng.choice([r for r in network.routers if {*network.areas(r)} - {*network.stub_areas}])
    prefix = parse_prefix(f"172.16.{rng.randrange(6)}.0/24")
    lans = [
        segment.prefix
        for segment, _ in network.ports(router)
        if segment.kind in ("lan", "hosts") and segment.area not in network.stub_areas
    ]
    forwarding = (rng.choice(lans) >> 8) + 200 if lans and rng.random() < 0.3 else 0
    if not any((x.router, x.prefix) == (router, prefix) for x in network.externals):
        kind, metric, tag = rng.choice([1, 2, 2]), rng.randint(1, 2), rng.choice([0, 7])
        network.externals.append(External(router, prefix, kind, metric, forwarding, tag))


def disturb(rng, network):
    """One random event of an operator's day."""
    segment = rng.choice([s for s in network.segments if s.kind != "loopback"])
    event = rng.choice(["cost", "cost", "flap", "flap", "announce", "withdraw", "drain", "range"])
    if event == "cost":
        rng.choice(segment.ports).cost = rng.randint(1, 6)
    elif event == "flap":
        segment.up = not segment.up
    elif event == "announce":
        add_external(rng, network)
    elif event == "withdraw" and network.externals:
        network.externals.remove(rng.choice(network.externals))
    elif event == "drain":
        network.stub_routers = set() if network.stub_routers else {rng.choice(network.routers)}
    elif event == "range" and network.ranges:
        del network.ranges[rng.choice(sorted(network.ranges))]
