"""Describes a lab of autonomous systems, and writes each router's config in its own language.

AS n or 65000 + n owns 10.n.0.0/16, and its routers announce that. Router i of it has the ID
10.n.255.i, on lo. A link is numbered from the block of its second end.
"""

import contextlib
import copy
import ipaddress
import re
import socket
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import pytest

from tests.labs.bgp.legacy import bird, frr
from tests.labs.harness import Net, Port, manypath_config, start, wait_for
from tests.labs.harness.flow import Flow

ENGINES = ["exabgp", "native"]
CARRIERS = {"exabgp": "option", "native": "udp"}  # so that two runs of a lab try both carriers
each_engine = pytest.fixture(scope="module", params=ENGINES)


@dataclass
class Session:
    """A legacy router's settings are `med`, `prepend`, `prefer`, `client`, `add_paths`, `raw`."""

    address: str
    asn: int
    local: str | None
    settings: dict


@dataclass
class Router:
    kind: str
    asn: int
    id: str
    announce: list
    settings: dict
    sessions: list = field(default_factory=list)
    ports: list = field(default_factory=list)
    lan: str | None = None


class BgpNet(Net):
    def __init__(self, engine="exabgp", name="test"):
        super().__init__(name)
        self.engine = engine
        self.routers = {}
        self.addresses = {}  # (a, b): the address of a on its first link to b
        self._subnets = Counter()

    def router(self, name, kind, asn, announce=(), **settings):
        """`kind` is manypath, frr or bird. Settings are keys of `bgp`, or `raw` config text."""
        number = 1 + sum(other.asn == asn for other in self.routers.values())
        own = [f"10.{asn % 1000}.0.0/16", *announce]
        self.routers[name] = router = Router(
            kind, asn, f"10.{asn % 1000}.255.{number}", own, settings
        )
        sysctls = {"net.ipv4.icmp_errors_use_inbound_ifaddr": 1}
        getattr(self, kind)(name, "", loopback=router.id, sysctls=sysctls)
        return router

    def serve(self, name, prefix):
        """Announce the prefix, and answer at its first address."""
        self.routers[name].announce.append(prefix)
        self.nodes[name].add_address("lo", str(ipaddress.ip_network(prefix)[1]))

    def wire(self, a, b, asn, length=30):
        self._subnets[asn] += 1
        ends = [f"10.{asn % 1000}.{self._subnets[asn]}.{n}" for n in (1, 2)]
        interfaces = self.connect(a, b)
        for name, other, interface, address in zip((a, b), (b, a), interfaces, ends, strict=True):
            self.nodes[name].add_address(interface, f"{address}/{length}")
            self.addresses.setdefault((name, other), address)
        return interfaces, ends

    def peer(self, a, b, at_a=None, at_b=None):
        """A link, and a session over it with each end's settings for the other."""
        _, ends = self.wire(a, b, self.routers[b].asn)
        self.routers[a].sessions.append(Session(ends[1], self.routers[b].asn, None, at_a or {}))
        self.routers[b].sessions.append(Session(ends[0], self.routers[a].asn, None, at_b or {}))

    def ospf(self, a, b, cost=10):
        interfaces, _ = self.wire(a, b, self.routers[a].asn)
        for name, interface in zip((a, b), interfaces, strict=True):
            self.routers[name].ports.append(Port(interface, cost, dead=10))

    def ibgp(self, a, b, at_a=None, at_b=None):
        for near, far, settings in (a, b, at_a), (b, a, at_b):
            near, far = self.routers[near], self.routers[far]
            near.sessions.append(Session(far.id, far.asn, near.id, settings or {}))

    def mesh(self, *names, **settings):
        """Internal sessions between all of these; `settings` apply between manypath routers."""
        for index, a in enumerate(names):
            for b in names[index + 1 :]:
                both = self.routers[a].kind == self.routers[b].kind == "manypath"
                self.ibgp(a, b, *[settings if both else None] * 2)

    def attach(self, host, name):
        self.host(host)
        (self.routers[name].lan, _), ends = self.wire(name, host, self.routers[name].asn, 24)
        self.nodes[host].exec.append(f"ip route replace default via {ends[0]}")

    def files(self):
        for name, router in self.routers.items():
            writer = {"manypath": self._manypath, "frr": frr, "bird": bird}[router.kind]
            self.nodes[name].config = writer(router)
        return super().files()

    def _manypath(self, router):
        config = {"router-id": router.id}
        if router.ports:
            config = manypath_config(router.id, router.ports, router.lan)
        elif router.lan:
            config["trust-labels"] = [router.lan]
        neighbors = {}
        for session in router.sessions:
            neighbor = neighbors[session.address] = {"as": session.asn}
            if session.local:
                neighbor["local-address"] = session.local
            if session.asn != router.asn and "relation" not in session.settings:
                neighbor |= {"import": "all", "export": "all"}
            neighbor |= copy.deepcopy(session.settings)
        settings = copy.deepcopy(router.settings)
        config |= settings.pop("top", {})
        engine = {"engine": self.engine} if self.engine != "exabgp" else {}
        bgp = {"as": router.asn, **engine, "announce": router.announce, **settings}
        return config | {"bgp": bgp | {"neighbors": neighbors}}


