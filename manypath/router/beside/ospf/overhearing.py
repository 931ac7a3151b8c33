"""Copies of the hellos that the host's neighbours send to the suite. Nothing is sent here.

They cannot be authenticated, so they only hint: who is a neighbour is for the host's LSA to say.
"""

import asyncio
import ctypes
import socket
import struct
import time
from collections.abc import Callable, Container
from typing import NamedTuple

from fib.entries import Address
from lsa.database import AreaId
from manypath.router.ospf.transport import PROTOCOL, unwrap
from pathcalc.topology import RouterId
from speaker.ospf.packets import BadPacket, Description, Hello
from speaker.ospf.v2.packets import Header, decode_packet

_IP_PKTINFO, _SO_ATTACH_FILTER = 8, 26
_BATCH = 64
_LIMIT = 10_000  # senders remembered
_USUAL_DEAD, _LONGEST_DEAD = 40, 600

# Floods are left to the kernel to drop: pass only packet types 1 and 2.
_FILTER = (
    (0xB1, 0, 0, 0),  # X = the length of the IP header
    (0x50, 0, 0, 1),  # A = the byte at X + 1
    (0x25, 1, 0, Description.TYPE),  # if A is greater, skip one
    (0x06, 0, 0, 0xFFFF),
    (0x06, 0, 0, 0),
)


class Heard(NamedTuple):
    ifindex: int
    router_id: RouterId
    area: AreaId
    address: Address
    two_way: bool  # it has heard the host


class Overhearing:
    def __init__(self, host: RouterId, own: Container[int], changed: Callable[[], None]) -> None:
        """`own` are the ifindexes of our devices."""
        self._host, self._own, self._changed = host, own, changed
        self._heard: dict[tuple[int, Address], Heard] = {}
        self._expiry: dict[tuple[int, Address], float] = {}
        self._socket: socket.socket | None = None

    def open(self) -> None:
        """A raw socket gets the groups that any other has joined on a link."""
        sock = self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, PROTOCOL)
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *x) for x in _FILTER))
        program = struct.pack("HP", len(_FILTER), ctypes.addressof(code))
        sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        asyncio.get_running_loop().add_reader(sock, self._read, sock)

    def close(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()

    def heard(self) -> list[Heard]:
        now = time.monotonic()
        for key in [key for key, expiry in self._expiry.items() if expiry < now]:
            del self._heard[key], self._expiry[key]
        return list(self._heard.values())

    def doubt(self, area: AreaId) -> None:
        """What we have heard there no longer shows that the host has a neighbour."""
        for key, heard in self._heard.items():
            if heard.area == area:
                self._heard[key] = heard._replace(two_way=False)

    def take(self, ifindex: int, source: Address, data: bytes) -> bool:
        """Whether the packet tells anything new."""
        try:
            header = Header.decode(data)
            packet = decode_packet(header, data)
        except BadPacket:
            return False
        key = ifindex, source
        if ifindex in self._own or header.router_id == self._host:
            return False
        if len(self._heard) >= _LIMIT and key not in self._heard:
            return False
        if isinstance(packet, Hello):
            two_way, dead = self._host in packet.neighbors, min(packet.dead, _LONGEST_DEAD)
        else:  # an exchange may begin a whole hello interval before a hello lists the host
            two_way, dead = True, _USUAL_DEAD
        heard = Heard(ifindex, header.router_id, header.area, source, two_way)
        before, self._heard[key] = self._heard.get(key), heard
        self._expiry[key] = time.monotonic() + dead
        return heard != before

    def _read(self, sock: socket.socket) -> None:
        news = False
        for _ in range(_BATCH):
            try:
                packet, ancillary, _, _ = sock.recvmsg(0xFFFF, socket.CMSG_SPACE(12))
            except OSError:
                break
            source, _, data = unwrap(packet)
            for _, _, information in ancillary:
                news |= self.take(struct.unpack_from("i", information)[0], source, data)
        if news:
            self._changed()
