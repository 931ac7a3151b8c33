"""Seeded networks of real FRR routers, with every feature that bears on IS-IS routes."""

import random
from dataclasses import dataclass, field

from fib.entries import NextHop, format_address, format_prefix, parse_address
from lsa.isis.adjacency import HostAdjacency
from lsa.isis.calculator import Calculator
from lsa.isis.database import Database
from lsa.isis.graph import Node
from lsa.isis.lsp import Lsp
from manypath.study.formats.isis_dumps import split_hostnames, text_listings
from manypath.study.formats.isis_names import identify
from tests.labs.harness import Net
from tests.lsa.isis.levels import calculate

TYPES = {"1": "level-1", "2": "level-2-only", "12": "level-1-2"}


@dataclass
class Router:
    number: int
    area: int
    levels: str
    overload: bool
    ports: dict = field(default_factory=dict)  # by interface: its address, and the link's ends
    lines: list = field(default_factory=list)

    @property
    def name(self):
        return f"r{self.number}"


class RandomLab:
    def __init__(self, seed, size=7, style=None):
        rng = self.rng = random.Random(seed)
        self.style = style or rng.choice(["wide", "wide", "narrow", "transition"])
        self.net = Net()
        self.routers = []
        for number in range(1, size + 1):
            area, levels = 1 + (number > size * 2 // 3), rng.choice(["1", "2", "12", "12", "12"])
            self.routers.append(Router(number, area, levels, rng.random() < 0.12))
            self.net.frr(f"r{number}", "", loopback=f"10.255.0.{number}/32")
        self._links = 0
        for at, router in enumerate(self.routers[1:], 1):
            others = [x for x in self.routers[:at] if shared_levels(x, router)] or self.routers[:at]
            self._join([router, rng.choice(others)], lan=False)
        for _ in range(size // 2 + 1):
            self._join(rng.sample(self.routers, 2), lan=False)
        self._join(rng.sample(self.routers, 3), lan=True)
        for router in self.routers:
            self.net.nodes[router.name].config = self._config(router)

    def _join(self, members, lan):
        self._links += 1
        metrics = [10, 10, 10, 20, 30] * 2 + [0xFFFFFE, 0xFFFFFF] * (self.style == "wide")
        ends = [(x, f"e{self._links}", f"10.1.{self._links}.{x.number}") for x in members]
        if lan:
            self.net.bridge("lan")
            for router, interface, address in ends:
                self.net.link(f"{router.name}:{interface}", "lan", f"{address}/24")
        else:
            self.net.link(*(f"{x.name}:{i}" for x, i, _ in ends), *(f"{a}/24" for *_, a in ends))
        for router, interface, address in ends:
            router.ports[interface] = address, [(x, a) for x, _, a in ends if x is not router]
            router.lines += [f"interface {interface}", " ip router isis lab"]
            router.lines += [] if lan else [" isis network point-to-point"]
            router.lines += [" isis hello-interval 1", " isis csnp-interval 1"]
            router.lines += [f" isis metric {self.rng.choice(metrics)}", "exit"]

    def _config(self, router):
        rng, node = self.rng, self.net.nodes[router.name]
        if rng.random() < 0.4:
            node.add_address("lo", f"10.2.0.{rng.randint(1, 2)}/32")
        lines = [
            f"hostname {router.name}",
            f"ip router-id 10.255.0.{router.number}",
            "router isis lab",
            " lsp-gen-interval 1",
            " spf-interval 1",
            f" is-type {TYPES[router.levels]}",
            "exit",  # or the first LSP comes before the interval, and the next 30 s later
            "router isis lab",
            f" metric-style {self.style}",
            f" net 49.000{router.area}.0000.0000.{router.number:04x}.00",
            *[" set-overload-bit"] * router.overload,
        ]
        level = f"level-{rng.choice(router.levels)}"
        if rng.random() < 0.5:
            count = rng.choice([2, 2, 40])
            lines += [
                " lsp-mtu 256",
                f" redistribute ipv4 kernel {level} metric {rng.choice([0, 10])}",
            ]
            prefixes = [f"10.3.{n}.0/24" for n in range(count)] + ["10.2.0.1/32"] * (count == 2)
            node.exec += [f"ip route add {prefix} dev lo" for prefix in prefixes]
        if rng.random() < 0.15:
            lines.append(f" default-information originate ipv4 {level} always metric 20")
        loopback = ["exit", "interface lo", " ip router isis lab", " isis passive", "exit"]
        return "\n".join([*lines, *loopback, *router.lines, ""])


def shared_levels(one, other):
    levels = {int(x) for x in one.levels if x in other.levels}
    return frozenset(levels if one.area == other.area else levels - {1})


def printed_database(text):
    """From `show isis database detail` and `show isis hostname`, by way of real LSPs."""
    text, hostnames = split_hostnames(text)
    database = Database()
    for listing in text_listings(text):
        for node, x in identify(listing, hostnames):
            lsp_id, tlvs = node << 8 | x.fragment, x.contents.encode()
            lsp = Lsp.build(listing.level, lsp_id, x.sequence, 1200 * x.live, tlvs, x.flags)
            database.levels[listing.level].install(lsp, 0)
    return database


def calculated(router, database, routes):
    """The calculator of a leaf on that router. Interface eN has the index N."""
    adjacencies = []
    for interface, (address, others) in router.ports.items():
        for other, theirs in others:
            for level in shared_levels(router, other):
                node = Node.of(database.levels[level].fragments(router.number << 8))
                lans = (x.node for x in (node.links() if node else ()) if x.node & 0xFF)
                lan = next(lans, None) if len(others) > 1 else None
                who = interface, int(interface[1:]), other.number, frozenset({level})
                adjacencies.append(HostAdjacency(*who, *map(parse_address, (theirs, address)), lan))

    def suite(prefix):
        hops = routes.get(format_prefix(prefix), ())
        return [NextHop(int(link[1:]), parse_address(gateway)) for gateway, link in hops]

    calculator = Calculator(database, suite)
    calculate(calculator, router.number, adjacencies)
    return calculator


def differences(calculator, routes, own):
    """Between our routes and isisd's in the kernel, but for the prefixes that are the router's."""
    ours = {
        format_prefix(prefix): {(format_address(x.gateway), f"e{x.ifindex}") for x in route.hops}
        for prefix, route in calculator.routes.items()
        if route.hops
    }
    compared = (ours.keys() | routes.keys()) - set(own)
    compared -= {format_prefix(x) for x, route in calculator.routes.items() if not route.hops}
    return {x: (ours.get(x), routes.get(x)) for x in compared if ours.get(x) != routes.get(x)}
