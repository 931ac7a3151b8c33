"""A host's set-up: how each link is addressed, and what other programs have put there."""

import random
from dataclasses import dataclass, field

ROUTER_IDS = {"seat": "10.255.0.1", "a": "10.255.0.2", "b": "10.255.0.3", "edge": "10.255.0.4"}
FAR_ENDS = {"a1": "a", "a2": "a", "b": "b"} | dict.fromkeys(("p", "q", "wan", "lan", "in"), "edge")
OSPF_LINKS, BGP_LINKS = ("a1", "a2", "b"), ("p", "q")

LAN = "192.0.2.0/24"
EXTERNAL = "198.18.1.0/24"  # from a
BEHIND_VIP = "198.18.2.0/24"  # from a, with the seat's virtual address as its forwarding address
STATIC = "198.18.3.0/24"  # the seat redistributes it
PROVIDED, PROVIDED6 = "198.18.4.0/24", "2001:db8:99::/48"
INTERNAL = "198.18.6.0/24"  # by internal BGP from a, with b as its next hop
ANNOUNCED = "198.18.5.0/24"


@dataclass
class Link:
    name: str
    style: str = "/24"
    cost: int = 10
    bfd: bool = False
    ipv6: str | None = None
    extras: list[str] = field(default_factory=list)
    own_byte: int = 5
    beside_a1: bool = False  # on the same subnet
    enabled: bool = True
    carrier: bool = True
    silent: bool = False

    @property
    def number(self):
        return list(FAR_ENDS).index(self.name) + 1

    def address(self, byte):
        if self.beside_a1:
            return f"10.1.1.{byte + 10}"
        return f"192.0.2.{byte}" if self.name == "lan" else f"10.1.{self.number}.{byte}"

    @property
    def own(self):
        return ROUTER_IDS["seat"] if self.style == "shared peer" else self.address(self.own_byte)

    @property
    def far(self):
        if self.style == "shared peer" and self.name in OSPF_LINKS:
            return ROUTER_IDS[FAR_ENDS[self.name]]
        return self.address(4 if self.style == "/31" else 6)

    @property
    def far6(self):
        return f"2001:db8:{self.number}::6"

    @property
    def broadcast(self):
        return self.style.startswith("lan")

    def _addressed(self, own, other):
        if "peer" in self.style:
            return f"{own} peer {other}"
        return own + (self.style if self.style in ("/30", "/31") else "/24")

    @property
    def main_address(self):
        if self.style == "/32 and a route":
            return f"{self.own}/32"
        unrouted = " noprefixroute" if "unrouted" in self.style or "managed" in self.style else ""
        return self._addressed(self.own, self.far) + unrouted

    def far_commands(self):
        lines = [f"ip address add {self._addressed(self.far, self.own)} dev {self.name}"]
        return lines + [f"ip address add {self.far6}/64 dev {self.name}"] * bool(self.ipv6)

    def commands(self):
        """All that a network manager sets on the link. It can be run again and again."""
        dev, subnet = f"dev {self.name}", f"{self.address(0)}/24"
        lines = [f"ip address add {self.main_address} {dev}"]
        if "managed" in self.style:
            lines.append(f"ip route add {subnet} {dev} proto kernel scope link metric 101")
        if self.style == "/32 and a route":
            lines.append(f"ip route add {self.far} {dev}")
        if self.ipv6:
            subnet6 = f"2001:db8:{self.number}::"
            lines.append(f"ip address add {subnet6}5/{64 if self.ipv6 == '/64' else 128} {dev}")
            lines += [f"ip route add {subnet6}/64 {dev} proto ra metric 100"] * (self.ipv6 != "/64")
        return lines + [line for extra in self.extras for line in self.extra(extra)[0]]

    def possible_extras(self):
        extras = ["second subnet", "self-assigned", "service address", "narrow scope"]
        if self.style in ("/24", "lan", "lan, managed") and not self.beside_a1:
            extras += ["secondary", "VRRP", "DHCP host route"]
        return extras

    def extra(self, kind):
        """The commands that bring it, and those that take it away."""
        n, dev = self.number, f"dev {self.name}"
        if kind == "VRRP":
            made = [
                f"ip link add vrrp{n} link {self.name} up type macvlan mode bridge",
                *(f"sysctl net.ipv4.conf.{x}.arp_ignore=1" for x in (self.name, f"vrrp{n}")),
                f"ip address add {self.address(254)}/24 dev vrrp{n} metric 1024",
            ]
            return made, [f"ip link del vrrp{n}"]
        what = {
            "second subnet": f"address %s 10.2.{n}.1/24 {dev}",
            "self-assigned": f"address %s 169.254.7.{n}/16 {dev} scope link",
            "service address": f"address %s 10.3.0.{n}/32 {dev}",
            "narrow scope": f"address %s 10.4.{n}.1/24 {dev} scope host",
            "secondary": f"address %s {self.address(77)}/24 {dev}",
            "DHCP host route": f"route %s {self.far} {dev} proto dhcp metric 100",
        }[kind]
        return [f"ip {what % 'add'}"], [f"ip {what % 'del'}"]


