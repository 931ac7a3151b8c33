"""TTL security (RFC 5082) in each engine: segment by segment, and beside FRR and BIRD with BFD."""

import contextlib
import socket

import pytest

from fib.entries import pack_address
from speaker.bgp.engine import Cease
from speaker.bgp.events import Up, Update
from speaker.bgp.wire.message import OPEN
from speaker.bgp.wire.open import encode_open
from tests.labs.bfd.triangle import OURS, OURS_6, THEIRS, THEIRS_6, await_sessions, triangle
from tests.labs.bgp.engines.running import ENGINES
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp.samples import NET, PLAIN
from tests.waiting import wait_for

pytestmark = pytest.mark.lab
each_version = pytest.mark.parametrize("version", [4, 6])
each_direction = pytest.mark.parametrize("passive", [True, False], ids=["called", "calling"])

FIN, SYN, PUSH = 1, 2, 8


def set_ttl(sock, ttl):
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ttl)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    return sock


def sending_with(ttl, link, peer):
    peer.new_socket = lambda domain: set_ttl(link.far_socket(domain), ttl)
    return peer


def establish(link, peer):
    if peer.neighbor.passive:
        return join(link.engine, peer)
    peer.answer().sock.sendall(encode_open(peer.open))
    assert peer.read()[0] == OPEN
    link.engine.wait_up(peer.confirm().neighbor.address)
    return peer


def segments(capture, peer):
    """The TCP flags and the TTL of each segment that was sent to it since the last look."""
    address, found = pack_address(peer.neighbor.address), []
    protocol, ttl, destination, flags = (9, 8, 16, 33) if len(address) == 4 else (6, 7, 24, 53)
    with contextlib.suppress(BlockingIOError):
        while packet := capture.recv(100, socket.MSG_DONTWAIT):
            if packet[destination:].startswith(address) and packet[protocol] == socket.IPPROTO_TCP:
                found.append((packet[flags], packet[ttl]))
    return found


@each_version
@each_direction
@pytest.mark.parametrize("settings", [{"ttl": 255}, {"ttl_security": 1}], ids=str)
def test_every_segment_leaves_with_255(link, version, passive, settings):
    plain = link.add(version)
    peer = sending_with(255, link, link.add(version, passive=passive, **settings))
    with link.far_socket(socket.AF_PACKET, socket.SOCK_DGRAM) as capture:
        capture.bind(("far", 0x0800 if version == 4 else 0x86DD))
        deliver(link.engine, establish(link, plain))
        assert {ttl for flags, ttl in segments(capture, plain) if flags & PUSH} == {1}

        deliver(link.engine, establish(link, peer), Update(PLAIN, [NET]))
        link.engine.reset(peer.neighbor.address, Cease.RESET, idle=3600)
        assert peer.farewell() == (6, 4)
        assert peer.read()[0] is None
        seen = segments(capture, peer)
    assert {ttl for _, ttl in seen} == {255}
    assert {flags & (SYN | FIN) for flags, _ in seen} == {SYN, 0, FIN}


@each_version
def test_a_call_from_too_far_is_closed_unread(link, version):
    peer = sending_with(253, link, link.add(version, ttl_security=2))
    assert not peer.greet()
    reason = "it called with a TTL of 253, and ttl-security needs 254"
    wait_for(lambda: link.status(peer).last_error == reason)
    assert not link.events(peer, Up)
    join(link.engine, sending_with(254, link, peer))


def dropped_for_ttl(link):
    with open(f"/proc/self/task/{link.engine.thread_id}/net/netstat") as counters:
        names, values, *_ = map(str.split, counters)
    return int(values[names.index("TCPMinTTLDrop")])


@each_version
@each_direction
def test_a_segment_from_too_far_is_dropped(link, version, passive):
    peer = sending_with(254, link, link.add(version, passive=passive, ttl_security=2))
    address, before = establish(link, peer).neighbor.address, dropped_for_ttl(link)
    set_ttl(peer.sock, 253)
    peer.send(Update(PLAIN, [NET]))
    wait_for(lambda: dropped_for_ttl(link) >= before + 2, "it and its repeat to be dropped")
    assert not link.engine.tables[address]
    set_ttl(peer.sock, 254)
    link.engine.route(address, NET)


