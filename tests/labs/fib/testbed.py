"""Routers with no daemon: the test hands each `Kernel` its routes and tables."""

import contextlib
import socket
from dataclasses import replace

import networkx

from fib.entries import NextHop, parse_address, parse_prefix
from fib.label import Kind, encode_label
from fib.tables import Link, Role, Tables
from tests.labs.fib.driver import Driver
from tests.labs.harness import Net, wait_for


class Testbed:
    """Links are like "a-b"; link n has 10.0.n.0/24. Names that start with "h" are hosts.

    Every node routes by fewest hops. A destination's key is the name of the node that has it.
    Those of `upgraded` that are also in `beside` get their routes from `ip`, as from a suite.
    """

    __test__ = False

    def __init__(self, links, upgraded, carrier="option", beside=""):
        self.beside = beside.split()
        self.links = [tuple(link.split("-")) for link in links.split()]
        self.graph = networkx.Graph(self.links)
        self.upgraded = upgraded.split()
        self.drivers = {}
        self.tunnelled = carrier == "udp"
        self.overhead = 36 if self.tunnelled else 16  # of a hashed PathID
        self.stacked_overhead = 52 if self.tunnelled else 16

    @contextlib.contextmanager
    def up(self, watched=True):
        net = Net()
        for name in self.graph:
            net.host(name, loopback=None if name[0] == "h" else self.address(name))
        for n, (a, b) in enumerate(self.links):
            net.link(f"{a}:{b}{n}", f"{b}:{a}{n}", f"10.0.{n}.1/24", f"10.0.{n}.2/24")
        with net.up(wait=False) as self.lab, contextlib.ExitStack() as stack:
            stack.callback(lambda: [driver.close() for driver in self.drivers.values()])
            for name in self.graph:
                if name in self.beside or name not in self.upgraded:
                    metric = 32 * (name in self.beside)  # BIRD's, so that routes of our own win
                    lines = (
                        f"route add {p} via {self.gateway(name, n)} metric {metric}\n"
                        for p, n in self._routes(name)
                    )
                    self.lab[name].run("ip -batch -", input="".join(lines))
                if name in self.upgraded:
                    self.start(name)
            self._captures = [
                (f"{a}>{b}", stack.enter_context(self.lab[b].capture(f"{a}{n}")))
                for n, ends in enumerate(self.links if watched else ())
                for a, b in (ends, ends[::-1])
            ]
            yield self

    def start(self, name, lease=3600, **options):
        options.setdefault("beside", name in self.beside)
        driver = self.drivers[name] = Driver(self.lab[name], **options)
        if lease:
            driver.do(lambda kernel: kernel.labels.renew(lease))
        for prefix, neighbor in () if options["beside"] else self._routes(name):
            driver.route(prefix, *self.hops(name, neighbor))
        for other in self.graph.nodes - {name, *self.graph[name]} | self._routers() - {name}:
            prefix = parse_prefix(self.prefix(other))
            driver.do(lambda kernel, p=prefix, key=other: kernel.labels.set_destination(p, key))
        return driver

    def _routers(self):
        return {name for name in self.graph if name[0] != "h"}

    def _routes(self, name):
        paths = networkx.single_source_shortest_path(self.graph, name)
        for other in self._routers() - {name}:
            yield self.prefix(other), paths[other][1]
        for n, ends in enumerate(self.links):
            if name not in ends:
                yield f"10.0.{n}.0/24", min((paths[end] for end in ends), key=len)[1]

    def _between(self, a, b):
        return [n for n, ends in enumerate(self.links) if set(ends) == {a, b}]

    def gateway(self, a, b, n=None):
        """b's address toward a."""
        n = self._between(a, b)[0] if n is None else n
        return f"10.0.{n}.{self.links[n].index(b) + 1}"

    def address(self, name):
        if name[0] == "h":
            return self.gateway(next(iter(self.graph[name])), name)
        return f"10.255.0.{list(self.graph).index(name) + 1}"

    def prefix(self, name):
        address = self.address(name)
        return address.rpartition(".")[0] + ".0/24" if name[0] == "h" else address + "/32"

    def owner(self, address):
        _, _, n, end = map(int, address.split("."))
        return self.links[n][end - 1]

    def tcp(self, sender, receiver, **options):
        self.lab.tcp(sender, receiver, self.address(receiver), **options)

    def id(self, name):
        return parse_address(self.address(name))

    def hops(self, a, b):
        interfaces = self.drivers[a].kernel.interfaces
        return tuple(
            NextHop(interfaces[f"{b}{n}"].index, parse_address(self.gateway(a, b, n)))
            for n in self._between(a, b)
        )

    def tables(self, name, links=(), **fields):
        """Trusted links in area 0, but for the changes in `links`: {neighbour: {field: value}}."""
        described = {}
        for other in self.graph[name]:
            for hop in self.hops(name, other):
                link = Link(Role.CORE, True, 0, {hop.gateway: self.id(other)}, point_to_point=True)
                link = Link(Role.HOST, True) if other[0] == "h" else link
                described[hop.ifindex] = replace(link, **dict(links).get(other, {}))
        tables = Tables(described, **fields)
        return self._with_tunnels(name, tables) if self.tunnelled else tables

    def _with_tunnels(self, name, tables):
        """As a daemon would fill them in if every upgraded router had the UDP carrier."""
        neighbors = {hop.ifindex: n for n in self.graph[name] for hop in self.hops(name, n)}
        others = self.graph.subgraph(self.graph.nodes - {name})

        def readers(ifindex, destination):
            neighbor = neighbors.get(ifindex)
            if not (destination in others and neighbor in others):
                return []
            ways = networkx.single_source_shortest_path(others, neighbor)
            return [self.id(n) for n in ways.get(destination, ()) if n in self.upgraded]

        def landing(hops, destination="h2"):
            return [*readers(hops[0].ifindex, destination), 0][0] if hops else 0

        def landed(forward):
            hashed = forward.label.kind is Kind.HASH and forward.label.selector
            return replace(forward, landing=landing(forward.hops)) if hashed else forward

        def landed_rule(rule):
            choices = {
                key: tuple(replace(choice, forward=landed(choice.forward)) for choice in choices)
                for key, choices in rule.choices.items()
            }
            names = {key: {landed(f): x for f, x in n.items()} for key, n in rule.names.items()}
            return replace(rule, choices=choices, names=names)

        ends = frozenset(self.id(other) for other in self.upgraded if other != name)
        return replace(
            tables,
            router_id=self.id(name),
            tunnel_ends={
                link.area: ends for link in tables.links.values() if link.area is not None
            },
            accepts_tunnels=True,
            sends_tunnels=True,
            rules=tuple(map(landed_rule, tables.rules)),
            entries={key: landed(forward) for key, forward in tables.entries.items()},
            landings={key: landing(hops) for key, (hops, after) in tables.paths.items() if after},
            last_landings={
                (destination, ifindex): found[-1]
                for destination in self.graph
                for ifindex in neighbors
                if (found := readers(ifindex, destination))
            }
            | tables.last_landings,
        )

    def apply(self, name, **fields):
        tables = self.tables(name, **fields)
        self.drivers[name].do(lambda kernel: kernel.labels.apply(tables))

    def reset(self):
        for name in self.drivers:
            self.apply(name)

    @contextlib.contextmanager
    def firewall(self, name, ruleset):
        self.lab[name].run("nft -f -", input=ruleset)
        try:
            yield
        finally:
            self.lab[name].run("nft flush ruleset")

    @contextlib.contextmanager
    def counting(self, name, ignored=("wrapped", "unwrapped")):
        """Yields a dict that afterwards holds the events of that time."""
        before, since = self.drivers[name].counters().events, {}
        yield since
        after = self.drivers[name].counters().events
        since.update({event: n - before[event] for event, n in after.items() if n != before[event]})
        for event in ignored:
            since.pop(event, None)

    @contextlib.contextmanager
    def link_down(self, a, b):
        """`a` loses carrier toward `b`. Only `a` needs to be upgraded."""
        interface = f"{b}{self._between(a, b)[0]}"
        routes = self.lab[b].run(f"ip route show dev {self.lab.interface(b, a)} proto boot")
        before = {name: self.group_routes(name) for name in (a, b)}
        self.lab.set_link(b, a, up=False)
        wait_for(lambda: "nhid" not in self.lab[a].run(f"ip route show table all dev {interface}"))
        try:
            yield
        finally:
            self.lab.set_link(b, a, up=True)
            self.lab[b].run(
                "ip -batch -", input="".join(f"route add {r}\n" for r in routes.splitlines())
            )
            for name in self.drivers.keys() & {a, b}:
                wait_for(lambda name=name: self.group_routes(name) == before[name])

    def group_routes(self, name):
        return self.lab[name].run("ip route show table all").count("nhid")

    @contextlib.contextmanager
    def watching(self):
        """Yields `seen(**fields)`: each link crossed, like "a>b", with the packet, in order."""
        skipped = [len(capture.packets(outgoing=False)) for _, capture in self._captures]

        def seen(**fields):
            found = [
                (link, packet)
                for (link, capture), skip in zip(self._captures, skipped, strict=True)
                for packet in capture.packets(outgoing=False)[skip:]
                if all(getattr(packet, name) == value for name, value in fields.items())
            ]
            return sorted(found, key=lambda pair: -pair[1].ttl)

        yield seen

    def send(self, sender, receiver, label=None, *, port=9000, size=10, to=None, prepare=None):
        """One datagram, which must arrive. Returns each link that it crossed, with its label."""
        options = label if isinstance(label, bytes) else encode_label(label) if label else b""
        with (
            self.watching() as seen,
            self.lab[receiver].socket(socket.AF_INET, socket.SOCK_DGRAM) as server,
            self.lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
        ):
            server.bind(("", port))
            server.settimeout(20)
            client.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
            if prepare:
                prepare(client)
            client.sendto(bytes(range(10)) * (size // 10), (to or self.address(receiver), port))
            assert server.recv(1 << 16) == bytes(range(10)) * (size // 10)
            return Journey(seen(protocol=socket.IPPROTO_UDP))


class Journey(list):
    @property
    def route(self):
        """Like "h1 a b h2"."""
        links = [link.split(">") for link, packet in self if not packet.offset]
        return " ".join([links[0][0], *(b for _, b in links)])

    @property
    def labels(self):
        return [packet.label for _, packet in self if not packet.offset]

    @property
    def selectors(self):
        return [label and label.selector for label in self.labels]
