"""Packets as values, and their bytes. Written from the RFCs and docs/wire-format.md."""

import struct
from dataclasses import dataclass, replace
from socket import inet_aton

ICMP, TCP, UDP = 1, 6, 17
HASH, INDEX, TAG = 0, 1, 2
NOT_ECT, ECT_1, ECT_0, CE = range(4)
GPE = bytes.fromhex("0c000001")
TUNNEL_PORT = 4790
FIRST_DYNAMIC_PORT = 49152
ANY = None  # as an IP ID or a source port that the router picks


def checksum(data):
    """RFC 1071. It is 0 for data that holds its own, correct one."""
    total = int.from_bytes(data + bytes(len(data) % 2))
    return 0xFFFF - (total % 0xFFFF or (0xFFFF if total else 0))


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def pattern(size):
    return bytes(n % 251 for n in range(size))


def label(selector=0, kind=HASH, e_path_id=0, stacked=None, inserted=True, length=16):
    words = [(selector >> shift & 0xFFFFFFFF).to_bytes(4) for shift in range(0, 128, 32)]
    start = bytes([158, length, kind, inserted + 2 * bool(stacked)])
    whole = start + words[0] + e_path_id.to_bytes(4) + inet_aton(stacked or "0.0.0.0")
    return (whole + b"".join(words[1:]))[:length]


def tag(number, start=255, stop=1, **fields):
    return label(number << 16 | start << 8 | stop, TAG, **fields)


@dataclass(frozen=True)
class Udp:
    port: int = 9
    data: bytes = pattern(40)
    source_port: int | None = 40000
    summed: bool = True
    protocol = UDP

    def encode(self, addresses):
        size = 8 + len(self.data)
        whole = struct.pack("!4H", self.source_port, self.port, size, 0) + self.data
        total = checksum(addresses + struct.pack("!HH", UDP, size) + whole) or 0xFFFF
        return patched(whole, 6, total.to_bytes(2)) if self.summed else whole


@dataclass(frozen=True)
class Tcp:
    port: int = 9
    data: bytes = pattern(40)
    source_port: int = 40000
    sequence: int = 1000
    protocol = TCP

    def encode(self, addresses):
        fields = self.source_port, self.port, self.sequence, 2000, 0x5010, 512, 0, 0
        whole = struct.pack("!HHII4H", *fields) + self.data
        total = checksum(addresses + struct.pack("!HH", TCP, len(whole)) + whole)
        return patched(whole, 16, total.to_bytes(2))


@dataclass(frozen=True)
class Icmp:
    type: int
    code: int
    data: bytes
    mtu: int = 0
    words: int = 0  # the quote's length, by RFC 4884
    protocol = ICMP

    def encode(self, addresses):
        whole = struct.pack("!BBHBBH", self.type, self.code, 0, 0, self.words, self.mtu) + self.data
        return patched(whole, 2, checksum(whole).to_bytes(2))


@dataclass(frozen=True)
class Raw:
    protocol: int
    data: bytes

    def encode(self, addresses):
        return self.data


@dataclass(frozen=True)
class Ip:
    source: str
    destination: str
    body: Udp | Tcp | Icmp | Raw
    options: bytes = b""
    ttl: int = 64
    tos: int = 0
    id: int | None = 0x1234
    df: bool = True
    more: bool = False
    offset: int = 0  # in bytes

    def __bytes__(self):
        addresses = inet_aton(self.source) + inet_aton(self.destination)
        body, size = self.body.encode(addresses), 20 + len(self.options)
        fragment = self.df << 14 | self.more << 13 | self.offset // 8
        fields = 0x40 | size // 4, self.tos, size + len(body), self.id, fragment, self.ttl
        header = struct.pack("!BBHHHBBH", *fields, self.body.protocol, 0) + addresses + self.options
        return with_checksum(header) + body

    def but(self, **changes):
        return replace(self, **changes)

    def hop(self, options=b"", **changes):
        """As a router sends it on, with these options in place of its own."""
        return replace(self, **{"ttl": self.ttl - 1, "options": options} | changes)

    def sized(self, length):
        """With as much data as makes it that long."""
        headers = len(bytes(self)) - len(self.body.data)
        return self.but(body=replace(self.body, data=pattern(length - headers)))

    def fragments(self, size):
        """With `size` bytes of the body in each."""
        body = bytes(self)[20 + len(self.options) :]
        return [
            self.but(
                body=Raw(self.body.protocol, body[at : at + size]),
                offset=self.offset + at,
                more=self.more or at + size < len(body),
            )
            for at in range(0, len(body), size)
        ]


def tunnel(source, landing, path_id, inner, port=50000, **outer):
    """The outer header follows the inner one, but for the fields in `outer`."""
    if isinstance(inner, Ip):
        outer = {"ttl": inner.ttl, "tos": inner.tos, "df": inner.df, "id": inner.id} | outer
    body = Udp(TUNNEL_PORT, GPE + path_id.to_bytes(4) + bytes(inner), port, summed=False)
    return Ip(source, landing, body, **outer)


def header_length(packet):
    return (packet[0] & 15) * 4


def with_checksum(packet):
    """The same bytes, with the IP header's checksum made right."""
    blank = patched(packet, 10, bytes(2))
    return patched(blank, 10, checksum(blank[: header_length(blank)]).to_bytes(2))


def altered(packet, at, *values):
    """With other bytes from `at` on, and a correct checksum in its first IP header."""
    return with_checksum(patched(bytes(packet), at, bytes(values)))


def corrupted(packet):
    """With a wrong checksum in its first IP header."""
    data = bytes(packet)
    return patched(data, 10, (int.from_bytes(data[10:12]) - 0x0101 & 0xFFFF).to_bytes(2))


def forwarded(packet):
    """With its TTL one less."""
    return altered(packet, 8, bytes(packet)[8] - 1)
