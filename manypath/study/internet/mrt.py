"""MRT files (RFC 6396, RFC 8050): table dumps, and logs of updates.

Only the records are taken apart here. Their attributes go through the router's own decoder.
"""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from bgpxm.attributes import Attributes
from bgpxm.routes import BgpRoute, Gateway
from bgpxm.settings import Peer
from fib.entries import Address, Prefix, unpack_address
from manypath.study.internet.mrt_records import records, taker
from manypath.study.results import Progress, quietly
from speaker.bgp.neighbor import Family, Negotiated
from speaker.bgp.wire.attributes import AttributeList
from speaker.bgp.wire.fields import NEXT_HOP
from speaker.bgp.wire.message import HEADER_SIZE, UPDATE, MessageError
from speaker.bgp.wire.nlri import decode_prefixes
from speaker.bgp.wire.update import decode_update

TABLE_DUMP, TABLE_DUMP_V2, BGP4MP, BGP4MP_ET = 12, 13, 16, 17
_PEER_INDEX = 1
# By subtype: the family, and whether entries have a path ID.
_RIBS = {
    2: (Family.IPV4, False),
    4: (Family.IPV6, False),
    8: (Family.IPV4, True),
    10: (Family.IPV6, True),
}
# By subtype: the bytes of an AS number, and whether prefixes have a path ID.
_MESSAGES = {1: (2, False), 4: (4, False), 8: (2, True), 9: (4, True)}
_STATE_CHANGES = {0: 2, 5: 4}
_ESTABLISHED = 6
_MALFORMED = (struct.error, IndexError, ValueError, MessageError)

Offers: TypeAlias = tuple[Prefix, list[BgpRoute]]


