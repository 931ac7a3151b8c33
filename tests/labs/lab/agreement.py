"""Sends real packets through one network, and follows each in the model of `lab verify`."""

import contextlib
import socket
from collections import defaultdict

from fib.entries import format_address, parse_address
from fib.label import Kind, Label, encode_label
from manypath.lab.verify.labels import Labels
from manypath.lab.verify.packet import Packet
from manypath.lab.verify.snapshot import take
from manypath.lab.verify.walk import At, End, Walker
from tests.labs.harness import wait_for

LINKS = ["a b 1", "b z 1", "z y 1", "a c 2", "c m 1", "m b 1", "m d 2", "d z 1", "z e 2", "e y 1"]
PORT = 9000


def as_modelled(state):
    label, tunnel = state.packet.label, state.packet.tunnel
    return state.node, label and label.selector, tunnel and format_address(tunnel.landing)


def as_captured(receiver, packet):
    return (
        receiver,
        packet.label and packet.label.selector,
        packet.outer and packet.outer.destination,
    )


def starts(snapshot, sender, address):
    """With no label, an unknown PathID, and each that the router knows. A tag has no one value."""
    node = snapshot.nodes[sender]
    known = Labels(sender, node, node.labels.tables).starts(address)
    yield from (At(sender, Packet(address, label)) for label in (None, Label(selector=12345)))
    yield from (x for x in known if x.packet.label.kind is not Kind.TAG)


def follow(walker, start, hops):
    """How the model ends a packet that has made these hops; it must allow every one."""
    states = [start]
    for n, hop in enumerate(hops):
        onward = [x for state in states for x in walker.forward(state) or ()]
        states = [x for x in onward if isinstance(x, At) and as_modelled(x) == hop]
        assert states, f"{start} went by {hops[: n + 1]}, but the model has {onward}"
    return {x.reason for state in states for x in walker.forward(state) if isinstance(x, End)}


def compare(lab, senders, receivers):
    """Sends each start's packet. Returns their hops, with the model's reason if one was lost."""
    snapshot = take(lab.running)
    walker, sent = Walker(snapshot), {}
    with contextlib.ExitStack() as stack:

        def udp(name):
            return stack.enter_context(lab[name].socket(socket.AF_INET, socket.SOCK_DGRAM))

        pairs = [link.split()[:2] for link in LINKS]
        taps = [(b, stack.enter_context(lab.capture(a, b))) for x in pairs for a, b in (x, x[::-1])]
        servers = {lab[name].address(): udp(name) for name in receivers}
        for address, server in servers.items():
            server.bind((address, PORT))
            server.setblocking(False)
        for sender in senders:
            client = udp(sender)
            for address in servers.keys() - {lab[sender].address()}:
                for start in starts(snapshot, sender, parse_address(address)):
                    label, text = start.packet.label, b"probe %d" % len(sent)
                    option = encode_label(label) if label else b""
                    client.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, option)
                    client.sendto(text, (address, PORT))
                    sent[text] = start
        arrived = set()

        def agreement():
            for server in servers.values():
                with contextlib.suppress(BlockingIOError):
                    while True:
                        arrived.add(server.recv(100))
            seen = [(name, x) for name, tap in taps for x in tap.packets(outgoing=False)]
            hops = defaultdict(list)
            for name, packet in sorted(seen, key=lambda pair: -pair[1].ttl):
                hops[packet.payload[8:]].append(as_captured(name, packet))
            outcomes = []
            for text, start in sent.items():
                ends = follow(walker, start, hops[text])
                assert len(ends) == 1, (start, hops[text])
                assert (ends == {None}) == (text in arrived), (start, hops[text], ends)
                outcomes.append((hops[text], *ends))
            return outcomes

        return wait_for(agreement, "the packets to fare as the model says", timeout=20)
