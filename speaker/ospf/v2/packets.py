"""OSPFv2's packets on the wire (RFC 2328 A.3). Decoding raises nothing but `BadPacket`."""

import struct
from typing import NamedTuple

from lsa.instance import HEADER_SIZE as LSA_HEADER_SIZE
from pathcalc.topology import RouterId
from speaker.ospf import packets
from speaker.ospf.packets import BadPacket, Description, Hello, Packet, split

ALL_SPF_ROUTERS, ALL_D_ROUTERS = 0xE0000005, 0xE0000006
VERSION = 2
HEADER = struct.Struct("!BBHIIHH8s")
DESCRIPTION = struct.Struct("!HBBI")
_HELLO = struct.Struct("!IHBBIII")


class Header(NamedTuple):
    version: int
    type: int
    length: int
    router_id: RouterId
    area: int
    checksum: int
    auth_type: int
    auth_data: bytes

    @classmethod
    def decode(cls, data: bytes) -> "Header":
        if len(data) < HEADER.size:
            raise BadPacket("malformed", "shorter than an OSPF header")
        header = cls._make(HEADER.unpack_from(data))
        if header.version != VERSION:
            raise BadPacket("malformed", f"OSPF version {header.version}")
        if not HEADER.size <= header.length <= len(data):
            raise BadPacket("malformed", "the length field does not fit the packet")
        return header


def decode_packet(header: Header, data: bytes) -> Packet:
    """What lies past the header's length, such as a digest or an LLS block, is not read."""
    body = data[HEADER.size : header.length]
    if header.type == Hello.TYPE:
        neighbors = tuple(map(int.from_bytes, split(body, _HELLO.size, 4, "hello")))
        mask, interval, options, priority, dead, dr, bdr = _HELLO.unpack_from(body)
        return Hello(mask, interval, options, priority, dead, dr, bdr, neighbors)
    if header.type == Description.TYPE:
        headers = split(body, DESCRIPTION.size, LSA_HEADER_SIZE, "database description")
        mtu, options, flags, sequence = DESCRIPTION.unpack_from(body)
        return Description(mtu, options, flags, sequence, headers)
    for kind in (packets.Update, packets.Acknowledgment, packets.Request):
        if header.type == kind.TYPE:
            return kind.decode(body)
    raise BadPacket("malformed", f"packet type {header.type}")


def encode_body(packet: Packet) -> bytes:
    if isinstance(packet, Hello):
        start = packet.mask_or_id, packet.interval, packet.options, packet.priority, packet.dead
        neighbors = struct.pack(f"!{len(packet.neighbors)}I", *packet.neighbors)
        return _HELLO.pack(*start, packet.dr, packet.bdr) + neighbors
    if isinstance(packet, Description):
        fixed = DESCRIPTION.pack(packet.mtu, packet.options, packet.flags, packet.sequence)
        return fixed + b"".join(packet.headers)
    return packet.encode()
