"""The raw sockets: one for each interface, as Linux lets a socket join only twenty groups."""

import asyncio
import contextlib
import logging
import socket
import struct
from collections.abc import Callable, Iterable, Iterator

from fib.entries import Address
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.router import Transmit
from speaker.ospf.v2.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS

log = logging.getLogger("manypath.ospf")

PROTOCOL = 89
_IP_PKTINFO, _IP_MTU_DISCOVER = 8, 10
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_BINDTOIFINDEX = 32, 33, 62
_BUFFER_SIZE = 4 << 20
_INTERNETWORK_CONTROL = 0xC0
_CONTROL_PRIORITY = 7
_BATCH = 64  # packets read before the event loop gets a turn

Datagram = tuple[Address, Address, bytes]
"""Source, destination, and what follows the IP header."""


class Transport:
    def __init__(self, deliver: Callable[[int, Iterable[Datagram]], None]) -> None:
        self._deliver = deliver
        self._sockets: dict[Interface, socket.socket] = {}
        self._by_ifindex: dict[int, socket.socket] = {}
        self.failures: dict[str, str] = {}  # by interface

    def send(self, packets: Iterable[Transmit], interfaces: Iterable[Interface]) -> None:
        """Send, and keep sockets for just those interfaces: one that has gone may say farewell."""
        wanted = {interface for interface in interfaces if interface.speaks}
        for interface in wanted - self._sockets.keys():
            self._open(interface)
        for packet in packets:
            self._send(packet)
        for interface in self._sockets.keys() - wanted:
            self._close(interface)
        for name in self.failures.keys() - {interface.name for interface in wanted}:
            del self.failures[name]

    def read_all(self) -> None:
        for ifindex, sock in list(self._by_ifindex.items()):
            self._read(ifindex, sock)

    def _open(self, interface: Interface) -> None:
        ifindex = interface.link.binding.ifindex
        try:
            sock = _open_socket(ifindex)
        except OSError as error:
            self.failures[interface.name] = f"cannot open its socket: {error.strerror}"
            return
        self.failures.pop(interface.name, None)
        self._sockets[interface] = self._by_ifindex[ifindex] = sock
        asyncio.get_running_loop().add_reader(sock, self._read, ifindex, sock)

    def _close(self, interface: Interface) -> None:
        sock, ifindex = self._sockets.pop(interface), interface.link.binding.ifindex
        if self._by_ifindex.get(ifindex) is sock:
            del self._by_ifindex[ifindex]
        asyncio.get_running_loop().remove_reader(sock)
        sock.close()

    def _read(self, ifindex: int, sock: socket.socket) -> None:
        self._deliver(ifindex, _datagrams(sock))

    def _send(self, packet: Transmit) -> None:
        if (sock := self._by_ifindex.get(packet.ifindex)) is None:
            return
        source = struct.pack("@i4s4x", packet.ifindex, packet.source.to_bytes(4))
        destination = socket.inet_ntoa(packet.destination.to_bytes(4))
        try:
            sock.sendmsg(
                [packet.data], [(socket.IPPROTO_IP, _IP_PKTINFO, source)], 0, (destination, 0)
            )
        except OSError as error:  # the protocol repeats whatever matters
            name = next(each.name for each, its in self._sockets.items() if its is sock)
            log.warning("OSPF cannot send on %s: %s", name, error.strerror)


def unwrap(packet: bytes) -> Datagram:
    payload = packet[(packet[0] & 15) * 4 :]
    return int.from_bytes(packet[12:16]), int.from_bytes(packet[16:20]), payload


def _datagrams(sock: socket.socket) -> Iterator[Datagram]:
    for _ in range(_BATCH):
        try:
            data = sock.recv(0xFFFF)
        except OSError:
            return
        yield unwrap(data)


def _open_socket(ifindex: int) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        sock = on_failure.enter_context(socket.socket(socket.AF_INET, socket.SOCK_RAW, PROTOCOL))
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, _SO_BINDTOIFINDEX, ifindex)
        while list(_datagrams(sock)):  # what came before that may be from any link
            pass
        for option, value in (
            (socket.IP_TOS, _INTERNETWORK_CONTROL),
            (socket.IP_TTL, 1),
            (socket.IP_MULTICAST_TTL, 1),
            (socket.IP_MULTICAST_LOOP, 0),
            (_IP_MTU_DISCOVER, 0),  # an LSA larger than the MTU goes in fragments
        ):
            sock.setsockopt(socket.IPPROTO_IP, option, value)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _CONTROL_PRIORITY)
        _enlarge(sock, _SO_RCVBUFFORCE, socket.SO_RCVBUF)
        _enlarge(sock, _SO_SNDBUFFORCE, socket.SO_SNDBUF)
        for group in (ALL_SPF_ROUTERS, ALL_D_ROUTERS):
            membership = struct.pack("@4s4xi", group.to_bytes(4), ifindex)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        on_failure.pop_all()
    return sock


def _enlarge(sock: socket.socket, forced: int, capped: int) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, forced, _BUFFER_SIZE)
    except PermissionError:  # in a user namespace
        sock.setsockopt(socket.SOL_SOCKET, capped, _BUFFER_SIZE)
