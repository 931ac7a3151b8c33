"""The LSPs of each level, with their lifetimes, and which nodes have changed in substance."""

import math
from collections.abc import Iterator
from heapq import heapify, heappop, heappush

from lsa.isis.ids import LEVELS, LspId, NodeId
from lsa.isis.lsp import Lsp

ZERO_AGE_LIFETIME = 60  # seconds for which a purge is remembered


class Level:
    def __init__(self) -> None:
        self._nodes: dict[NodeId, dict[LspId, Lsp]] = {}
        self._ends: dict[LspId, float] = {}
        self._timers: list[tuple[float, LspId]] = []  # a heap, with entries that no longer hold
        self._changes: set[NodeId] = set()

    def __len__(self) -> int:
        return len(self._ends)

    def __iter__(self) -> Iterator[Lsp]:
        """Purges too, by rising ID."""
        return iter([self._nodes[lsp_id >> 8][lsp_id] for lsp_id in sorted(self._ends)])

    def get(self, lsp_id: LspId) -> Lsp | None:
        fragments = self._nodes.get(lsp_id >> 8)
        return fragments.get(lsp_id) if fragments else None

    def fragments(self, node: NodeId) -> list[Lsp]:
        """The live ones in order. None counts without fragment 0."""
        live = [lsp for _, lsp in sorted(self._nodes.get(node, {}).items()) if not lsp.purged]
        return live if live and live[0].id == node << 8 else []

    def remaining(self, lsp_id: LspId, now: float) -> int:
        """The lifetime to tell others, which is 0 only for a purge."""
        if self._nodes[lsp_id >> 8][lsp_id].purged:
            return 0
        return max(math.ceil(self._ends[lsp_id] - now), 1)

    def install(self, lsp: Lsp, now: float) -> bool:
        """Replace any other instance, and tell whether that is more than a refresh."""
        old = self.get(lsp.id)
        self._nodes.setdefault(lsp.id >> 8, {})[lsp.id] = lsp
        end = self._ends[lsp.id] = now + (lsp.lifetime or ZERO_AGE_LIFETIME)
        heappush(self._timers, (end, lsp.id))
        if len(self._timers) > 4 * len(self._ends):
            self._timers = [(end, lsp_id) for lsp_id, end in self._ends.items()]
            heapify(self._timers)
        if old is None or old.purged:
            changed = not lsp.purged
        else:
            changed = lsp.purged or not lsp.says_the_same(old)
        if changed:
            self._changes.add(lsp.id >> 8)
        return changed

    def remove(self, lsp_id: LspId) -> None:
        if self._ends.pop(lsp_id, None) is None:
            return
        node = lsp_id >> 8
        if not self._nodes[node].pop(lsp_id).purged:
            self._changes.add(node)
        if not self._nodes[node]:
            del self._nodes[node]

    def clear(self) -> None:
        self._changes.update(self._nodes)
        self._nodes, self._ends, self._timers = {}, {}, []

    @property
    def deadline(self) -> float:
        """When `expire` may next have something to do."""
        return self._timers[0][0] if self._timers else math.inf

    def expire(self, now: float) -> list[Lsp]:
        """Forget old purges. LSPs that have run out become purges, which are returned."""
        purges = []
        while self.deadline <= now:
            end, lsp_id = heappop(self._timers)
            if self._ends.get(lsp_id) != end:
                continue
            if (lsp := self._nodes[lsp_id >> 8][lsp_id]).purged:
                self.remove(lsp_id)
            else:
                purges.append(lsp.as_purge())
                self.install(purges[-1], now)
        return purges

    @property
    def changed(self) -> bool:
        return bool(self._changes)

    def take_changes(self) -> set[NodeId]:
        changes, self._changes = self._changes, set()
        return changes


class Database:
    def __init__(self) -> None:
        self.levels = {level: Level() for level in LEVELS}

    def __len__(self) -> int:
        return sum(map(len, self.levels.values()))

    @property
    def changed(self) -> bool:
        return any(level.changed for level in self.levels.values())
