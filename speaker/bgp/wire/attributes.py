"""Reads path attributes, with the error handling of RFC 7606.

MP_REACH_NLRI and MP_UNREACH_NLRI carry prefixes, so they are left to `update`.
"""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from bgpxm.attributes import INCOMPLETE, Aggregator, Attributes, LargeCommunity, UnknownAttribute
from fib.entries import Address
from speaker.bgp.wire.aspath import AS_TRANS, decode_path, merge_paths
from speaker.bgp.wire.fields import (
    AGGREGATOR,
    AS4_AGGREGATOR,
    AS4_PATH,
    AS_PATH,
    ATOMIC_AGGREGATE,
    BOTH,
    CLUSTER_LIST,
    COMMUNITIES,
    EXTENDED_COMMUNITIES,
    EXTENDED_LENGTH,
    LARGE_COMMUNITIES,
    LOCAL_PREF,
    MED,
    MP_REACH,
    MP_UNREACH,
    NEXT_HOP,
    OPTIONAL,
    ORIGIN,
    ORIGINATOR_ID,
    TRANSITIVE,
)
from speaker.bgp.wire.message import UPDATE_ERROR, MessageError


def _origin(value: bytes) -> int:
    if len(value) != 1 or value[0] > INCOMPLETE:
        raise ValueError("it is none of IGP, EGP and INCOMPLETE")
    return value[0]


@lru_cache(maxsize=1024)
def _number(value: bytes) -> int:
    if len(value) != 4:
        raise ValueError(f"it is {len(value)} bytes long")
    return int.from_bytes(value)


def _numbers(value: bytes, size: int = 4) -> tuple[int, ...]:
    if not value or len(value) % size:
        raise ValueError(f"it is {len(value)} bytes long")
    return struct.unpack(f"!{len(value) // 8}Q" if size == 8 else f"!{len(value) // 4}I", value)


# Few lists of communities are distinct. The caches make routes share them.
@lru_cache(maxsize=8192)
def _communities(value: bytes, size: int = 4) -> tuple[int, ...]:
    return tuple(sorted(set(_numbers(value, size))))


@lru_cache(maxsize=4096)
def _large_communities(value: bytes) -> tuple[LargeCommunity, ...]:
    numbers = _numbers(value, 12)
    return tuple(sorted(set(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True))))


def _present(value: bytes) -> bool:
    if value:
        raise ValueError("it is not empty")
    return True


def _aggregator(value: bytes, width: int) -> Aggregator:
    if len(value) != width + 4 or not any(value[:width]):
        raise ValueError("it has the wrong length, or names AS 0")
    return Aggregator(int.from_bytes(value[:width]), int.from_bytes(value[width:]))


class _Rule(NamedTuple):
    name: str
    flags: int
    decode: Callable[[bytes], Any]
    vital: bool = True  # if it is malformed, the route is withdrawn; otherwise only it is dropped


def _rules(width: int, internal: bool) -> dict[int, _Rule | None]:
    """RFC 7606, section 7. An attribute whose rule is None is dropped unread."""
    inside = {
        LOCAL_PREF: _Rule("LOCAL_PREF", TRANSITIVE, _number),
        ORIGINATOR_ID: _Rule("ORIGINATOR_ID", OPTIONAL, _number),
        CLUSTER_LIST: _Rule("CLUSTER_LIST", OPTIONAL, _numbers),
    }
    old = {
        AS4_PATH: _Rule("AS4_PATH", BOTH, lambda v: decode_path(v, 4, True), False),
        AS4_AGGREGATOR: _Rule("AS4_AGGREGATOR", BOTH, lambda v: _aggregator(v, 4), False),
    }
    return {
        ORIGIN: _Rule("ORIGIN", TRANSITIVE, _origin),
        AS_PATH: _Rule("AS_PATH", TRANSITIVE, lambda v: decode_path(v, width)),
        NEXT_HOP: _Rule("NEXT_HOP", TRANSITIVE, _number),
        MED: _Rule("MED", OPTIONAL, _number),
        ATOMIC_AGGREGATE: _Rule("ATOMIC_AGGREGATE", TRANSITIVE, _present, False),
        AGGREGATOR: _Rule("AGGREGATOR", BOTH, lambda v: _aggregator(v, width), False),
        COMMUNITIES: _Rule("COMMUNITIES", BOTH, _communities),
        EXTENDED_COMMUNITIES: _Rule("EXTENDED_COMMUNITIES", BOTH, lambda v: _communities(v, 8)),
        LARGE_COMMUNITIES: _Rule("LARGE_COMMUNITIES", BOTH, _large_communities),
        MP_REACH: _Rule("MP_REACH_NLRI", OPTIONAL, bytes),
        MP_UNREACH: _Rule("MP_UNREACH_NLRI", OPTIONAL, bytes),
        **(inside if internal else dict.fromkeys(inside)),
        **(old if width == 2 else dict.fromkeys(old)),
    }


