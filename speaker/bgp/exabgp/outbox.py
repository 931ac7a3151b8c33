"""What waits to be sent to one neighbour, cut into batches that ExaBGP cannot reorder.

ExaBGP files queued routes by their attributes, so of two changes to one prefix either may leave
last. A batch therefore names no route twice, and the next follows only when it is on the wire.
That also bounds what ExaBGP holds for a slow neighbour.
"""

from collections import deque

from fib.entries import Prefix
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family

BATCH_COMMANDS = 32  # ExaBGP's cost per command grows with the number that wait
BATCH_PREFIXES = 2000
COMMAND_PREFIXES = 500
LIMIT = 2 * BATCH_PREFIXES


class Outbox:
    def __init__(self) -> None:
        self._queue: deque[Update | Family] = deque()
        self._prefixes = 0
        self.in_flight = False

    @property
    def full(self) -> bool:
        return max(self._prefixes, len(self._queue)) >= LIMIT

    def add(self, update: Update) -> None:
        route, prefixes, path_id = update
        self._prefixes += len(prefixes)
        for start in range(0, len(prefixes), COMMAND_PREFIXES):
            self._queue.append(Update(route, prefixes[start : start + COMMAND_PREFIXES], path_id))

    def add_end_of_rib(self, family: Family) -> None:
        self._queue.append(family)

    def next_batch(self) -> list[Update | Family]:
        """Nothing while a batch is in flight. A family stands for its End-of-RIB."""
        if self.in_flight:
            return []
        batch: list[Update | Family] = []
        named: dict[int, set[Prefix]] = {}
        count = 0
        while self._queue and len(batch) < BATCH_COMMANDS and count < BATCH_PREFIXES:
            item = self._queue[0]
            if isinstance(item, Update):
                seen = named.setdefault(item.path_id, set())
                if not seen.isdisjoint(item.prefixes):
                    break
                seen.update(item.prefixes)
                count += len(item.prefixes)
            batch.append(self._queue.popleft())
        self._prefixes -= count
        self.in_flight = bool(batch)
        return batch
