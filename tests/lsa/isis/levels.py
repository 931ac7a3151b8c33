"""An IS-IS domain in memory: what its routers would flood, and a leaf on any of them."""

from dataclasses import dataclass, field

from fib.entries import parse_prefix
from lsa.isis.adjacency import HostAdjacency
from lsa.isis.calculator import Calculator
from lsa.isis.contents import Contents, Neighbor, Reach
from lsa.isis.database import Database
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import ATTACHED, OVERLOAD, Lsp

LEAF = 0x9E0000000000  # plus the host's number


def router_id(number):
    """They fall as system IDs rise, so that a mix-up shows."""
    return 0x0AFFFFFF - number


def loopback(number):
    return router_id(number) << 8 | 32


def reach(prefix, metric=10, **flags):
    return Reach(parse_prefix(prefix), metric, **flags)


@dataclass
class Router:
    levels: tuple = (2,)
    area: int = 1
    overload: bool = False
    attached: bool = False
    styles: tuple = (True,)
    extra: dict = field(default_factory=dict)  # by level, further prefixes
    leaf: LeafSettings | None = None
    says: dict = field(default_factory=dict)  # replaces fields of its LSPs


@dataclass
class Segment:
    metrics: dict  # by router
    lan: bool = False
    up: bool = True
    silent: int | None = None  # an end that does not list it


class Domain:
    """Segment N is 10.N.0/24 (N takes two bytes), and the interface of index N + 1."""

    def __init__(self, text="", **routers):
        """Like `Domain("1-2:10 2-3:10:20 1,2,3:5", r1=Router(...))`; commas make a LAN."""
        self.routers, self.segments = {}, []
        for word in text.split():
            ends, *metrics = word.split(":")
            members = [int(x) for x in ends.replace(",", "-").split("-")]
            costs = dict(zip(members, map(int, metrics * len(members)), strict=False))
            self.segments.append(Segment(costs, "," in ends))
            self.routers |= {x: routers.get(f"r{x}") or Router() for x in members}

    def members(self, segment, router, level):
        """The others on a segment that are adjacent to the router in that level."""
        own = self.routers[router]
        if not segment.up or level not in own.levels:
            return []
        others = ((x, self.routers[x]) for x in segment.metrics if x != router)
        return [x for x, y in others if level in y.levels and (level == 2 or y.area == own.area)]

    def ports(self, router):
        return [(n, x) for n, x in enumerate(self.segments) if router in x.metrics and x.up]

    def prefixes(self, number, level):
        subnets = [((0x0A0000 + n) << 16 | 24, x.metrics[number]) for n, x in self.ports(number)]
        own = self.routers[number]
        listed = [
            Reach(*x, wide) for x in [(loopback(number), 10), *subnets] for wide in own.styles
        ]
        return listed + own.extra.get(level, [])

    def lan_id(self, n, router, level):
        return min(router, *self.members(self.segments[n], router, level)) << 8 | n % 255 + 1

    def nodes(self, level, numbers=None):
        """Each node's ID, contents and flags."""
        for number in numbers or self.routers:
            own = self.routers[number]
            if level not in own.levels:
                continue
            links = [((LEAF + number) << 8, 63)] if own.leaf else []
            for n, x in self.ports(number):
                if (others := self.members(x, number, level)) and x.silent != number:
                    lan = self.lan_id(n, number, level)
                    links.append((lan if x.lan else others[0] << 8, x.metrics[number]))
                    if x.lan and lan >> 8 == number:
                        listed = tuple(Neighbor(y << 8, 0) for y in (number, *others))
                        yield lan, Contents(neighbors=listed), 3
            said = {
                "areas": (bytes((0x49, own.area)),),
                "protocols": b"\xcc",
                "hostname": f"r{number}",
                "addresses": (router_id(number),),
                "neighbors": tuple(Neighbor(*x, wide) for x in links for wide in own.styles),
                "prefixes": tuple(self.prefixes(number, level)),
            }
            flags = own.overload * OVERLOAD | (own.attached and level == 1) * ATTACHED
            yield number << 8, Contents(**said | own.says), flags | (3 if 2 in own.levels else 1)
            if own.leaf:
                link = Neighbor(number << 8, 63)
                said = Contents(protocols=b"\xcc", neighbors=(link,), leaf=own.leaf)
                yield (LEAF + number) << 8, said, OVERLOAD | 3

    def lsps(self, level, numbers=None):
        """A router's links come in its second fragment, and its prefixes in those after."""
        for node, said, flags in self.nodes(level, numbers):
            head = Contents(said.areas, said.protocols, said.hostname, said.router_id)
            parts = [head, Contents(addresses=said.addresses, neighbors=said.neighbors)]
            starts = range(0, len(said.prefixes), 150)
            parts += [Contents(prefixes=said.prefixes[at : at + 150]) for at in starts]
            for fragment, part in enumerate([said] if said.leaf else parts):
                bits = 3 if fragment else flags
                yield Lsp.build(level, node << 8 | fragment, 1, 1200, part.encode(), bits)

    def flood(self, database, host):
        """What is gone is purged. The host has only the levels that it runs."""
        for level, lsps in database.levels.items():
            runs = level in self.routers[host].levels
            current = {lsp.id: lsp for lsp in self.lsps(level)} if runs else {}
            for lsp in *current.values(), *(x.as_purge() for x in lsps if x.id not in current):
                lsps.install(lsp, 0)
        return database

    def adjacencies(self, host):
        return [
            HostAdjacency(
                *(f"eth{n + 1}", n + 1, other, frozenset({level})),
                *((0x0A0000 + n) << 8 | sorted(x.metrics).index(y) + 1 for y in (other, host)),
                self.lan_id(n, host, level) if x.lan else None,
            )
            for n, x in self.ports(host)
            for level in (1, 2)
            for other in self.members(x, host, level)
        ]


class Seat:
    """Holds only what the calculator said had changed, so that a missed change shows."""

    def __init__(self, domain, host):
        self.domain, self.host, self.database = domain, host, Database()
        self.suite, self.routes, self.destinations = {}, {}, {}
        self.calculator = Calculator(self.database, lambda prefix: self.suite.get(prefix, ()))
        self.follow()

    def follow(self, now=0.0, flood=True):
        if flood:
            self.domain.flood(self.database, self.host)
        changes = calculate(self.calculator, self.host, self.domain.adjacencies(self.host), now)
        self.routes, self.destinations = (
            {prefix: x for prefix, x in (old | new).items() if x}
            for old, new in zip((self.routes, self.destinations), changes, strict=True)
        )
        return changes

    def topology(self, level=2):
        return self.calculator.views[level].topology

    def links(self, prefix):
        """The interfaces of a route."""
        route = self.routes.get(parse_prefix(prefix) if isinstance(prefix, str) else prefix)
        return route and [hop.ifindex for hop in route.hops]

    def destination(self, prefix):
        return self.calculator.destination(
            parse_prefix(prefix) if isinstance(prefix, str) else prefix
        )


def calculate(calculator, host, adjacencies, now=0.0):
    """The routes and the destinations that may have changed."""
    list(calculator.read())
    list(calculator.connect(host, adjacencies, now))
    return dict(calculator.reroute()), dict(calculator.sort())