class MrtReader:
    """Each of the collector's peers becomes an external neighbour."""

    def __init__(self, path: Path, progress: Progress = quietly) -> None:
        self._path, self._progress = path, progress
        self._index: list[tuple[Gateway, int]] = []  # with the peer's router ID
        self._gateways: dict[tuple[Address, int], Gateway] = {}
        # Routes that do not come together by prefix wait here for the end of the file.
        self._held: dict[Gateway, dict[tuple[Prefix, int], Attributes]] = {}
        self._skipped: Counter[str] = Counter()
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Offers]:
        seen: set[Prefix] = set()
        # The routes of one prefix may be spread over records that follow each other.
        for prefix, group in groupby(self._ribs(), lambda offers: offers[0]):
            parts = [routes for _, routes in group]
            if prefix in seen:
                self._skipped["records that repeat an earlier prefix"] += len(parts)
            else:
                seen.add(prefix)
                yield prefix, [route for routes in parts for route in routes]
        table: dict[Prefix, list[BgpRoute]] = {}
        for gateway, held in self._held.items():
            for (prefix, path_id), attributes in held.items():
                table.setdefault(prefix, []).append(BgpRoute(gateway, attributes, path_id=path_id))
        yield from sorted(table.items())
        self.warnings += (f"skipped {count:,} {what}" for what, count in self._skipped.items())

    def _ribs(self) -> Iterator[Offers]:
        for kind, subtype, body in records(self._path, self._progress, self.warnings.append):
            try:
                if kind == TABLE_DUMP_V2 and subtype in _RIBS:
                    yield self._rib(body, *_RIBS[subtype])
                else:
                    self._other(kind, subtype, body)
            except _MALFORMED:
                self._skipped["malformed records"] += 1

    def _other(self, kind: int, subtype: int, body: bytes) -> None:
        take = taker(body[4:] if kind == BGP4MP_ET else body)
        if (kind, subtype) == (TABLE_DUMP_V2, _PEER_INDEX):
            self._read_index(take)
        elif kind == TABLE_DUMP:
            self._old_entry(take, Family(subtype))
        elif kind in (BGP4MP, BGP4MP_ET) and self._index:
            self._skipped["updates that follow a table dump"] += 1
        elif kind in (BGP4MP, BGP4MP_ET) and subtype in _MESSAGES:
            self._message(take, *_MESSAGES[subtype])
        elif kind in (BGP4MP, BGP4MP_ET) and subtype in _STATE_CHANGES:
            gateway = self._sender(take, _STATE_CHANGES[subtype])
            if int.from_bytes(take(4)[2:]) != _ESTABLISHED:
                self._held.pop(gateway, None)
        else:
            self._skipped["records that hold no received unicast routes"] += 1

    def _gateway(self, address: bytes, asn: bytes) -> Gateway:
        key = unpack_address(address), int.from_bytes(asn)
        return self._gateways.setdefault(key, Gateway(Peer(*key), key[0]))

    def _read_index(self, take: Callable[[int], bytes]) -> None:
        take(int.from_bytes(take(6)[4:]))  # the collector's ID, and the view's name
        self._index = []
        for _ in range(int.from_bytes(take(2))):
            kind, router_id = take(1)[0], int.from_bytes(take(4))
            gateway = self._gateway(take(16 if kind & 1 else 4), take(4 if kind & 2 else 2))
            self._index.append((gateway, router_id))

    def _rib(self, body: bytes, family: Family, add_path: bool) -> Offers:
        at = 5 + (body[4] + 7) // 8
        (prefix,), routes = decode_prefixes(body[4:at], family), []
        entry = struct.Struct("!H4xIH" if add_path else "!H4xH")
        (count,), at = struct.unpack_from("!H", body, at), at + 2
        for _ in range(count):
            peer, *path_id, size = entry.unpack_from(body, at)
            at += entry.size + size
            if at > len(body):
                raise ValueError("an entry runs past its record")
            gateway, router_id = self._index[peer]
            if attributes := _attributes(body[at - size : at], True):
                routes.append(BgpRoute(gateway, attributes, router_id, path_id=sum(path_id)))
            else:
                self._skipped["routes with malformed attributes"] += 1
        return prefix, routes

    def _old_entry(self, take: Callable[[int], bytes], family: Family) -> None:
        width = 4 if family is Family.IPV4 else 16
        address, length = take(4 + width)[4:], take(6)[:1]
        (prefix,) = decode_prefixes(length + address[: (length[0] + 7) // 8], family)
        gateway = self._gateway(take(width), take(2))
        if attributes := _attributes(take(int.from_bytes(take(2))), False):
            self._held.setdefault(gateway, {})[prefix, 0] = attributes
        else:
            self._skipped["routes with malformed attributes"] += 1

    def _sender(self, take: Callable[[int], bytes], as_width: int) -> Gateway:
        asn = take(2 * as_width)[:as_width]
        width = 4 if Family(int.from_bytes(take(4)[2:])) is Family.IPV4 else 16
        return self._gateway(take(2 * width)[:width], asn)

    def _message(self, take: Callable[[int], bytes], as_width: int, add_path: bool) -> None:
        held = self._held.setdefault(self._sender(take, as_width), {})
        length, kind = struct.unpack("!16xHB", take(HEADER_SIZE))
        if kind != UPDATE:
            return
        both = frozenset(Family)
        numbered = both if add_path else frozenset()
        session = Negotiated(0, 0, both, 0, as_width == 4, receive_paths=numbered)
        decoded = decode_update(take(length - HEADER_SIZE), session, internal=False)
        for attributes, prefixes, path_id in decoded.updates:
            for prefix in prefixes:
                if attributes:
                    held[prefix, path_id] = attributes
                else:
                    held.pop((prefix, path_id), None)


@lru_cache(maxsize=1 << 14)  # neighbouring prefixes mostly share their attributes
def _attributes(data: bytes, four_byte_as: bool) -> Attributes | None:
    found = AttributeList(data, four_byte_as, internal=False)
    return found.attributes(found.values.get(NEXT_HOP) or 0)