_RULES = {
    (four_byte_as, internal): _rules(4 if four_byte_as else 2, internal)
    for four_byte_as in (False, True)
    for internal in (False, True)
}


class AttributeList:
    """The attributes of one UPDATE, by type code."""

    __slots__ = ("fault", "unknown", "usable", "values")

    def __init__(self, data: bytes, four_byte_as: bool, internal: bool) -> None:
        self.values: dict[int, Any] = {}
        self.unknown: tuple[UnknownAttribute, ...] = ()
        self.fault = ""  # what is wrong, if anything is
        self.usable = True  # False: treat the routes as withdrawn
        rules, values = _RULES[four_byte_as, internal], self.values
        end, size = 0, len(data)
        while end < size:
            flags = data[end]
            start = end + (4 if flags & EXTENDED_LENGTH else 3)
            if start > size:
                self.reject("an attribute's header is cut short")
                break
            code = data[end + 1]
            end = start + data[start - 1] + (data[start - 2] << 8 if flags & EXTENDED_LENGTH else 0)
            if end > size:
                self._overrun(code)
            elif code in values:
                self._repeated(code)
            elif (rule := rules.get(code)) is None:
                values[code] = None
                if code not in rules:
                    self._unrecognized(flags, code, data[start:end])
            else:
                try:
                    values[code] = rule.decode(data[start:end])
                    if flags & BOTH != rule.flags:
                        raise ValueError(f"its flags are {flags:#04x}")
                except ValueError as error:
                    self._malformed(code, rule, error)

    def reject(self, fault: str) -> None:
        if self.usable:
            self.fault, self.usable = fault, False

    def _overrun(self, code: int) -> None:
        if code in (MP_REACH, MP_UNREACH):  # its prefixes cannot be told, so not withdrawn
            raise MessageError(UPDATE_ERROR, 1, f"attribute {code} runs past the end")
        self.reject(f"attribute {code} runs past the end")

    def _repeated(self, code: int) -> None:
        if code in (MP_REACH, MP_UNREACH):
            raise MessageError(UPDATE_ERROR, 1, f"attribute {code} comes twice")
        self.fault = self.fault or f"attribute {code} comes twice"

    def _unrecognized(self, flags: int, code: int, value: bytes) -> None:
        if not flags & OPTIONAL:
            self.reject(f"attribute {code} claims to be well-known")
        elif flags & TRANSITIVE:
            self.unknown = tuple(sorted((*self.unknown, UnknownAttribute(code, value))))

    def _malformed(self, code: int, rule: _Rule, error: ValueError) -> None:
        fault = f"{rule.name} is malformed: {error}"
        if rule.vital:
            self.values.setdefault(code)
            self.reject(fault)
        else:
            self.values[code] = None
            self.fault = self.fault or fault

    def attributes(self, next_hop: Address, link_local: Address = 0) -> Attributes | None:
        """None if the routes are to be treated as withdrawn."""
        get = self.values.get
        path, origin, aggregator = get(AS_PATH), get(ORIGIN), get(AGGREGATOR)
        if path is None or origin is None:
            self.reject("ORIGIN or AS_PATH is missing")
            return None
        if not self.usable:
            return None
        # RFC 6793 4.2.3: if an old speaker aggregated the route, the AS4 attributes are stale.
        wide = get(AS4_AGGREGATOR)
        if not (aggregator and wide and aggregator.asn != AS_TRANS):
            aggregator = aggregator and (wide or aggregator)
            if as4_path := get(AS4_PATH):
                path = merge_paths(path, as4_path)
        return Attributes(
            path,
            origin,
            next_hop,
            link_local,
            get(MED),
            get(LOCAL_PREF),
            get(COMMUNITIES, ()),
            get(LARGE_COMMUNITIES, ()),
            get(EXTENDED_COMMUNITIES, ()),
            get(ORIGINATOR_ID),
            get(CLUSTER_LIST) or (),
            bool(get(ATOMIC_AGGREGATE)),
            aggregator,
            self.unknown,
        )