# Each of FRR and BIRD has a session on our link in each family, and one through the other router.
# FRR uses BFD's multihop port for its first neighbour, and the usual one for the group's member.
# Should FRR miss the close of a refused call, it calls again only after its hold time.
AS = {"frr": 65002, "bird": 65003}
DISTANT = {"frr": "10.0.3.1", "bird": "10.0.3.2"}
FRR = f"""\
router bgp 65002
 no bgp ebgp-requires-policy
 neighbor near peer-group
 neighbor near remote-as 65001
 neighbor near ttl-security hops 1
 neighbor near timers connect 1
 neighbor {OURS["frr"]} remote-as 65001
 neighbor {OURS["frr"]} ttl-security hops 1
 neighbor {OURS["frr"]} timers connect 1
 neighbor {OURS["frr"]} bfd profile slow
 neighbor {OURS_6["frr"]} peer-group near
 neighbor {OURS_6["frr"]} bfd profile slow
 neighbor {OURS["bird"]} remote-as 65001
 neighbor {OURS["bird"]} ttl-security hops 2
 neighbor {OURS["bird"]} timers connect 1
 neighbor {OURS["bird"]} timers 5 20
 address-family ipv6 unicast
  neighbor {OURS_6["frr"]} activate
"""
TAKE = "import all; export none;"
BIRD = f"""\
template bgp m {{
  local as 65003; ttl security on;
  connect delay time 1; connect retry time 1; error wait time 1, 1;
}}
protocol bgp from m {{ neighbor {OURS["bird"]} as 65001; bfd on; ipv4 {{ {TAKE} }}; }}
protocol bgp from m {{ neighbor {OURS_6["bird"]} as 65001; bfd on; ipv6 {{ {TAKE} }}; }}
protocol bgp from m {{
  local {DISTANT["bird"]} as 65003; neighbor {OURS["frr"]} as 65001; multihop 2;
  ipv4 {{ import none; export none; }};
}}
"""


def routing(engine_name, distance):
    neighbors = {}
    for peer, asn in AS.items():
        common = {"as": asn, "relation": "provider", "passive": True}
        neighbors[THEIRS[peer]] = common | {"ttl-security": 1, "bfd": True}
        neighbors[THEIRS_6[peer]] = common | {"ttl": 255, "bfd": True}
        neighbors[DISTANT[peer]] = common | {"ttl-security": distance}
    announce = ["10.255.0.1/32"]
    return {"as": 65001, "engine": engine_name, "announce": announce, "neighbors": neighbors}


@pytest.mark.parametrize("engine_name", ENGINES)
def test_frr_and_bird_come_up_only_from_within_the_distance(engine_name):
    with triangle({"bgp": routing(engine_name, 1)}, FRR, BIRD).up(wait=False) as lab:
        for one, other in ("frr", "bird"), ("bird", "frr"):
            lab[one].run(f"ip route add {OURS[other]} via {DISTANT[other]}")
            lab["m"].run(f"ip route add {DISTANT[one]} via {THEIRS[other]}")

        def rows():
            return {row["address"]: row for row in lab["m"].show("bgp-neighbors")}

        def up():
            return {address for address, row in rows().items() if row["state"] == "established"}

        reason = "it called with a TTL of 254, and ttl-security needs 255"
        wait_for(lambda: all(rows()[each]["last_error"] == reason for each in DISTANT.values()))
        wait_for(lambda: up() == {*THEIRS.values(), *THEIRS_6.values()})
        await_sessions(lab)
        await_sessions(lab, OURS_6, THEIRS_6)
        for peer in AS:
            wait_for(lambda peer=peer: lab[peer].ping("10.255.0.1"))

        lab["m"].configure(bgp=routing(engine_name, 2))

        def all_up():
            assert up() == rows().keys(), (rows(), lab["frr"].vtysh("show bgp summary"))
            return True

        wait_for(all_up)
