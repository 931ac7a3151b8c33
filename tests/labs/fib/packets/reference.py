"""What the router of plan.py may accept, read slowly from a packet's bytes."""

from ipaddress import ip_address, ip_network

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.wire import (
    GPE,
    HASH,
    INDEX,
    TAG,
    TUNNEL_PORT,
    UDP,
    checksum,
    header_length,
)

ROUTERS = "north", "south", "west", "east"
TRUSTED = *ROUTERS, "host"
SLOTS = ip_network("0.158.0.0/16")


class Header:
    """An IPv4 packet, whose fields may make no sense."""

    def __init__(self, data):
        self.data = data
        self.size, self.length = header_length(data), int.from_bytes(data[2:4])
        self.ttl, self.protocol = data[8:10]
        self.source, self.destination = ip_address(data[12:16]), ip_address(data[16:20])
        self.more, self.offset = bool(data[6] & 0x20), int.from_bytes(data[6:8]) & 0x1FFF
        self.options, self.body = data[20 : self.size], data[self.size : self.length]

    @property
    def readable(self):
        return self.data[0] >> 4 == 4 and 20 <= self.size <= len(self.data)

    @property
    def sound(self):
        """Linux would take it."""
        fits = self.readable and self.size <= self.length <= len(self.data)
        return fits and self.sums_up

    @property
    def sums_up(self):
        return self.readable and not checksum(self.data[: self.size])

    @property
    def label(self):
        """The first option, if it is a well-formed label."""
        if len(self.options) < 16 or self.options[0] != 158:
            return None
        _, length, kind, flags = self.options[:4]
        lengths = {HASH: [16], INDEX: [16, 20, 24, 28], TAG: [16]}.get(kind, [])
        stacked = self.options[12:16] != bytes(4)
        alone = length <= len(self.options) and self.options[length : length + 1] != b"\x9e"
        good = length in lengths and flags in ((2, 3) if stacked else (0, 1)) and alone
        return self.options[:length] if good else None

    @property
    def has_bad_label(self):
        return self.options[:1] == b"\x9e" and not self.label

    @property
    def stacked(self):
        return bool(self.label and self.label[3] & 2)

    def is_tunnel(self, tables):
        """Whether it is addressed as one."""
        ends = {tables.router_id}.union(*tables.tunnel_ends.values())
        port = self.data[self.size + 2 : self.size + 4]
        to_port = self.protocol == UDP and not self.offset and port == TUNNEL_PORT.to_bytes(2)
        return to_port and int(self.destination) in ends and not self.stacked

    @property
    def inner(self):
        return Header(self.data[36 : self.length])


def may_land(tables, link, outer):
    """Whether a tunnel packet may be unwrapped here, or be sent on to the next landing."""
    described = tables.links.get(plan.IFINDEX[link])
    if link not in ROUTERS or int(outer.source) not in tables.tunnel_ends[described.area]:
        return False
    if not (outer.sound and outer.is_tunnel(tables) and str(outer.destination) == plan.ME):
        return False
    if outer.options or len(outer.body) < 36 or outer.body[6:12] != bytes(2) + GPE:
        return False
    inner = outer.inner
    lengths_agree = int.from_bytes(outer.body[4:6]) == inner.length + 16 and (
        outer.more or inner.length == len(inner.data)
    )
    chooses_a_path = inner.label and inner.label[2:3] + inner.label[4:8] != bytes(5)
    to_one_host = inner.destination.packed[0] < 224 and inner.destination not in SLOTS
    return bool(
        inner.readable
        and lengths_agree
        and to_one_host
        and not (inner.has_bad_label or chooses_a_path or inner.is_tunnel(tables))
    )
