"""Three copies of one network, each with another suite in the seat."""

import contextlib
import itertools
import re
import signal
import socket
import struct
import subprocess

from fib.entries import format_prefix
from fib.netlink.channel import Channel
from fib.netlink.routes import MAIN_TABLE, decode_route, dump_routes
from tests.labs.harness import Net, wait_for
from tests.labs.host.seat import configs, setups
from tests.labs.host.seat.setups import FAR_ENDS, ROUTER_IDS

SUITES = ("manypath", "frr", "bird")
NEIGHBORS = ("a", "b", "edge")
GOALS = {
    "a": ROUTER_IDS["a"],
    "b": ROUTER_IDS["b"],
    "the LAN": "192.0.2.6",
    "an external": setups.EXTERNAL.replace("0/24", "9"),
    "behind the virtual address": setups.BEHIND_VIP.replace("0/24", "9"),
    "the static route": setups.STATIC.replace("0/24", "9"),
    "the internal BGP route": setups.INTERNAL.replace("0/24", "9"),
    "the providers' prefix": setups.PROVIDED.replace("0/24", "9"),
    "the providers' IPv6 prefix": setups.PROVIDED6.replace("/48", "9"),
    "the default route": "198.19.0.9",
}
ADVERTISED = {
    "a": (f"{ROUTER_IDS['seat']}/32", setups.LAN, setups.STATIC, "0.0.0.0/0"),
    "b": (f"{ROUTER_IDS['seat']}/32", f"{ROUTER_IDS['a']}/32", setups.STATIC, "0.0.0.0/0"),
    "edge": (setups.ANNOUNCED,),
}
_FLOWS = 20
_SOURCES = [f"10.1.8.{10 + flow}" for flow in range(_FLOWS)]
_SOURCES6 = [f"2001:db8:8::{10 + flow}" for flow in range(_FLOWS)]
# Nobody has those addresses, so ICMP errors to them would wait three seconds for ARP. They would
# fill the kernel's ICMP buffer, which all namespaces share, and other labs would answer no ping.
_NO_ANSWERS = (
    "nft 'table inet probes { chain output { type filter hook output priority 0; "
    f"ip daddr {_SOURCES[0]}-{_SOURCES[-1]} drop; "
    f"ip6 daddr {_SOURCES6[0]}-{_SOURCES6[-1]} drop; }}; }}'"
)
_MAGIC = b"seat-probe"
_ALL_PROTOCOLS, _BIRD = 3, 12
_SEAT_SYSCTLS = {
    "net.ipv4.conf.all.promote_secondaries": 1,
}
# manypath sets these itself. The manuals of FRR and BIRD leave them to the operator.
_SUITE_SYSCTLS = {
    "net.ipv4.conf.all.ignore_routes_with_linkdown": 1,
    "net.ipv6.conf.all.ignore_routes_with_linkdown": 1,
    "net.ipv6.conf.all.forwarding": 1,
}


def _script(commands, suite):
    """Some fail, such as a route by a link that is down, and do so in all copies."""
    lines = (line + " || exit" * line.startswith("ip link set") for line in commands)
    text = "\n".join([*lines, "true", ""])
    if suite != "manypath":  # neither takes a neighbour as direct for a route alone
        text = re.sub(r"(10\.1\.\d)\.5/32", r"\1.5 peer \1.6", text)
    if suite == "bird":
        text = text.replace("::5/128", "::5/64")
    return text


def _describe(net, setup, suite):
    def settings(node, commands):
        commands = [_NO_ANSWERS, f"ip address add {ROUTER_IDS[node]}/32 dev lo", *commands]
        return {"files": {"/etc/setup.sh": _script(commands, suite)}, "exec": ["sh /etc/setup.sh"]}

    config = getattr(configs, f"for_{suite}")(setup)
    sysctls = _SEAT_SYSCTLS | (_SUITE_SYSCTLS if suite != "manypath" else {})
    for scope in "all", "default":
        sysctls[f"net.ipv6.conf.{scope}.accept_dad"] = int(setup.detects_duplicates)
    commands = setup.commands(setup.links.values())
    getattr(net, suite)(f"{suite}-seat", config, sysctls=sysctls, **settings("seat", commands))
    for number, node in enumerate(NEIGHBORS, 1):
        links = [link for name, link in setup.links.items() if FAR_ENDS[name] == node]
        commands = [line for link in links for line in link.far_commands()]
        if node == "edge":
            config = configs.for_providers(setup)
        else:
            config = configs.for_ospf_neighbor(setup, node)
            commands.append(f"ip address add 10.1.99.{number}/30 dev ab")
        net.bird(f"{suite}-{node}", config, **settings(node, commands))
    for name, node in FAR_ENDS.items():
        net.link(f"{suite}-seat:{name}", f"{suite}-{node}:{name}")
    net.link(f"{suite}-a:ab", f"{suite}-b:ab")


@contextlib.contextmanager
def three_copies(setup):
    net = Net()
    for suite in SUITES:
        _describe(net, setup, suite)
    with net.up(wait=False) as lab, contextlib.ExitStack() as stack:
        yield {suite: Copy(lab, suite, setup, stack) for suite in SUITES}


