"""Finds the routers on a path with real packets: UDP probes of one flow, with rising TTL."""

import select
import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from manypath.errors import UserError

PORT = 33434
MAX_HOPS = 64
GIVE_UP_AFTER = 3  # silent hops in a row
# Linux sends an address one ICMP error a second, once a burst of six is spent.
_WAITS = (0.3, 1.0, 1.5)
_IP_RECVERR = 11
_FROM_ICMP = 2
_TIME_EXCEEDED, _UNREACHABLE, _PORT_UNREACHABLE = 11, 3, 3


@dataclass(frozen=True, slots=True)
class Hop:
    ttl: int
    address: str | None = None  # None: no answer
    rtt_ms: float | None = None
    reached: bool = False
    unreachable: bool = False
    send_error: str | None = None  # why this router did not let the probe out


def trace(address: str, options: bytes) -> Iterator[Hop]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        probe.setblocking(False)
        try:
            if options:
                probe.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
            probe.connect((address, PORT))
        except OSError as error:
            raise UserError(f"cannot send probes to {address}: {error.strerror}") from None
        silent = 0
        for ttl in range(1, MAX_HOPS + 1):
            probe.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            hop = _find(probe, ttl)
            yield hop
            silent = 0 if hop.address else silent + 1
            if hop.reached or hop.unreachable or hop.send_error or silent == GIVE_UP_AFTER:
                return


def _find(probe: socket.socket, ttl: int) -> Hop:
    """A send can fail once for a late answer to an earlier probe, so all must fail to count."""
    errors = []
    for wait in _WAITS:
        try:
            if hop := _ask(probe, ttl, wait):
                return hop
        except OSError as error:
            errors.append(error.strerror)
    return Hop(ttl, send_error=errors[-1] if len(errors) == len(_WAITS) else None)


def _ask(probe: socket.socket, ttl: int, wait: float) -> Hop | None:
    payload = b"manypath trace %02d" % ttl
    probe.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # a late answer would fail the send
    sent = time.monotonic()
    probe.send(payload)
    errors = select.poll()
    errors.register(probe, select.POLLERR)
    while (left := sent + wait - time.monotonic()) > 0 and errors.poll(left * 1000):
        try:
            quoted, notes, _, _ = probe.recvmsg(64, 512, socket.MSG_ERRQUEUE)
        except BlockingIOError:
            probe.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            continue
        note = next(data for _, kind, data in notes if kind == _IP_RECVERR)
        origin, kind, code, sender = struct.unpack_from("=4xBBB13x4s", note)
        # Some routers quote no payload, or a part. Any other payload answers an earlier probe.
        if origin == _FROM_ICMP and payload.startswith(quoted):
            reached = (kind, code) == (_UNREACHABLE, _PORT_UNREACHABLE)
            rtt = round((time.monotonic() - sent) * 1000, 3)
            failed = kind != _TIME_EXCEEDED and not reached
            return Hop(ttl, socket.inet_ntoa(sender), rtt, reached, failed)
    return None
