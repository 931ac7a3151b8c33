"""Route messages, packed directly: pyroute2 encodes 1,500 a second, too few for a full table."""

import socket
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fib.entries import (
    FIRST_IPV6_PREFIX,
    IPV6,
    Address,
    NextHop,
    Prefix,
    Route,
    pack_address,
    unpack_address,
)
from fib.netlink.channel import (
    CREATE,
    REPLACE,
    Channel,
    Message,
    attribute,
    number_attribute,
    read_attributes,
    read_number,
)

PROTOCOL = 158
MAIN_TABLE, LOCAL_TABLE = 254, 255
NEW_ROUTE, DELETE_ROUTE, _GET_ROUTE = 24, 25, 26
ONLINK = 4

_DESTINATION, _INTERFACE, _GATEWAY, _METRIC, _MULTIPATH = 1, 4, 5, 6, 9
_SOURCE, _TABLE, _VIA, _NEXTHOP_ID = 7, 15, 18, 30
_LINK_SCOPE, _ANY_SCOPE = 253, 255
_UNICAST, _BLACKHOLE, _UNREACHABLE = 1, 6, 7
_DEAD, _CLONED = 0x1, 0x200
_KERNEL, _BOOT, _STATIC, ADVERTISED, _DHCP = 2, 3, 4, 9, 16
_IPV6_DEFAULT_METRIC = 1024
_REMEMBERED = 10_000  # distinct routes
_HEAD = struct.Struct("=8BI")
_HOP = struct.Struct("=HBBi")


@dataclass(frozen=True, slots=True)
class KernelRoute:
    route: Route
    protocol: int
    metric: int
    source: Address = 0  # for the host's own packets; an IPv4 route goes with that address
    nexthop_id: int = 0  # of the object that has its hops

    @property
    def static(self) -> bool:
        """An operator added it, with `ip route add` or a network manager."""
        return self.protocol in (_BOOT, _STATIC)

    @property
    def on_link(self) -> bool:
        hops = self.route.hops
        return len(hops) == 1 and not hops[0].gateway

    @property
    def connected(self) -> bool:
        """A link's subnet, as an address, DHCP or a router advertisement gives it."""
        return self.on_link and self.protocol in (_KERNEL, ADVERTISED, _DHCP)

    def precedes(self, prefix: Prefix, metric: int) -> bool:
        """Whether it is meant to win over a route with that metric.

        A route that is added with no metric gets 0 in IPv4 but 1024 in IPv6, and means the same.
        """
        return self.metric <= metric or (
            self.metric == _IPV6_DEFAULT_METRIC
            and prefix >= FIRST_IPV6_PREFIX
            and self.protocol not in (ADVERTISED, _DHCP)
        )


class RouteTemplate:
    """The messages for any number of prefixes that share all else."""

    __slots__ = ("_flags", "_ipv4", "_ipv6", "_kind")

    def __init__(self, kind: int, route_type: int, table: int, metric: int, more: bytes) -> None:
        self._kind = kind
        self._flags = CREATE | REPLACE if kind == NEW_ROUTE else 0
        scope = 0 if kind == NEW_ROUTE else _ANY_SCOPE
        shared = _HEAD.pack(0, 0, 0, 0, 0, PROTOCOL, scope, route_type, 0)[2:]
        shared += number_attribute(_TABLE, table) + number_attribute(_METRIC, metric) + more
        self._ipv4 = shared + struct.pack("=HH", 8, _DESTINATION)
        self._ipv6 = shared + struct.pack("=HH", 20, _DESTINATION)

    def message(self, prefix: Prefix) -> tuple[int, int, bytes]:
        if prefix < FIRST_IPV6_PREFIX:
            body = _IPV4_HEADS[prefix & 0xFF] + self._ipv4 + (prefix >> 8).to_bytes(4)
        else:
            body = bytes((socket.AF_INET6, prefix & 0xFF)) + self._ipv6 + pack_address(prefix >> 8)
        return self._kind, self._flags, body


_IPV4_HEADS = [bytes((socket.AF_INET, length)) for length in range(33)]


def route_by(nexthop_id: int, table: int, metric: int) -> RouteTemplate:
    return route_along(way_by_group(nexthop_id), table, metric)


def route_along(way: bytes, table: int, metric: int) -> RouteTemplate:
    return RouteTemplate(NEW_ROUTE, _UNICAST, table, metric, way)


def way_by_group(nexthop_id: int) -> bytes:
    """A *way* is the part of a route that says where it leads."""
    return number_attribute(_NEXTHOP_ID, nexthop_id)


def way_by_hops(hops: Iterable[NextHop]) -> bytes:
    """For an IPv4 route that needs no next-hop object."""
    packed = b""
    for hop in hops:
        gateway = attribute(_GATEWAY, pack_address(hop.gateway)) if hop.gateway else b""
        if hop.gateway >= IPV6:
            gateway = attribute(
                _VIA, struct.pack("=H", socket.AF_INET6) + pack_address(hop.gateway)
            )
        flags = ONLINK * hop.onlink
        packed += _HOP.pack(_HOP.size + len(gateway), flags, hop.weight - 1, hop.ifindex) + gateway
    return attribute(_MULTIPATH, packed)