@dataclass
class Setup:
    links: dict[str, Link]
    routes: list[str]  # other programs', as `ip route` takes them
    engine: str
    flow_hash: str
    default: str | None  # how the seat originates one
    default_from: str | None  # who offers the seat one
    virtual_link: bool  # from a to b, through the seat
    graceful_providers: bool
    priority_tags: bool
    detects_duplicates: bool  # so that IPv6 addresses take a second to become usable

    def possible_routes(self):
        wan = self.links["wan"].far
        return [
            f"default via {wan} proto dhcp metric 0",
            f"default via {wan} proto dhcp metric 100",
            f"default via {self.links['in'].far} proto static metric 200",
            f"{STATIC} via {wan}",
            f"{STATIC} via {self.links['lan'].far} metric 200",
            f"{EXTERNAL} via {wan} proto static",
            f"{PROVIDED} via {wan} proto dhcp metric 10",
            f"{PROVIDED} via {wan} metric 500",
            f"blackhole {PROVIDED}",
            f"{STATIC} metric 7 nexthop via {wan} nexthop via {self.links['in'].far}",
            f"10.255.0.2/31 via {wan} proto dhcp",
            f"{PROVIDED6} via {self.links['wan'].far6}",
            f"blackhole {PROVIDED6} metric 2000",
        ]

    def commands(self, links):
        lines = [line for link in links for line in link.commands()]
        return lines + [f"ip route add {route}" for route in self.routes]

    def __str__(self):
        lines = [
            f"{x.name}: {x.style}, cost {x.cost}, BFD {x.bfd}, IPv6 {x.ipv6}, {x.own}, {x.extras}"
            for x in map(self.links.get, (*OSPF_LINKS, *BGP_LINKS))
        ]
        others = {key: value for key, value in vars(self).items() if key != "links"}
        return "\n".join([*lines, str(others)])

    def area(self, name):
        return int(self.virtual_link and name in ("a2", "b"))


def draw_setup(chance: random.Random):
    links = {name: Link(name) for name in FAR_ENDS}
    ospf_styles = ["/30", "/31", "/24", "lan", "lan", "lan, managed", "peer", "shared peer"]
    for name in OSPF_LINKS:
        links[name].style = chance.choice([*ospf_styles, "lan, unrouted"])
    for name in BGP_LINKS:
        links[name].style = chance.choice(
            ["/30", "/31", "/24", "managed", "peer", "shared peer", "/32 and a route"]
        )
        links[name].ipv6 = chance.choice(["/64", "/64", "/128 and an advertised prefix"])
    links["wan"].ipv6 = "/64"
    links["a2"].cost, links["b"].cost = chance.choice([10, 25, 1000, 65535]), chance.choice([7, 40])
    if chance.random() < 0.1:
        links["a1"].style = links["a2"].style = "/24"
        links["a2"].beside_a1 = True
    for name in (*OSPF_LINKS, *BGP_LINKS):
        link = links[name]
        link.bfd = chance.random() < 0.3
        link.extras = [extra for extra in link.possible_extras() if chance.random() < 0.15]
    numbered = all("peer" not in links[name].style for name in OSPF_LINKS)
    setup = Setup(
        links,
        [],
        engine=chance.choice(["native", "native", "exabgp"]),
        flow_hash=chance.choice(["ports", "addresses"]),
        default=chance.choice([None, "learnt", "learnt", "always"]),
        default_from=chance.choice([None, "a", "p", "q"]),
        virtual_link=chance.random() < 0.3 and numbered and links["a2"].cost < 65535,
        graceful_providers=chance.random() < 0.5,
        priority_tags=chance.random() < 0.3,
        detects_duplicates=chance.random() < 0.5,
    )
    setup.routes = [route for route in setup.possible_routes() if chance.random() < 0.2]
    return setup