class Copy:
    def __init__(self, lab, suite, setup, stack):
        self.suite = suite
        self._setup = setup
        self.nodes = {node: lab[f"{suite}-{node}"] for node in ROUTER_IDS}
        self._taps, self._channels = {}, {}
        for node in NEIGHBORS:
            live = self.nodes[node]
            tap = live.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ALL_PROTOCOLS))
            tap.setsockopt(socket.SOL_SOCKET, 33, 1 << 22)  # SO_RCVBUFFORCE
            tap.setblocking(False)
            self._taps[node] = stack.enter_context(tap)
            self._channels[node] = stack.enter_context(contextlib.closing(live.call(Channel)))
        self._sender = stack.enter_context(
            self.nodes["edge"].socket(socket.AF_PACKET, socket.SOCK_RAW)
        )
        self._sender.bind(("in", 0))
        mac = self.nodes["seat"].path("/sys/class/net/in/address").read_text().replace(":", "")
        tag = bytes.fromhex("8100a000") * setup.priority_tags
        self._head = bytes.fromhex(mac) + self._sender.getsockname()[4] + tag
        self._rounds = itertools.count()
        self._read_names()

    def _read_names(self):
        self._names = {x: dict(self.nodes[x].call(socket.if_nameindex)) for x in NEIGHBORS}

    def live_through(self, event):
        if name := event.replaced:
            self.nodes["seat"].run(f"ip link del dev {name}")
            ends = (self.nodes[node].node.sandbox.pid for node in ("seat", FAR_ENDS[name]))
            near, far = (f"name {name} netns {pid}" for pid in ends)
            subprocess.run(f"ip link add {near} type veth peer {far}".split(), check=True)
            self._read_names()
        for node, commands in event.steps:
            self.nodes[node].run("sh", input=_script(commands, self.suite))
        if event.restart and self.suite == "manypath":
            numbers = {"gracefully": signal.SIGUSR1, "after a crash": signal.SIGKILL}
            self.nodes["seat"].stop(number=numbers.get(event.restart, signal.SIGTERM))
            self.nodes["seat"].start()
            wait_for(lambda: self.nodes["seat"].show("status"), "manypath to start")

    def tables(self):
        seat = self.nodes["seat"]
        text = f"== {self.suite}\n" + seat.run(
            "sh", input="ip -4 -br address; ip route; ip -6 route"
        )
        if self.suite == "manypath":
            text += "\n".join([*seat.show("status")["warnings"], *seat.log().splitlines()[-30:]])
        return text

    def sought_sources(self):
        """The probes' made-up senders that some node has asked for by ARP."""
        rows = (row for node in self.nodes.values() for row in node.json("ip -json neighbor"))
        return {row["dst"] for row in rows} & {*_SOURCES, *_SOURCES6}

    def send_probes(self):
        self._marker = _MAGIC + next(self._rounds).to_bytes(2)
        for number, goal in enumerate(GOALS.values()):
            for flow in range(_FLOWS):
                self._sender.send(self._head + _probe(goal, flow, self._marker + bytes([number])))

    def observe(self):
        """The links by which the last probes left the seat, and the neighbours' ways back to it."""
        seen = {f"packets to {goal}": set() for goal in GOALS}
        keys = list(seen)
        for tap in self._taps.values():
            with contextlib.suppress(BlockingIOError):
                while True:
                    data, (link, _, direction, *_) = tap.recvfrom(2048)
                    is_probe = len(data) in (41, 61) and data[:-1].endswith(self._marker)
                    if is_probe and direction == socket.PACKET_HOST:
                        seen[keys[data[-1]]].add(link)
        for node, prefixes in ADVERTISED.items():
            found = filter(
                None, map(decode_route, dump_routes(self._channels[node], MAIN_TABLE, _BIRD))
            )
            routes = {format_prefix(prefix): each.route.hops for _, prefix, each in found}
            for prefix in prefixes:
                names = {
                    self._names[node].get(hop.ifindex, "a link that is gone")
                    for hop in routes.get(prefix, ())
                }
                seen[f"{node}'s route to {prefix}"] = names
        if "VRRP" not in self._setup.links["a1"].extras:  # then nobody has that address
            del seen["packets to behind the virtual address"]
        if self._setup.links["b"].style == "shared peer":  # BIRD overlooks that connected route
            del seen["packets to the internal BGP route"]
        return seen


def _probe(goal, flow, payload):
    """From the type field on. With a TTL of 2 it goes no further than the seat's neighbour."""
    udp = struct.pack("!4H", 4000 + flow, 9, 8 + len(payload), 1) + payload
    if ":" in goal:
        ends = (socket.inet_pton(socket.AF_INET6, x) for x in (_SOURCES6[flow], goal))
        return b"\x86\xdd" + struct.pack("!IHBB", 6 << 28, len(udp), 17, 2) + b"".join(ends) + udp
    ends = socket.inet_aton(_SOURCES[flow]) + socket.inet_aton(goal)
    header = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(udp), 0, 2, 17, 0) + ends
    checksum = (-int.from_bytes(header) % 0xFFFF).to_bytes(2)
    return b"\x08\x00" + header[:10] + checksum + header[12:] + udp
