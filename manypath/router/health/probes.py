"""Health probes on the wire: ICMP echoes that any host answers, and manypath's receipts for them.

An echo reply may be lost on its way back. A manypath router therefore also sends a receipt that
lists the last 256 probes of the session that reached it, so one that arrives makes up for many
that do not. The format is in docs/wire-format.md.
"""

import ctypes
import socket
import struct
import time
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from fib.entries import Address

ECHO_REPLY, ECHO = 0, 8
PROBE, RECEIPT = 1, 2
RECEIPT_BITS = 256
MAX_SESSIONS = 4096

_MAGIC = b"mnyp"
# Type, code, checksum, identifier, sequence; magic, kind, session, number, bitmap. A probe carries
# an empty bitmap, so that no answer is larger than its question.
_FORMAT = struct.Struct(f"!BBHHH4sB3xQQ{RECEIPT_BITS // 8}s")
_SO_ATTACH_FILTER, _SO_TIMESTAMP = 26, 29
_TIME = struct.Struct("@ll")


class Message(NamedTuple):
    type: int
    kind: int
    session: int
    number: int
    bitmap: int = 0  # bit n: probe `number - n` has arrived


class Arrival(NamedTuple):
    source: Address
    message: Message
    age: float  # seconds since the kernel took it in, so that a busy daemon adds no delay


def encode_message(message: Message) -> bytes:
    # One identifier for all paths, so that routers which hash it send all answers the same way.
    packet = _FORMAT.pack(
        *(message.type, 0, 0, message.session & 0xFFFF, message.number & 0xFFFF, _MAGIC),
        *(message.kind, message.session, message.number),
        message.bitmap.to_bytes(RECEIPT_BITS // 8),
    )
    checksum = -int.from_bytes(packet) % 0xFFFF
    return packet[:2] + checksum.to_bytes(2) + packet[4:]


def decode_message(packet: bytes) -> Message | None:
    if len(packet) != _FORMAT.size or int.from_bytes(packet) % 0xFFFF:
        return None
    icmp_type, _, _, _, _, magic, kind, session, number, bitmap = _FORMAT.unpack(packet)
    if magic != _MAGIC:
        return None
    return Message(icmp_type, kind, session, number, int.from_bytes(bitmap))


class Receipts:
    """Remembers which probes of others' sessions have arrived."""

    def __init__(self) -> None:
        self._sessions: OrderedDict[tuple[Address, int], tuple[int, int]] = OrderedDict()

    def record(self, source: Address, probe: Message) -> Message:
        newest, bitmap = self._sessions.pop((source, probe.session), (probe.number, 0))
        if probe.number > newest:
            bitmap <<= min(probe.number - newest, RECEIPT_BITS)
            newest = probe.number
        bitmap |= 1 << min(newest - probe.number, RECEIPT_BITS)
        bitmap &= (1 << RECEIPT_BITS) - 1
        self._sessions[source, probe.session] = newest, bitmap
        if len(self._sessions) > MAX_SESSIONS:
            self._sessions.popitem(last=False)
        return Message(ECHO_REPLY, RECEIPT, probe.session, newest, bitmap)


class ProbeSocket:
    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._accept_only_probes()

    def send(self, target: Address, message: Message, options: bytes = b"") -> None:
        notes = [(socket.IPPROTO_IP, socket.IP_RETOPTS, options)] if options else []
        try:
            address = socket.inet_ntoa(target.to_bytes(4))
            self.socket.sendmsg([encode_message(message)], notes, 0, (address, 0))
        except OSError:
            return  # no route or no buffer: the probe counts as lost, which it is

    def receive(self, most: int = 512) -> Iterator[Arrival]:
        for _ in range(most):
            try:
                packet, notes, _, _ = self.socket.recvmsg(256, 64)
            except OSError:
                return
            if message := decode_message(packet[(packet[0] & 0x0F) * 4 :]):
                seconds, microseconds = _TIME.unpack(notes[0][2])
                age = max(time.time() - seconds - microseconds / 1e6, 0.0)
                yield Arrival(int.from_bytes(packet[12:16]), message, age)

    def _accept_only_probes(self) -> None:
        """A filter in the kernel, so that ordinary pings cost the daemon nothing."""
        program = (
            (0xB1, 0, 0, 0),  # X = the length of the IP header
            (0x40, 0, 0, 8),  # A = the word at X + 8
            (0x15, 0, 1, int.from_bytes(_MAGIC)),  # unless it is the magic, skip one
            (0x06, 0, 0, 256),  # accept
            (0x06, 0, 0, 0),  # drop
        )
        code = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *op) for op in program))
        reference = struct.pack("@HP", len(program), ctypes.addressof(code))
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, reference)
