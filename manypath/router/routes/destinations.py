"""A link state's prefixes, sorted into the destinations that every multipath scheme works on."""

from bisect import bisect_left
from collections.abc import Collection, Iterable

from fib.entries import Prefix, split_prefix
from manypath.config.model import Config
from manypath.router.core import Core
from pathcalc.topology import Destination


class DestinationTable:
    def __init__(self, core: Core) -> None:
        self.of: dict[Prefix, Destination] = {}
        self.prefixes: dict[Destination, list[Prefix]] = {}  # a list is replaced, never altered
        self._core = core
        self._sorted: list[Prefix] | None = None

    def configure(self, previous: Config) -> None:
        bare = self._core.config.index_table_only
        if bare != previous.index_table_only:
            self._core.rib.set_igp_destinations(dict.fromkeys(self.of) if bare else self.of)

    def within(self, area: int) -> tuple[Destination, ...]:
        return tuple(destination for destination in self.prefixes if destination.area == area)

    def is_remote(self, destination: Destination) -> bool:
        """False where this router itself delivers, so that there is no path to choose."""
        router = self._core.config.router_id
        return router not in destination.stops and router not in dict(destination.exits)

    def matching(self, to: Prefix | None) -> dict[Destination, list[Prefix]]:
        """The prefixes whose routes carry traffic to `to`."""
        if to is None:
            return self.prefixes
        if self._sorted is None:
            self._sorted = sorted(self.of)
        address, length = split_prefix(to)
        end = address + (1 << 32 - length) << 8
        found = self._sorted[bisect_left(self._sorted, to) : bisect_left(self._sorted, end)]
        if (cover := self._core.rib.longest_match(to)) != to and cover in self.of:
            found.append(cover)
        matching: dict[Destination, list[Prefix]] = {}
        for prefix in found:
            matching.setdefault(self.of[prefix], []).append(prefix)
        return matching

    def update(self, groups: Iterable[tuple[Collection[Prefix], Destination | None]]) -> None:
        """Take in prefixes whose destination may have changed, and tell the Rib of those moved."""
        moved: dict[Prefix, Destination | None] = {}
        joined: dict[Destination, list[Prefix]] = {}
        for prefixes, new in groups:
            if movers := [prefix for prefix in prefixes if self.of.get(prefix) != new]:
                moved.update(dict.fromkeys(movers, new))
                if new:
                    joined.setdefault(new, []).extend(movers)
        # Told apart by identity, as hashing a destination for each prefix is slow.
        left = {id(old): old for prefix in moved if (old := self.of.pop(prefix, None))}
        for each in {*left.values(), *joined}:
            stayed = [prefix for prefix in self.prefixes.get(each, ()) if prefix not in moved]
            self.of.update(dict.fromkeys(joined.get(each, ()), each))
            if members := sorted(stayed + joined.get(each, [])):
                self.prefixes[each] = members
            else:
                del self.prefixes[each]
        if moved:
            self._sorted = None
            if not self._core.config.index_table_only:
                self._core.rib.set_igp_destinations(moved)
