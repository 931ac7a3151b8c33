"""TCP sockets with the options that BGP needs: MD5 signatures (RFC 2385), TTL and DSCP."""

import errno
import os
import socket
import struct
from itertools import islice, takewhile

from fib.entries import IPV6, Address, format_address, pack_address, parse_address
from speaker.bgp.neighbor import Neighbor
from speaker.bgp.wire.message import PORT

_TCP_MD5SIG, _TCP_SAVE_SYN, _TCP_SAVED_SYN = 14, 27, 28
_IP_MINTTL, _IPV6_MINHOPCOUNT = 21, 73
_NETWORK_CONTROL = 0xC0
_LISTEN = "0A"


def domain_of(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if address >= IPV6 else socket.AF_INET


def address_of(name: tuple[str, ...]) -> Address:
    return parse_address(name[0].partition("%")[0])


def set_password(sock: socket.socket, peer: Address, password: str | None) -> None:
    """Sign what goes to the peer, and drop what it sends unsigned. None removes the key."""
    key = (password or "").encode()
    padding = 6 if peer >= IPV6 else 2  # the port, and IPv6's flow label
    name = struct.pack(f"H{padding}x", domain_of(peer)) + pack_address(peer)
    try:
        sock.setsockopt(
            socket.IPPROTO_TCP, _TCP_MD5SIG, struct.pack("128s2xH4x80s", name, len(key), key)
        )
    except OSError as error:
        if key or error.errno not in (errno.ENOENT, errno.ENOPROTOOPT):
            raise


def _set_hop_limit(sock: socket.socket, hops: int, least: int = 0) -> None:
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, hops)
        sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_MINHOPCOUNT, least)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, hops)
        sock.setsockopt(socket.IPPROTO_IP, _IP_MINTTL, least)


def new_socket(domain: socket.AddressFamily) -> socket.socket:
    sock = socket.socket(domain, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    sock.setblocking(False)
    if domain == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, _NETWORK_CONTROL)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _NETWORK_CONTROL)
    return sock


def ttl_of_syn(accepted: socket.socket) -> int | None:
    """None if the kernel kept no SYN, as when it answered with a cookie."""
    headers = accepted.getsockopt(socket.IPPROTO_TCP, _TCP_SAVED_SYN, 1024)
    return headers[7 if accepted.family == socket.AF_INET6 else 8] if headers else None


def describe(error: Exception | None) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "no answer" if isinstance(error, TimeoutError) else str(error or "closed")


def prepare(sock: socket.socket, neighbor: Neighbor) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _set_hop_limit(sock, neighbor.hop_limit, neighbor.least_ttl)
    set_password(sock, neighbor.address, neighbor.password)


def prepare_to_dial(sock: socket.socket, neighbor: Neighbor) -> None:
    prepare(sock, neighbor)
    if neighbor.local_address is not None:
        sock.bind((format_address(neighbor.local_address), 0))


def is_listened_on() -> bool:
    """Whether some program has BGP's port. The kernel lists listening sockets first."""
    with open("/proc/net/tcp") as table:
        rows = takewhile(lambda row: row[3] == _LISTEN, map(str.split, islice(table, 1, None)))
        return any(row[1].endswith(f":{PORT:04X}") for row in rows)


def listen(domain: socket.AddressFamily, neighbors: list[Neighbor]) -> socket.socket:
    """The keys are set first, so that no unsigned connection slips in."""
    sock = new_socket(domain)
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        _set_hop_limit(sock, 255)  # a neighbour may insist on that, even in the handshake
        sock.setsockopt(socket.IPPROTO_TCP, _TCP_SAVE_SYN, 1)
        for neighbor in neighbors:
            set_password(sock, neighbor.address, neighbor.password)
        sock.bind(("", PORT))
        sock.listen(128)
    except OSError:
        sock.close()
        raise
    return sock
