"""When the route for a set is handed to the suite, and when flows may follow. It does no I/O.

While the suite holds our route it prefers that, and its kernel route no longer shows what it would
choose itself. So whenever that may have changed, we take the route back, pause, and look again:
when the first member goes, and when a next hop appears that the suite has not weighed against it.

Flows take a member only while the suite advertises all of that member's ASes.
"""

import enum
import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from bgpxm.aspath import AsPath
from bgpxm.backlog import Backlog
from bgpxm.candidates import Entry
from bgpxm.table import Table
from fib.entries import Address, Prefix
from fib.netlink.routes import KernelRoute
from manypath.router.beside.bgp.merging import Members, Merge

PAUSE = 1.0  # seconds for the suite to make its own choice, and to install it
LEAD = 0.3  # seconds for the suite to advertise a route that it has been given
TRIAL = 5.0  # seconds within which the suite shows whether it takes a route as it should
LANDSLIDE = 5000  # first members that go with no pause, before we give up taking routes back singly
_RETRIES = PAUSE, 10.0, 60.0, 300.0  # after the first fault in a row, the second, and so on

NextHops = frozenset[Address]


class Fault(enum.Enum):
    DISPLACED = enum.auto()  # our route made the suite's kernel route leave the set
    UNREFLECTED = enum.auto()


@dataclass(frozen=True, slots=True, eq=False)
class Stage:
    """Shared by prefixes that came to it together."""

    leader: Address  # the next hop that the suite chose by itself, if that began a set
    known: NextHops  # all that it has had the chance to prefer to the leader
    time: float  # with a merge, when that was handed back; otherwise, when the pause ends
    merge: Merge | None = None
    spread: Members = frozenset()
    basis: Entry | None = None  # the candidates that the merge was made of
    faults: tuple[Fault, ...] = ()