def shipped(name, engine, carrier="option"):
    """A shipped lab, up, with that engine on every manypath router, and the carrier inside ASes.

    OSPF's dead interval is made so long that a crashed router is back in time on any machine.
    """

    def edit(folder):
        for file in (*folder.glob("*/*.conf"), *folder.glob("*/manypath.yaml")):
            file.write_text(re.sub(r"\b(dead(:|-interval)?) \d+", r"\1 60", file.read_text()))
        for file in folder.glob("*/manypath.yaml"):
            file.write_text(file.read_text().replace("\nbgp:\n", f"\nbgp:\n  engine: {engine}\n"))
            if carrier != "option" and "\nospf:" in file.read_text():
                file.write_text(f"{file.read_text()}paths: {{carrier: {carrier}}}\n")

    return start(name, edit=edit)


def reconfigure(node, neighbor=None, **changes):
    """Change keys of the bgp section or of one neighbour, and reload. None removes a key."""
    config = node.config()
    section = config["bgp"]["neighbors"][neighbor] if neighbor else config["bgp"]
    for key, value in changes.items():
        section[key.rstrip("_").replace("_", "-")] = value
    for key in [key for key, value in section.items() if value is None]:
        del section[key]
    return node.configure(config)


def settle(*nodes):
    """Until these manypath routers have nothing left to do. Quicker than `lab.converge`."""
    wait_for(lambda: all(node.show("status")["converged"] for node in nodes), "quiet")


def flow(lab, sender, receiver, address, port=9100):
    """Numbered datagrams to one of the receiver's addresses."""
    end = SimpleNamespace(address=lambda: address, socket=lab[receiver].socket)
    return Flow(lab[sender], end, port)


def neighbor_row(node, address):
    return next(row for row in node.show("bgp-neighbors") if row["address"] == address)


def assert_no_internal_errors(lab, *names):
    assert [lab[name].show("status")["internal_errors"] for name in names] == [0] * len(names)


def table_row(node, prefix):
    """What `show bgp PREFIX` says of exactly that prefix."""
    rows = node.show("bgp", prefix=prefix)["prefixes"]
    assert [row["prefix"] for row in rows] == [prefix]
    return rows[0]


def selected_paths(node, prefix):
    return [route["as_path"] for route in table_row(node, prefix)["routes"] if route["rank"]]


def gateways(node, prefix):
    return {gateway for gateway, _ in node.routes().get(prefix, ())}


def frr_paths(node, prefix):
    """The AS paths that FRR holds, written as manypath writes them."""
    paths = node.vtysh(f"show bgp ipv4 unicast {prefix} json").get("paths", [])
    return sorted(path["aspath"]["string"].replace(",", " ") for path in paths)


def bird_paths(node, prefix):
    lines = node.attempt("birdc", f"show route {prefix} all").stdout.splitlines()
    return sorted(line.partition(":")[2].strip() for line in lines if "BGP.as_path:" in line)


def expect(look, wanted, timeout=90):
    def check():
        seen = look()
        assert seen == wanted, f"{seen} instead of {wanted}"
        return True

    wait_for(check, repr(wanted), timeout)


def flows_by_link(lab, sender, address, links, flows=200):
    """Send a datagram of each of many flows, and count those that each link carries."""
    captures = {link: lab.capture(*link) for link in links}

    def counts():
        fields = {"protocol": socket.IPPROTO_UDP, "destination": address, "outgoing": False}
        return {link: len(capture.packets(**fields)) for link, capture in captures.items()}

    with contextlib.ExitStack() as stack:
        for capture in captures.values():
            stack.enter_context(capture)
        udp = stack.enter_context(lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM))
        for port in range(20000, 20000 + flows):
            udp.sendto(b"flow", (address, port))
        wait_for(lambda: sum(counts().values()) == flows, f"{flows} flows")
        return counts()
