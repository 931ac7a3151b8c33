"""The lookup from address to destination number.

It holds only the prefixes that have a destination, the router's own addresses, and *holes*: routes
without a destination that lie under a prefix with one, and must still win.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from fib.bpf.layout import NO_DESTINATION, THIS_ROUTER, WORD, prefix_key
from fib.bpf.syscall import Map
from fib.entries import Address, Prefix
from fib.host.foreign import ForeignRoutes
from fib.routes import METRIC, RouteWriter
from fib.tables import DestinationKey

_WRITTEN_AT_ONCE = 256
_SCANNED_AT_ONCE = 4096


def _first_octets(prefix: Prefix) -> range:
    return range(prefix >> 32, (prefix >> 32) + (1 << max(8 - (prefix & 0xFF), 0)))


def _lies_under(prefix: Prefix, others: Collection[Prefix], lengths: Iterable[int]) -> bool:
    return any(
        prefix >> 40 - length << 40 - length | length in others
        for length in lengths
        if length < prefix & 0xFF
    )


def _all_under(prefix: Prefix) -> Iterator[Prefix]:
    start, length = prefix & ~0xFF, prefix & 0xFF
    end = start + (1 << 40 - length)
    ranges = (range(start | n, end, 1 << 40 - n) for n in range(length + 1, 33))
    return itertools.chain.from_iterable(ranges)


class PrefixTable:
    """`beside` a suite every route is another program's, and blocks no destination."""

    def __init__(self, routes: RouteWriter, foreign: ForeignRoutes, beside: bool = False) -> None:
        self._beside = beside
        self._routes = routes
        self._foreign = foreign
        self._numbers: dict[DestinationKey, int] = {}
        self._unused_numbers = itertools.count(1)
        self._wanted: dict[Prefix, int] = {}
        self._users: Counter[int] = Counter()
        self._lengths: Counter[int] = Counter()
        self._octets: set[int] = set()  # a quick first test for `_lies_under`
        self._local: set[Prefix] = set()
        self._installed: dict[Prefix, int] = {}
        self._queue: dict[Prefix, None] = {}
        self._moved: set[Prefix] = set()  # came or went, and so may the holes under them

    def number(self, destination: DestinationKey) -> int:
        number = self._numbers.get(destination)
        if number is None:
            number = self._numbers[destination] = next(self._unused_numbers)
        return number

    def forget_numbers(self, in_tables: Collection[int]) -> None:
        self._users = +self._users
        self._numbers = {
            key: n for key, n in self._numbers.items() if n in in_tables or n in self._users
        }

    def set(self, prefix: Prefix, destination: DestinationKey | None) -> None:
        before = self._wanted.pop(prefix, NO_DESTINATION)
        number = NO_DESTINATION if destination is None else self.number(destination)
        if number:
            self._wanted[prefix] = number
        if number == before:
            return
        self._queue[prefix] = None
        self._users[before] -= 1
        self._users[number] += 1
        if not (before and number) and prefix & 0xFF < 32:
            self._moved.add(prefix)
            self._octets.update(_first_octets(prefix))
            self._lengths[prefix & 0xFF] += 1 if number else -1

    def set_local(self, address: Address, local: bool) -> None:
        prefix = address << 8 | 32
        self._queue[prefix] = None
        if local:
            self._local.add(prefix)
        else:
            self._local.discard(prefix)

    def routes_changed(self, prefixes: Iterable[Prefix]) -> bool:
        """True if that leaves work to do."""
        if self._wanted or self._installed:
            octets, wanted = self._octets, self._wanted
            self._queue.update((p, None) for p in prefixes if p >> 32 in octets or p in wanted)
        return bool(self._queue)

    def write(self, trie: Map) -> Iterator[None]:
        """Write what is queued now. Holes are queued last, and so are written first."""
        yield from self._queue_holes()
        self._lengths = +self._lengths
        queue, self._queue = list(self._queue), {}
        try:
            while queue:
                self._write_some(trie, queue[-_WRITTEN_AT_ONCE:])
                del queue[-_WRITTEN_AT_ONCE:]
                yield
        finally:
            self._queue.update(dict.fromkeys(queue))

    def _queue_holes(self) -> Iterator[None]:
        moved, self._moved = self._moved, set()
        lengths = Counter(prefix & 0xFF for prefix in moved)
        tables = self._routes.prefixes(), self._foreign.best.keys()
        if sum(n << 33 - length for length, n in lengths.items()) <= sum(map(len, tables)):
            for prefix, table in itertools.product(moved, tables):  # cheaper than a scan
                self._queue.update(dict.fromkeys(filter(table.__contains__, _all_under(prefix))))
                yield
            return
        octets = {octet for prefix in moved for octet in _first_octets(prefix)}
        settled = self._wanted  # a prefix with a destination of its own is no hole
        rivals = () if self._beside else tables[1]  # unless another program's route outranks it
        everything = [*tables[0], *tables[1]]
        for start in range(0, len(everything), _SCANNED_AT_ONCE):
            part = everything[start : start + _SCANNED_AT_ONCE]
            near = [p for p in part if p >> 32 in octets and (p not in settled or p in rivals)]
            self._queue.update((p, None) for p in near if _lies_under(p, moved, lengths))
            yield

    def _write_some(self, trie: Map, prefixes: list[Prefix]) -> None:
        numbers = {}
        for prefix in prefixes:
            number = self._entry(prefix)
            if number is None:
                if self._installed.pop(prefix, None) is not None:
                    trie.delete(prefix_key(prefix))
            elif self._installed.get(prefix) != number:
                numbers[prefix] = number
        trie.set_many([*map(prefix_key, numbers)], [*map(WORD.pack, numbers.values())])
        self._installed.update(numbers)

    def _entry(self, prefix: Prefix) -> int | None:
        if prefix in self._local:
            return THIS_ROUTER
        foreign = self._foreign.best.get(prefix)
        outranked = foreign and foreign.metric <= METRIC and not self._beside
        if prefix in self._wanted and not outranked:
            return self._wanted[prefix]
        routed = foreign or prefix in self._routes.prefixes()
        hole = routed and _lies_under(prefix, self._wanted, self._lengths)
        return NO_DESTINATION if hole else None
