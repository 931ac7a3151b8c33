"""The running work: passes the session's events to the table, and the handover's results on."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

from bgpxm.candidates import Entry
from bgpxm.process import SLICE
from bgpxm.routes import Source
from bgpxm.settings import Peer
from fib.entries import Prefix, format_address
from fib.host.picture import HostChanges
from fib.netlink.routes import KernelRoute
from manypath.config.beside_bgp import BesideBgp
from manypath.router.beside.bgp import advice
from manypath.router.beside.bgp.caller import Caller, identifier
from manypath.router.beside.bgp.candidates import Candidates, is_echo
from manypath.router.beside.bgp.handover import Handover
from manypath.router.beside.bgp.members import Members
from manypath.router.beside.bgp.merging import Merge, merge
from manypath.router.bgp.speaker import Session
from manypath.router.core import Core
from speaker.bgp import events
from speaker.bgp.engine import Cease
from speaker.bgp.neighbor import Family

log = logging.getLogger("manypath.bgp")

_SLICE = SLICE // 4  # a prefix may need a selection and an assembly of its own
_POLL = 0.05
_BULK = 100  # prefixes in one read


class Merger:
    def __init__(self, core: Core, config: BesideBgp, members: Members) -> None:
        self.core, self.config, self.members = core, config, members
        self.table = Candidates(config.compile(core.config.router_id))
        self.handover = Handover(self.table, core.rib.foreign, self.merge)
        self.caller = Caller(core, config, self._on_event)
        self.session: Session | None = None
        self.source: Source | None = None
        self.obstacle: str | None = None  # why nothing is handed back over this session
        self.alone_since = time.monotonic()
        self._identifier = identifier(core.config.router_id)
        self._loop = asyncio.get_running_loop()
        self._turn: asyncio.Handle | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._sending: asyncio.Task[None] | None = None
        self._stopped = False

    @property
    def busy(self) -> bool:
        return bool(self._turn or self._sending) or self.handover.busy(self._loop.time())

    def pause(self) -> None:
        """Change nothing more, but let the suite keep what it has until `stop`."""
        self._stopped = True
        for each in self._turn, self._timer, self._sending:
            if each:
                each.cancel()

    async def stop(self) -> None:
        self.pause()
        await self.caller.stop()

    def configure(self, config: BesideBgp) -> None:
        self.config = config
        self.table.configure(config.compile(self.core.config.router_id))
        self._review()

    def follow_host(self, changes: HostChanges) -> None:
        if self.members.concern(changes):
            self.follow_next_hops()
        if known := [prefix for prefix in changes.prefixes if prefix in self.table.entries]:
            self.handover.backlog.add(known)
            self.wake()

    def follow_next_hops(self) -> None:
        if self.members.resolve_again(gateway.address for gateway in self.table.gateways):
            self._review()

    def merge(self, entry: Entry, found: KernelRoute | None) -> Merge | str:
        return self.obstacle or merge(entry, found, self.members.resolve, self.config.as_path)

    def wake(self) -> None:
        if self._turn is None and not self._stopped:
            self._turn = self._loop.call_soon(self._work)

    def _review(self) -> None:
        self.handover.backlog.add_table(self.table.entries)
        self.wake()

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.Up():
                self._up(event)
            case events.Down() if self.session:
                self._down(event)
            case events.Received():
                self._receive(event.updates)
            case events.Refresh():
                self.handover.repeat()
        self.wake()

    def _up(self, event: events.Up) -> None:
        log.info("the suite's BGP answers at %s", format_address(event.neighbor))
        self.session = Session(event.negotiated, self._loop.time())
        self.source = Source(Peer(event.neighbor, self.config.as_), event.negotiated.router_id)
        self.obstacle = advice.of_session(event.negotiated)
        if not self.core.upgraded:
            self.obstacle = "flows cannot be spread without the eBPF programs"
        self.caller.engine.send_end_of_rib(event.neighbor, Family.IPV4)

    def _down(self, event: events.Down) -> None:
        log.warning("the BGP session with the suite is down: %s", event.reason)
        self.members.abandon()
        if self._sending:
            self._sending.cancel()
        if self.source:
            self.table.drop(self.source)
        self.session = self.source = self._sending = None
        self.handover = Handover(self.table, self.core.rib.foreign, self.merge)
        self.alone_since = time.monotonic()

    def _start_afresh(self) -> None:
        """The suite drops our routes with the session, far sooner than we could withdraw them."""
        self._down(events.Down(self.caller.address, "we end it, as so many routes are withdrawn"))
        self.caller.engine.reset(self.caller.address, Cease.RESET)
        self.wake()

    def _receive(self, updates: Sequence[events.Update]) -> None:
        assert self.source
        now = self._loop.time()
        if sum(len(update.prefixes) for update in updates) > _BULK:
            self.handover.delayed(now)
        for route, prefixes, path_id in updates:
            if route and is_echo(route, self._identifier):
                self.handover.taken(route.as_path, prefixes, now)
                route = None  # it may have the ID of a path that has gone
            self.table.update(self.source, route, prefixes, path_id, now)

    def _work(self) -> None:
        self._turn = None
        now, table, handover = self._loop.time(), self.table, self.handover
        for prefix in table.guard.release(now, _SLICE):
            table.reclassify(prefix)
        table.sweep(_SLICE)
        handover.backlog.add(table.touched)
        table.touched.clear()
        table.changed.clear()
        self.members.tidy(_SLICE)
        if moves := handover.work(now, _SLICE):
            self.members.place(moves)
        if handover.swamped:
            self._start_afresh()
            return
        if handover.outbox and not self._sending:
            self._sending = self.core.spawn(self._send())
        if self._timer:
            self._timer.cancel()
        if table.sweeping or table.touched or handover.backlog or self.members.abandoned:
            self.wake()
        elif deadline := min(filter(None, (handover.deadline, table.guard.deadline)), default=0):
            self._timer = self._loop.call_at(deadline, self.wake)

    async def _send(self) -> None:
        """Flows leave a member before the advertisement stops naming it."""
        engine, handover = self.caller.engine, self.handover
        while handover.outbox:
            due, handover.outbox = iter(handover.outbox.items()), {}
            await asyncio.sleep(0)  # the label tables are gathered
            await self.core.rib.written()
            while batch := list(islice(due, SLICE)):
                while not engine.writable(self.caller.address):
                    await asyncio.sleep(_POLL)
                self._hand_back(batch)
                await asyncio.sleep(0)
        self._sending = None

    def _hand_back(self, batch: list[tuple[Prefix, Merge | None]]) -> None:
        alike: defaultdict[Merge | None, list[Prefix]] = defaultdict(list)
        for prefix, merged in batch:
            alike[merged].append(prefix)
        updates = [events.Update(x.route if x else None, prefixes) for x, prefixes in alike.items()]
        self.caller.engine.send(self.caller.address, updates)
        for merged, prefixes in alike.items():
            if merged and not merged.echoes:
                self.handover.taken(merged.route.as_path, prefixes, self._loop.time())
        self.wake()
