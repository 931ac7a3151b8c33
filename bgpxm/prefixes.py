"""Prefix lists, and an index that finds all the lists that hold a prefix."""

import weakref
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from fib.entries import FIRST_IPV6_PREFIX, Prefix, covers, is_ipv6, parse_prefix

_MARTIANS = tuple(
    map(
        parse_prefix, ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/4", "::/127", "fe80::/10", "ff00::/8")
    )
)
_MARTIAN_OCTETS = frozenset([0, 127, *range(224, 240)])


class PrefixRange(NamedTuple):
    """The prefixes within `prefix` whose length is from `shortest` to `longest`."""

    prefix: Prefix
    shortest: int
    longest: int


PrefixList: TypeAlias = frozenset[PrefixRange]


_LISTS: weakref.WeakKeyDictionary[PrefixList, weakref.ref[PrefixList]] = weakref.WeakKeyDictionary()


def prefix_list(ranges: Iterable[PrefixRange]) -> PrefixList:
    """Interned, or each route that is matched would compare two long lists entry by entry."""
    made = frozenset(ranges)
    return _LISTS.setdefault(made, weakref.ref(made))() or made


class PrefixIndex:
    """Takes one look-up for each distinct length in the lists, however long they are."""

    def __init__(self, lists: Iterable[PrefixList]) -> None:
        self.lists = frozenset(lists)
        self._levels: tuple[dict[int, dict[int, list[tuple[int, int, PrefixList]]]], ...] = ({}, {})
        for ranges in self.lists:
            for prefix, shortest, longest in ranges:
                shift = (136 if is_ipv6(prefix) else 40) - (prefix & 0xFF)
                level = self._levels[is_ipv6(prefix)].setdefault(shift, {})
                level.setdefault(prefix >> shift, []).append((shortest, longest, ranges))

    def holding(self, prefix: Prefix) -> frozenset[PrefixList]:
        length = prefix & 0xFF
        found = []
        for shift, level in self._levels[prefix >= FIRST_IPV6_PREFIX].items():
            for shortest, longest, ranges in level.get(prefix >> shift, ()):
                if shortest <= length <= longest:
                    found.append(ranges)
        return frozenset(found)


def is_martian(prefix: Prefix) -> bool:
    """Whether it is loopback, link-local, multicast or "this network", which no route leads to."""
    return any(covers(martian, prefix) for martian in _MARTIANS)


def martians(prefixes: Sequence[Prefix]) -> list[Prefix]:
    """Those of one family's prefixes. One look at the first byte clears nearly all."""
    if prefixes[0] < FIRST_IPV6_PREFIX:
        return [p for p in prefixes if p >> 32 in _MARTIAN_OCTETS and is_martian(p)]
    return [p for p in prefixes if not 0 < p >> 128 & 0xFF < 0xFE and is_martian(p)]


def by_version(prefixes: list[Prefix]) -> list[tuple[int, list[Prefix]]]:
    """Split them into (4, prefixes) and (6, prefixes)."""
    if max(prefixes, default=0) < FIRST_IPV6_PREFIX:
        return [(4, prefixes)]
    return [
        (4, [prefix for prefix in prefixes if prefix < FIRST_IPV6_PREFIX]),
        (6, [prefix for prefix in prefixes if prefix >= FIRST_IPV6_PREFIX]),
    ]