def unreachable(table: int, metric: int) -> RouteTemplate:
    return RouteTemplate(NEW_ROUTE, _UNREACHABLE, table, metric, b"")


def local_route_to(peer: Address, ifindex: int) -> Message:
    """A route to an IPv4 peer on a link, in the table that routing suites do not read."""
    head = _HEAD.pack(socket.AF_INET, 32, 0, 0, LOCAL_TABLE, _KERNEL, _LINK_SCOPE, _UNICAST, 0)
    where = attribute(_DESTINATION, pack_address(peer)) + number_attribute(_INTERFACE, ifindex)
    return Message(NEW_ROUTE, CREATE | REPLACE, head + where)


def removal(table: int, metric: int) -> RouteTemplate:
    """The kernel matches the protocol too, so this cannot remove another program's route."""
    return RouteTemplate(DELETE_ROUTE, 0, table, metric, b"")


def dump_routes(
    channel: Channel, table: int, protocol: int = 0, ifindex: int = 0
) -> Iterator[Message]:
    """The routes of one table; and of one protocol and by one link, unless those are 0."""
    wanted = number_attribute(_TABLE, table)
    if ifindex:
        wanted += number_attribute(_INTERFACE, ifindex)
    for family in (socket.AF_INET, socket.AF_INET6):
        head = _HEAD.pack(family, 0, 0, 0, 0, protocol, 0, 0, 0)
        for message in channel.stream(_GET_ROUTE, head + wanted):
            if message.body[0] == family:  # a kernel without IPv6 answers with every family
                yield message


def route_protocol(message: Message) -> int:
    return message.body[5]


def route_group(message: Message) -> int:
    return read_number(read_attributes(message.body, _HEAD.size), _NEXTHOP_ID)


def live_hops(message: Message) -> tuple[NextHop, ...]:
    """Those of a route that the kernel has not marked as dead."""
    found, flags = read_attributes(message.body, _HEAD.size), _HEAD.unpack_from(message.body)[-1]
    return tuple(hop._replace(onlink=False) for hop in _decode_hops(found, flags, skipped=_DEAD))


def decode_route(message: Message) -> tuple[int, Prefix, KernelRoute] | None:
    """Table, prefix and route; None for what is no plain destination route.

    One by a next-hop object gets no hops: the kernel lists them only in its compatibility mode, and
    they change with no event for the route.
    """
    family, length, source_length, tos, _, protocol, _, route_type, flags = _HEAD.unpack_from(
        message.body
    )
    if family not in (socket.AF_INET, socket.AF_INET6) or source_length or tos or flags & _CLONED:
        return None
    found = read_attributes(message.body, _HEAD.size)
    anywhere = bytes(4 if family == socket.AF_INET else 16)
    prefix = unpack_address(found.get(_DESTINATION, anywhere)) << 8 | length
    nexthop_id = read_number(found, _NEXTHOP_ID) if route_type in (_UNICAST, _BLACKHOLE) else 0
    hops = tuple(_decode_hops(found, flags)) if route_type == _UNICAST and not nexthop_id else ()
    source = unpack_address(found.get(_SOURCE, b"")) if family == socket.AF_INET else 0
    route = KernelRoute(Route(hops), protocol, read_number(found, _METRIC), source, nexthop_id)
    return read_number(found, _TABLE), prefix, route


class RouteDecoder:
    """`decode_route` for a full table, in which most messages differ only in the destination."""

    def __init__(self) -> None:
        self._known: dict[bytes, tuple[int, KernelRoute]] = {}

    def decode(self, message: Message) -> tuple[int, Prefix, KernelRoute] | None:
        body = message.body
        end = _DESTINATION_ENDS.get(body[20:24])  # it follows the table, except in a default route
        if end is None or body[0] not in (socket.AF_INET, socket.AF_INET6):
            return decode_route(message)
        rest = body[2:24] + body[end:]
        if known := self._known.get(rest):
            return known[0], unpack_address(body[24:end]) << 8 | body[1], known[1]
        if decoded := decode_route(message):
            if len(self._known) >= _REMEMBERED:
                self._known.clear()
            self._known[rest] = decoded[0], decoded[2]
        return decoded


_DESTINATION_ENDS = {struct.pack("=HH", 4 + size, _DESTINATION): 24 + size for size in (4, 16)}


def _decode_hops(found: dict[int, bytes], flags: int, skipped: int = 0) -> Iterator[NextHop]:
    if _INTERFACE in found and not flags & skipped:
        yield NextHop(read_number(found, _INTERFACE), _gateway(found), 1, bool(flags & ONLINK))
    data = found.get(_MULTIPATH, b"")
    while data:
        length, flags, weight, ifindex = _HOP.unpack_from(data)
        gateway = _gateway(read_attributes(data[:length], _HOP.size))
        if not flags & skipped:
            yield NextHop(ifindex, gateway, weight + 1, bool(flags & ONLINK))
        data = data[length:]


def _gateway(found: dict[int, bytes]) -> int:
    return unpack_address(found.get(_GATEWAY) or found.get(_VIA, b"")[2:])
