"""BFD's UDP sockets (RFC 5881 4): a few to listen on, and one a session to send."""

import contextlib
import errno
import random
import socket
import struct
from collections.abc import Iterator
from typing import Any

from fib.entries import IPV6, Address, format_address, unpack_address
from speaker.bfd.speaker import HOP_LIMIT, Peer

PORT, MULTIHOP_PORT = 3784, 4784
_SOURCE_PORTS = range(49152, 65536)
_NETWORK_CONTROL = 0xC0
_CONTROL_PRIORITY = 6
_BURST = 256  # packets read at a time, so that a flood cannot hold up the timers

# Python 3.11 lacks these names.
_IP_PKTINFO, _IP_RECVTTL, _SO_BINDTOIFINDEX = 8, 12, 62

_TTL = {(socket.IPPROTO_IP, socket.IP_TTL), (socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT)}
_INDEX_AT = {(socket.IPPROTO_IP, _IP_PKTINFO): 0, (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO): 16}


def family_of(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if address >= IPV6 else socket.AF_INET


def open_listener(family: socket.AddressFamily, port: int) -> socket.socket:
    with _new_socket(family) as listener:
        if family == socket.AF_INET6:
            for option in (socket.IPV6_V6ONLY, socket.IPV6_RECVPKTINFO, socket.IPV6_RECVHOPLIMIT):
                listener.setsockopt(socket.IPPROTO_IPV6, option, 1)
        else:
            for option in (_IP_PKTINFO, _IP_RECVTTL):
                listener.setsockopt(socket.IPPROTO_IP, option, 1)
        listener.bind(("", port))
    return listener


def read_packets(listener: socket.socket) -> Iterator[tuple[Peer, int, bytes]]:
    """The sender, TTL and bytes of each packet that is waiting."""
    for _ in range(_BURST):
        try:
            data, notes, _, source = listener.recvmsg(256, 128)
        except OSError:
            return
        ifindex = hop_limit = 0
        for level, kind, value in notes:
            if (level, kind) in _TTL:
                (hop_limit,) = struct.unpack("i", value)
            elif (level, kind) in _INDEX_AT:
                (ifindex,) = struct.unpack_from("i", value, _INDEX_AT[level, kind])
        address = unpack_address(socket.inet_pton(listener.family, source[0].partition("%")[0]))
        yield Peer(ifindex, address), hop_limit, data


def open_sender(peer: Peer, local: Address) -> socket.socket:
    """It is not connected, as ICMP errors would then make later packets fail."""
    with _new_socket(family_of(peer.address)) as sender:
        sender.setsockopt(socket.SOL_SOCKET, _SO_BINDTOIFINDEX, peer.ifindex)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # nothing is read from it
        if sender.family == socket.AF_INET6:
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, HOP_LIMIT)
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, _NETWORK_CONTROL)
        else:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, HOP_LIMIT)
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _NETWORK_CONTROL)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _CONTROL_PRIORITY)
        _bind_source(sender, format_address(local) if local else "", peer.ifindex)
    return sender


def send_packet(sender: socket.socket, peer: Peer, port: int, data: bytes) -> None:
    sender.sendto(data, _endpoint(sender, format_address(peer.address), port, peer.ifindex))


def _bind_source(sender: socket.socket, host: str, ifindex: int) -> None:
    for port in random.sample(_SOURCE_PORTS, 64):
        try:
            return sender.bind(_endpoint(sender, host, port, ifindex))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
    raise OSError(errno.EADDRINUSE, "no source port is free")


def _endpoint(sender: socket.socket, host: str, port: int, ifindex: int) -> tuple[Any, ...]:
    return (host, port, 0, ifindex) if sender.family == socket.AF_INET6 else (host, port)


@contextlib.contextmanager
def _new_socket(family: socket.AddressFamily) -> Iterator[socket.socket]:
    """A socket that is closed only if setting it up fails."""
    created = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    try:
        yield created
    except OSError:
        created.close()
        raise
