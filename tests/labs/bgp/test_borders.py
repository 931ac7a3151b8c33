"""What a label from outside the AS can and cannot do, and who is told of label-only routes."""

import socket

import pytest

from bgpxm.explicit import e_path_id
from fib.entries import parse_address
from fib.label import Label, encode_label
from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import BgpNet, bird_paths, expect, frr_paths, reconfigure, settle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PREFIX, ADDRESS = "203.0.113.0/24", "203.0.113.1"
FAR = "10.2.255.2"
EXITS = [("entry", "as5"), ("far", "as6"), ("far", "as7")]
DEFAULT = {("entry", "as5"): b""}


@bgp_net.each_engine
def lab(request):
    """AS2 has the upgraded borders entry and far, and the legacy one. AS5 is its default way."""
    net = BgpNet(request.param)
    explicit = {"explicit-paths": True}
    for name, kind in ("entry", "manypath"), ("far", "manypath"), ("legacy", "frr"):
        net.router(name, kind, 2)
    for a, b, cost in ("entry", "far", 10), ("entry", "legacy", 10), ("legacy", "far", 10):
        net.ospf(a, b, cost)
    net.mesh("entry", "far", "legacy", **explicit)
    net.attach("inside", "far")
    for asn in 5, 6, 7:
        net.router(f"as{asn}", "bird", asn)
    net.serve("as5", PREFIX)
    for a, b in *EXITS, ("as6", "as5"), ("as7", "as5"):
        net.peer(a, b)
    for name, kind, asn in ("partner", "bird", 11), ("plain", "frr", 12), ("stranger", "bird", 13):
        net.router(name, kind, asn)
    not_by_7 = [{"match": {"as-path": 7}, "action": "reject"}, {"action": "accept"}]
    net.peer("entry", "partner", explicit | {"export": not_by_7}, {"add_paths": True})
    net.peer("entry", "plain", None, {"add_paths": True})
    net.peer("legacy", "stranger")
    with net.up() as lab:
        expect(lambda: bird_paths(lab["partner"], PREFIX), ["2 5", "2 5", "2 6 5"])
        yield lab
        bgp_net.assert_no_internal_errors(lab, "entry", "far")


def send(node, address, label=None, port=9):
    with node.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        if label:
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, encode_label(label))
        udp.sendto(b"probe", (address, port))


def way_out(lab, sender, label=None):
    """The border link that one datagram crosses, and its options there."""
    captures = {link: lab.capture(*link) for link in EXITS}
    send(lab[sender], ADDRESS, label)

    def seen():
        fields = {"destination": ADDRESS, "protocol": socket.IPPROTO_UDP, "outgoing": False}
        return {link: p.options for link, c in captures.items() for p in c.packets(**fields)}

    try:
        return wait_for(seen, "the datagram to leave the AS")
    finally:
        for capture in captures.values():
            capture.__exit__()


def stacked_gets_through(lab, sender, stacked, receiver):
    """Stack an address toward far. A plain datagram follows, and shows when to stop waiting."""
    with lab[receiver].socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind((stacked, 7000))
        with lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.setsockopt(socket.SOL_SOCKET, 11, 1)  # SO_NO_CHECK, which a pop cannot spoil
            label = encode_label(Label(stacked=parse_address(stacked)))
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, label)
            udp.sendto(b"stacked", (FAR, 7000))
        wait_for(lambda: lab[sender].ping(FAR) and lab[sender].ping(stacked))
        send(lab[sender], stacked, port=7000)
        return server.recv(100) == b"stacked"


def test_a_legacy_neighbor_with_add_path_gets_no_label_only_route(lab):
    assert frr_paths(lab["plain"], PREFIX) == ["2 5"]
    assert "1297088513" in lab["partner"].birdc(f"show route {PREFIX} all")
    for name in "plain", "legacy":
        assert "1297088513" not in lab[name].vtysh(f"show bgp ipv4 unicast {PREFIX}")
    assert "1297088513" not in lab["stranger"].birdc(f"show route {PREFIX} all")


def test_an_e_path_id_opens_only_a_route_that_was_sent(lab):
    by_6, by_7 = (Label(e_path_id=e_path_id((2, asn, 5))) for asn in (6, 7))
    assert way_out(lab, "partner", by_6) == {("far", "as6"): b""}
    assert way_out(lab, "entry", by_7) == {("far", "as7"): b""}
    assert way_out(lab, "partner", by_7) == DEFAULT
    assert way_out(lab, "partner", Label(e_path_id=12345)) == DEFAULT
    assert way_out(lab, "plain", by_6) == DEFAULT

    rules = lab["entry"].config()["bgp"]["neighbors"]["10.11.1.2"]["export"]
    reconfigure(lab["entry"], "10.11.1.2", export=[{"match": {"as-path": "^5$"}}])
    settle(lab["entry"])
    assert way_out(lab, "partner", by_6) == DEFAULT
    reconfigure(lab["entry"], "10.11.1.2", export=rules)
    settle(lab["entry"])


def test_unlabelled_packets_from_outside_take_the_default_exit(lab):
    lab["entry"].configure(steer=[{"match": {"to": PREFIX}, "use": {"exit": FAR}}])
    settle(lab["entry"])
    assert way_out(lab, "entry") == {("far", "as6"): b""}
    assert way_out(lab, "partner") == way_out(lab, "plain") == DEFAULT
    lab["entry"].configure(steer=None)
    settle(lab["entry"])


def test_a_legacy_exit_gets_no_stacked_packet_and_its_path_is_still_offered(lab):
    address = "10.13.255.1"
    (path,) = lab["entry"].show("paths", destination=address)["paths"]
    assert (path["as_path"], path["exit"]) == ([13], "10.2.255.3")
    with lab.capture("legacy", "stranger") as beyond:
        send(lab["partner"], address, Label(e_path_id=e_path_id((2, 13))))
        assert wait_for(lambda: beyond.packets(destination=address))[0].options == b""
    assert bird_paths(lab["partner"], "10.13.0.0/16") == ["2 13", "2 13"]


@pytest.mark.parametrize("sender", ["partner", "plain"])
def test_an_i_path_id_from_outside_does_not_count(lab, sender):
    address = lab["inside"].address()
    detour = lab["entry"].show("paths", destination=address)["paths"][1]
    assert len(detour["routers"]) == 3
    for name, expected in ("entry", [False, True]), (sender, [True, False]):
        with lab.capture("entry", "far") as direct, lab.capture("entry", "legacy") as around:
            send(lab[name], address, Label(selector=detour["path_id"]))
            seen = [c.packets for c in (direct, around)]
            wait_for(lambda seen=seen: any(packets(destination=address) for packets in seen))
            assert [bool(packets(destination=address)) for packets in seen] == expected


@pytest.mark.parametrize("sender", ["partner", "plain"])
def test_a_stacked_address_does_not_pass_an_upgraded_border(lab, sender):
    assert stacked_gets_through(lab, "legacy", ADDRESS, "as5")
    assert not stacked_gets_through(lab, sender, ADDRESS, "as5")


def test_through_a_legacy_border_a_stacked_address_reaches_nothing_inside(lab):
    assert stacked_gets_through(lab, "stranger", ADDRESS, "as5")
    assert not stacked_gets_through(lab, "stranger", lab["inside"].address(), "inside")