class Handover:
    """The owner spreads as `work` says, and only then sends what is in the `outbox`."""

    def __init__(
        self,
        table: Table,
        kernel: Mapping[Prefix, KernelRoute],
        merge: Callable[[Entry, KernelRoute | None], Merge | str],
    ) -> None:
        self.stages: dict[Prefix, Stage] = {}
        self.backlog = Backlog(table.entries, (self.stages,))
        self.outbox: dict[Prefix, Merge | None] = {}
        self.handed = 0
        self.refused: dict[Prefix, Fault] = {}
        self._table, self._kernel, self._merge = table, kernel, merge
        self._unconfirmed: set[Prefix] = set()
        self._progress = 0.0  # when the suite last took a route, or was first waited for
        self._overdue = False
        self._timers: list[tuple[float, int, Sequence[Prefix], AsPath | None]] = []
        self._numbers = itertools.count()
        self._settled = 0.0
        self._orphans, self._last_orphan = 0, 0.0

    @property
    def swamped(self) -> bool:
        """Whether a neighbour's whole table seems to be going, while our routes lead there."""
        return min(self._orphans, self.handed) > LANDSLIDE

    @property
    def deadline(self) -> float | None:
        times = [timer[0] for timer in self._timers[:1]]
        if self._unconfirmed and not self._overdue:
            times.append(self._progress + TRIAL)
        return min(times, default=None)

    def busy(self, now: float) -> bool:
        return bool(self.backlog or self.outbox or self._unconfirmed) or now < self._settled

    def taken(self, path: AsPath, prefixes: Sequence[Prefix], now: float) -> None:
        """The suite has our route with this path."""
        self.delayed(now)
        self._set_timer(now + LEAD, prefixes, path)

    def delayed(self, now: float) -> None:
        """The suite is sending in bulk, and its echoes wait behind that."""
        self._progress, self._overdue = now, False

    def repeat(self) -> None:
        """The suite asks for our routes again, as it does when its import policy changes."""
        self.outbox.update({prefix: x.merge for prefix, x in self.stages.items() if x.merge})

    def work(self, now: float, limit: int) -> dict[NextHops, list[Prefix]]:
        """Review some prefixes. The result is those whose flows are to take other next hops."""
        self._run_timers(now, limit)
        batch = self.backlog.take(limit)
        if self._table.sweeping:
            self._table.refresh(batch)
        moves: defaultdict[NextHops, list[Prefix]] = defaultdict(list)
        pauses: defaultdict[float, list[Prefix]] = defaultdict(list)
        for (entry, old, confirmed, found), prefixes in self._alike(batch).items():
            new = self._advance(old, entry, found, confirmed, now)
            if new is old:
                continue
            self._move(prefixes, old, new, now)
            if old and old.merge and not (new and new.merge):
                self._count_orphans(prefixes, old.leader, now)
            if (hops := _next_hops(new)) != _next_hops(old):
                moves[hops] += prefixes
            if new and new.time > now:
                pauses[new.time] += prefixes
        for end, prefixes in pauses.items():
            self._set_timer(end, prefixes, None)
            self._settled = now + PAUSE
        return moves

    def _alike(
        self, batch: Iterable[Prefix]
    ) -> dict[tuple[Entry | None, Stage | None, bool, KernelRoute | None], list[Prefix]]:
        alike = defaultdict(list)
        for prefix in dict.fromkeys(batch):
            entry, stage = self._table.entries.get(prefix), self.stages.get(prefix)
            if entry and len(entry.routes) < 2:
                entry = None
            if stage or (entry and entry.profile.multipath.k > 1):
                confirmed = prefix not in self._unconfirmed
                alike[entry, stage, confirmed, self._kernel.get(prefix)].append(prefix)
        return alike

    def _advance(
        self,
        stage: Stage | None,
        entry: Entry | None,
        found: KernelRoute | None,
        confirmed: bool,
        now: float,
    ) -> Stage | None:
        if entry is None:
            return None
        present = frozenset([route.gateway.address for route in entry.routes])
        if stage and not present <= stage.known:
            return Stage(stage.leader, stage.known | present, now + PAUSE)
        if stage and not stage.merge and now < stage.time:
            return stage
        verdict = self._merge(entry, found)
        wanted = None if isinstance(verdict, str) else verdict
        if stage is None:
            return wanted and Stage(0, present, now + PAUSE)
        leader = wanted.route.next_hop if wanted else 0
        if stage.merge is None:
            known = stage.known if leader and leader == stage.leader else present
            if wanted is None and (leader, known) == (stage.leader, stage.known):
                return stage
            return Stage(leader, known, now, wanted, basis=wanted and entry, faults=stage.faults)
        if wanted is None or leader != stage.leader:
            if entry is stage.basis and now < stage.time + TRIAL:
                return _after(Fault.DISPLACED, stage, now)
            return Stage(stage.leader, stage.known, now + PAUSE)
        if wanted.route != stage.merge.route:
            return Stage(leader, stage.known, now, wanted, stage.spread & wanted.members, entry)
        if not confirmed and self._overdue:
            return _after(Fault.UNREFLECTED, stage, now)
        spread = wanted.members if confirmed else stage.spread & wanted.members
        if (wanted, spread) == (stage.merge, stage.spread):
            return stage
        return replace(stage, merge=wanted, spread=spread)

    def _move(
        self, prefixes: list[Prefix], old: Stage | None, new: Stage | None, now: float
    ) -> None:
        before, after = old.merge if old else None, new.merge if new else None
        if new:
            self.stages.update(dict.fromkeys(prefixes, new))
        else:
            for prefix in prefixes:
                del self.stages[prefix]
        self.handed += len(prefixes) * (bool(after) - bool(before))
        if (before and before.route) != (after and after.route):
            self._queue(prefixes, after, now)
        # Once may be chance: the kernel can tell of a withdrawal before the session does.
        if new and new.time > now and new.faults not in ((), (Fault.DISPLACED,)):
            self.refused.update(dict.fromkeys(prefixes, new.faults[-1]))
        elif old and old.faults:
            for prefix in prefixes:
                self.refused.pop(prefix, None)
        if before and not (after and before.members <= after.members):
            self._count_loss(prefixes, now)

    def _queue(self, prefixes: list[Prefix], merge: Merge | None, now: float) -> None:
        self.outbox.update(dict.fromkeys(prefixes, merge))
        if merge is None:
            self._unconfirmed.difference_update(prefixes)
            return
        if self._overdue or not self._unconfirmed:
            self._progress, self._overdue = now, False
        self._unconfirmed.update(prefixes)

    def _count_loss(self, prefixes: list[Prefix], now: float) -> None:
        for prefix in prefixes if self._table.settings.guard else ():
            if self._table.guard.lost_route(prefix, now):
                self._table.reclassify(prefix)

    def _count_orphans(self, prefixes: list[Prefix], leader: Address, now: float) -> None:
        entry = self._table.entries.get(prefixes[0])
        if not (entry and any(route.gateway.address == leader for route in entry.routes)):
            earlier = self._orphans if now < self._last_orphan + PAUSE else 0
            self._orphans, self._last_orphan = earlier + len(prefixes), now

    def _set_timer(self, due: float, prefixes: Sequence[Prefix], path: AsPath | None) -> None:
        heapq.heappush(self._timers, (due, next(self._numbers), prefixes, path))

    def _run_timers(self, now: float, limit: int) -> None:
        while self._timers and self._timers[0][0] <= now and limit > 0:
            _, _, prefixes, path = heapq.heappop(self._timers)
            limit -= len(prefixes)
            self.backlog.add(prefixes)
            for prefix in prefixes if path else ():
                stage = self.stages.get(prefix)
                if stage and stage.merge and stage.merge.route.as_path == path:
                    self._unconfirmed.discard(prefix)
        if self._unconfirmed and not self._overdue and now >= self._progress + TRIAL:
            self._overdue = True
            self.backlog.add(self._unconfirmed)


def _after(fault: Fault, stage: Stage, now: float) -> Stage:
    faults = (*stage.faults, fault)[-len(_RETRIES) :]
    wait = _RETRIES[max(len(faults) - 1, fault is Fault.UNREFLECTED)]
    return Stage(stage.leader, stage.known, now + wait, faults=faults)


def _next_hops(stage: Stage | None) -> NextHops:
    """The suite's own route does for one member, and must be among several."""
    if not (stage and len(stage.spread) > 1):
        return frozenset()
    hops = frozenset([address for address, _ in stage.spread])
    return hops if stage.leader in hops else frozenset()
