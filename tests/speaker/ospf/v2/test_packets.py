"""The codec against captured traffic, and against damage."""

import contextlib
import dataclasses
import random
import struct

import pytest

from fib.entries import make_prefix
from lsa.checksum import with_checksum
from lsa.instance import Lsa
from lsa.v2.bodies import ExternalLsa, NetworkLsa, RouterLsa, SummaryLsa, validate
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import BadPacket, Hello, Update
from speaker.ospf.settings import Authentication, External
from speaker.ospf.v2.authentication import seal, verify
from speaker.ospf.v2.packets import Header, decode_packet, encode_body
from tests.shared_data import shared
from tests.speaker.ospf.network import Network, decoded

LINK_HEADERS = {1: 14, 104: 4, 107: 4}  # Ethernet, Cisco HDLC, Frame Relay
OSPF, GRE = 89, 47
CAPTURES = {  # and the OSPF packets in each, as tcpdump counts them
    "OSPF_Down-Bit": 48,
    "OSPF_LSA_types": 30,
    "OSPF_broadcast_adjacencies": 74,
    "OSPF_point-to-point_adjacencies": 93,
    "OSPF_type7_LSA": 25,
    "OSPF_with_MD5_auth": 34,
    "ospf_over_gre_tunnel": 63,
    "ospf_simple_password_authentication": 7,
}


def captured(name):
    data = shared(f"captures/{name}.cap").read_bytes()
    skip, offset = LINK_HEADERS[struct.unpack_from("<I", data, 20)[0]], 24
    while offset < len(data):
        (size,) = struct.unpack_from("<I", data, offset + 8)
        packet = data[offset + 16 + skip : offset + 16 + size]
        offset += 16 + size
        if packet[0] == 0x45 and packet[9] == GRE:
            packet = packet[24:]
        if packet[0] == 0x45 and packet[9] == OSPF:
            yield packet[20 : int.from_bytes(packet[2:4])]


@pytest.mark.parametrize("name", CAPTURES)
def test_captured_packets_decode_and_encode_to_the_same_bytes(name):
    packets = list(captured(name))
    assert len(packets) == CAPTURES[name]
    for data in packets:
        header = Header.decode(data)
        packet = decode_packet(header, data)
        assert encode_body(packet) == data[24 : header.length]
        if header.auth_type < 2:
            auth = Authentication(header.auth_data if header.auth_type else None)
            verify(auth, header, data, 0)
            assert seal(auth, packet, header.router_id, header.area, 0, 0) == data[: header.length]
        for raw in packet.lsas if isinstance(packet, Update) else ():
            lsa = Lsa(raw)
            validate(lsa)
            decode = {1: RouterLsa, 2: NetworkLsa, 3: SummaryLsa, 4: SummaryLsa}
            body = lsa.read(decode.get(lsa.type, ExternalLsa).decode).encode()
            assert Lsa.build(lsa.key, body, lsa.options, lsa.sequence).data[2:] == raw[2:]
            assert lsa.encode(0) == raw


@pytest.mark.parametrize("name", CAPTURES)
def test_damaged_captures_raise_nothing_but_bad_packet(name):
    chance = random.Random(name)
    for data in captured(name):
        with pytest.raises(BadPacket):
            Header.decode(data[: chance.randrange(Header.decode(data).length)])
        for _ in range(30):
            damaged = mutate(data, chance)
            with contextlib.suppress(BadPacket):
                decode_packet(Header.decode(damaged), damaged)


def mutate(data, chance, start=0):
    damaged = bytearray(data)
    damaged[chance.randrange(start, len(data))] ^= 1 << chance.randrange(8)
    return bytes(damaged)


@pytest.fixture
def conversation():
    """A LAN that is up, and every packet that b sent on the way there."""
    network = Network()
    network.sent = []
    a, b = network.add(), network.add(boundary=True)
    b.speaker.redistribute({make_prefix(n << 24, 8): External() for n in (20, 21)})
    network.lan(a, b)
    network.converge()
    packets = [packet for _, node, packet in network.sent if node is b]
    assert {packet.data[1] for packet in packets} == {1, 2, 3, 4, 5}
    network.sent = None
    return network, a, b, packets


def test_truncated_and_mutated_packets_are_counted_and_change_nothing(conversation):
    network, a, _, packets = conversation
    before = a.contents(), a.contents(None), a.neighbors[0].since
    count = 0
    for packet in packets:
        data = packet.data
        flips = [
            data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :]
            for place in (*range(16), *range(24, len(data)))  # 16 to 23 mean nothing here
            for bit in (0x01, 0x80)
        ]
        for damaged in [data[:size] for size in range(len(data))] + flips:
            a.speaker.receive(2, packet.source, packet.destination, damaged)
            count += 1
    network.run(2)
    assert a.interface().link.dropped == {"malformed": count}
    assert (a.contents(), a.contents(None), a.neighbors[0].since) == before


def test_a_damaged_lsa_in_a_sound_packet_changes_nothing(conversation):
    network, a, b, _ = conversation
    before, chance = (a.contents(), a.contents(None)), random.Random(1)
    for lsa in [*b.scope(), *b.scope(None)] * 50:
        b.say(Update((mutate(lsa.data, chance, start=2),)))
    network.run(2)
    assert (a.contents(), a.contents(None)) == before
    assert sum(a.interface().link.dropped.values()) == 250


def test_nonsense_with_right_checksums_never_raises_and_the_adjacency_recovers(conversation):
    network, a, b, packets = conversation
    chance = random.Random(2)

    @dataclasses.dataclass
    class Raw:
        TYPE: int
        encode: object

    for _ in range(3000):
        packet = chance.choice(packets)
        body = mutate(packet.data[24:], chance)
        if isinstance(sound := decoded(packet), Update) and chance.random() < 0.7:
            body = Update(tuple(with_checksum(mutate(x, chance)) for x in sound.lsas)).encode()
        b.say(Raw(packet.data[1], lambda body=body: body))
        network.run(0.05)
    network.run(10)
    network.converge()
    assert a.states == [State.FULL]
    assert a.routes["10.255.0.2/32"].cost == 10


def test_an_lls_block_after_a_hello_is_ignored():
    network = Network()
    a, b = network.chain(2)
    b.kill()
    hello = Hello(0xFFFFFF00, 1, 0x12, 1, 4, 0, 0, (a.id,))
    data = seal(Authentication(), hello, b.id, 0, 0, 0) + bytes.fromhex("fff600030001000400000001")
    a.speaker.receive(2, b.links["eth1"].addresses[0].address, 0xE0000005, data)
    assert a.states == [State.EXSTART]
