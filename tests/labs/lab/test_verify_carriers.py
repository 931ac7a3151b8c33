"""The model of `lab verify` agrees with real packets, hop by hop, and finds broken tunnels."""

import contextlib
import socket
from collections import defaultdict

import pytest

from fib.entries import format_address, parse_address
from fib.label import Kind, Label, encode_label
from manypath.lab.verify.labels import Labels
from manypath.lab.verify.packet import Packet
from manypath.lab.verify.snapshot import take
from manypath.lab.verify.walk import At, End, Walker
from tests.labs.harness import Net, wait_for
from tests.labs.lab.forcing import frozen, route, verify

pytestmark = pytest.mark.lab

LINKS = ["a b 1", "b z 1", "z y 1", "a c 2", "c m 1", "m b 1", "m d 2", "d z 1", "z e 2", "e y 1"]
UPGRADED = "amdz"
PORT = 9000


@pytest.fixture(scope="module", params=["option", "udp"])
def carrier(request):
    return request.param


@pytest.fixture(scope="module")
def lab(carrier):
    """The longest path from a to y is read at m and at z, and passes the core router d."""
    net = Net.from_text("\n".join(LINKS), list(UPGRADED), frr="by", bird="ce", dead=120)
    for name in UPGRADED:
        net.nodes[name].config["paths"] = {"k": 0 if name == "d" else 8, "carrier": carrier}
    with net.up() as lab:
        yield lab


only_tunnels = pytest.mark.parametrize("carrier", ["udp"], indirect=True)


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


def faults(lab, destination):
    found = [x for x in verify(lab, 1)["faults"] if lab[destination].address() in x["destinations"]]
    assert all(f"in a tunnel to {lab['m'].address()}" in x["traffic"] for x in found)
    return {(x["kind"], x["routers"][-1], x["reason"]) for x in found}


def test_every_label_fares_as_the_model_says(lab, carrier):
    lab.converge()
    assert lab.verify().unknown_labels == ()
    outcomes = compare(lab, UPGRADED, "abcdemyz")
    assert len(outcomes) > 150
    assert {reason for _, reason in outcomes} == {None}
    (longest, *_) = (hops for hops, _ in outcomes if "".join(x[0] for x in hops) == "cmdzey")
    m, z = (lab[name].address() if carrier == "udp" else None for name in "mz")
    assert [landing for _, _, landing in longest] == [m, m, z, z, None, None]


def test_a_path_needs_a_usual_route_at_its_landing(lab, carrier):
    lab.converge()
    with frozen(lab["m"]), route(lab["m"], f"blackhole {lab['y'].address()}"):
        outcomes = compare(lab, "a", "y")
    assert {(hops[-1][0], reason) for hops, reason in outcomes} == {
        ("y", None),
        ("m", "discards it"),
    }
    passed = [hops for hops, reason in outcomes if not reason and "m" in {x[0] for x in hops}]
    assert bool(passed) == (carrier == "udp")  # from one tunnel straight into the next


@only_tunnels
def test_a_black_hole_for_a_landings_id_is_found(lab):
    lab.converge()
    with route(lab["c"], f"blackhole {lab['m'].address()}"):
        assert faults(lab, "y") == {("black hole", "c", "discards it")}
        assert {reason for _, reason in compare(lab, "a", "y")} == {None, "discards it"}


@only_tunnels
def test_a_landing_that_does_not_accept_is_found(lab):
    lab.converge()
    config = lab["m"].config()
    with frozen(lab["a"]):
        try:
            lab["m"].configure(paths={"k": 8, "carrier": "option"})
            refusal = ("black hole", "m", "does not accept tunnels")
            wait_for(lambda: "mp-tunnel" not in lab["m"].run("ip link"), "m to stop accepting")
            wait_for(lambda: faults(lab, "y") == {refusal}, "the fault")
            wait_for(lambda: refusal[2] in {reason for _, reason in compare(lab, "a", "y")})
        finally:
            lab["m"].configure(config)
