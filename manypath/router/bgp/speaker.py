"""A running BGP speaker: passes events from the engine to the process, and its results on."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap

from bgpxm.explicit import Rivals
from bgpxm.export import NextHopSelf
from bgpxm.process import SLICE, PrefixLimitError, Process
from bgpxm.routes import Gateway, Reach
from fib.entries import Address, format_address
from fib.host.picture import HostChanges
from manypath.config.bgp import Bgp
from manypath.router.bgp.installer import Installer
from manypath.router.bgp.neighbors import engine_neighbors
from manypath.router.bgp.next_hops import own_next_hops, resolve
from manypath.router.bgp.publisher import Publisher
from manypath.router.bgp.restart import VERSIONS, Restarts, versions
from manypath.router.bgp.session_links import SessionLinks
from manypath.router.core import Core
from speaker.bgp import events
from speaker.bgp.engine import Cease
from speaker.bgp.engines import create_engine
from speaker.bgp.neighbor import Family, Negotiated

log = logging.getLogger("manypath.bgp")

LIMIT_IDLE = 300.0  # seconds that a session stays down once it has passed its prefix limit
_TURN = 0.01  # seconds of work, after which hellos and BFD get the loop
_TICK = 0.2


@dataclass(slots=True)
class Session:
    negotiated: Negotiated
    since: float
    table_sent: bool = False


class Speaker:
    def __init__(self, core: Core, config: Bgp, igp_recovering: Callable[[], bool]) -> None:
        self.core = core
        self.config = config
        self.process = Process(config.compile(core.config.router_id), self._reach)
        self.engine = create_engine(config.engine, self._on_event)
        self.installer = Installer(core, self.process)
        self.publisher = Publisher(core, self.installer, self.wake)
        self.restarts = Restarts(self.process)
        self.links = SessionLinks(core.host)
        self.sessions: dict[Address, Session] = {}
        self.over_limit: dict[Address, str] = {}
        self.engine_deaths = 0
        self._igp_recovering = igp_recovering
        self._loop = asyncio.get_running_loop()
        self._turn: asyncio.Handle | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._stopped = False

    @property
    def busy(self) -> bool:
        outputs = self.process.outputs.values()
        return bool(self._turn) or self.publisher.busy or any(output.pending for output in outputs)

    async def start(self, restarted: bool) -> None:
        if restarted:
            neighbors = self.config.enabled.items()
            tables = [(address, v) for address, each in neighbors for v in each.versions(address)]
            self.restarts.defer(tables, self._loop.time(), self.config.restart_time)
        await self.engine.start(engine_neighbors(self.core, self.config), restarted=restarted)
        self._request_bfd()
        self.wake()

    async def stop(self, graceful: bool) -> None:
        self._stopped = True
        for handle in filter(None, (self._turn, self._timer)):
            handle.cancel()
        self.publisher.stop()
        self.core.bfd.want("bgp", [])
        await self.engine.stop(graceful=graceful)

    def configure(self, config: Bgp) -> None:
        """Policy changes in place. The engine resets only sessions whose own settings differ."""
        previous, self.config = self.config.enabled, config
        self.process.configure(config.compile(self.core.config.router_id))
        for address in self.sessions.keys() - self.process.outputs.keys():
            del self.sessions[address]
        self.links.keep(config.enabled)
        forgiven = {a for a in self.over_limit if previous.get(a) != config.enabled.get(a)}
        if forgiven:
            self.over_limit = {a: why for a, why in self.over_limit.items() if a not in forgiven}
            self.engine.configure(
                n for n in engine_neighbors(self.core, self.config) if n.address not in forgiven
            )
        self.engine.configure(engine_neighbors(self.core, self.config))
        if self.installer.targets.configure():
            self.installer.review()
        for address in list(self.sessions):
            self._receive(address, [])  # a limit may have been lowered
        self.follow_igp()

    def follow_igp(self) -> None:
        self._request_bfd()
        self.process.table.resolve_again()
        self.installer.retarget()
        for address, session in self.sessions.items():
            output = self.process.outputs[address]
            next_hops = self._own_next_hops(address, session.negotiated, output.next_hops)
            if next_hops != output.next_hops:
                output.next_hops = next_hops
                output.review()
        self._tell_rivals()
        self.wake()

    def follow_host(self, changes: HostChanges) -> bool:
        """False if BGP has nothing to do with what changed, as with most of a busy host's links."""
        table = self.process.table
        involved = {*self.config.enabled, *(prefix >> 8 for prefix in table.settings.announce)}
        involved.update(via.address for via in table.vias())
        involved.update(each.local for each in self.links.of.values())
        owners = self.core.host.links.owners
        links = {n for x in self.links.of.values() for n in (x.ifindex, *owners.get(x.local, ()))}
        if links.isdisjoint(changes.links | changes.fallen) and not changes.cover(involved):
            if changes.prefixes and self._tell_rivals():
                self.wake()
            return False
        for address, reason in self.links.lost(changes.fallen):
            self.path_failed(address, reason, Cease.RESET)
        self.follow_igp()
        return True

    def path_failed(self, address: Address, reason: str, cease: Cease) -> None:
        """The neighbour is cut off. No route of its stays, not even a stale one."""
        if address in self.sessions:
            self._down(events.Down(address, reason))
            self.engine.reset(address, cease)
        self.process.down(address)
        self.installer.retarget()
        self.wake()

    def wake(self) -> None:
        if self._turn is None and not self._stopped:
            self._turn = self._loop.call_soon(self._work)

    def _reach(self, gateway: Gateway) -> Reach | None:
        found = resolve(self.core, gateway.via)
        return Reach(found.cost, found.direct) if found else None

    def _own_next_hops(
        self, address: Address, negotiated: Negotiated, before: Mapping[int, NextHopSelf]
    ) -> dict[int, NextHopSelf]:
        carried = versions(negotiated.families)
        return own_next_hops(self.core, address, negotiated.local_address, carried, before)

    def _request_bfd(self) -> None:
        self.core.bfd.want("bgp", self.links.bfd_peers(self.config.enabled))

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.EngineDied():
                self.engine_deaths += 1
            case events.Up() if event.neighbor in self.config.enabled:
                self._up(event.neighbor, event.negotiated)
            case _ if event.neighbor not in self.sessions:
                return
            case events.Received():
                self.restarts.heard(event.neighbor, self._loop.time())
                self._receive(event.neighbor, event.updates)
            case events.Down():
                self._down(event)
            case events.EndOfRib():
                self.restarts.end_of_rib(event.neighbor, VERSIONS[event.family])
            case events.Refresh():
                self.process.outputs[event.neighbor].repeat()
        self.wake()

    def _up(self, address: Address, negotiated: Negotiated) -> None:
        log.info("BGP neighbour %s is up", format_address(address))
        now = self._loop.time()
        self.sessions[address] = Session(negotiated, now)
        self.over_limit.pop(address, None)
        neighbor = self.config.enabled[address]
        routable = neighbor.multihop or (neighbor.as_ == self.config.as_ and neighbor.ttl != 1)
        self.links.up(address, negotiated.local_address, routable)
        self._request_bfd()
        if Family.IPV6 in negotiated.families:  # what we send draws traffic, even if we learn none
            self.core.forward_ipv6()
        self.process.up(
            address,
            negotiated.router_id,
            self._own_next_hops(address, negotiated, {}),
            versions(negotiated.families),
            add_path=Family.IPV4 in negotiated.send_paths & negotiated.receive_paths,
        )
        self.restarts.up(address, negotiated, now)
        self._tell_rivals()

    def _tell_rivals(self) -> bool:
        if outputs := [output for output in self.process.outputs.values() if output.add_path]:
            rib = self.core.rib
            others = rib.foreign.keys() - rib.connected.keys()
            local = frozenset((*rib.connected, *filter(rib.hosts_own, others)))
            rivals = Rivals(local, frozenset(rib.igp))
            for output in outputs:
                output.set_rivals(rivals)
        return bool(outputs)

    def _down(self, event: events.Down) -> None:
        log.warning("BGP neighbour %s is down: %s", format_address(event.neighbor), event.reason)
        negotiated = self.sessions.pop(event.neighbor).negotiated
        self.restarts.down(event, negotiated, self._loop.time(), self.config.restart_time)
        self.installer.retarget()

    def _receive(self, address: Address, updates: Sequence[events.Update]) -> None:
        try:
            self.process.receive(address, updates, self._loop.time())
        except PrefixLimitError as error:
            self.over_limit[address] = str(error)
            self._down(events.Down(address, str(error)))
            self.engine.reset(address, Cease.PREFIX_LIMIT, idle=LIMIT_IDLE)

    def _work(self) -> None:
        self._turn = None
        now = self._loop.time()
        deferred = self.restarts.deferring
        if self.restarts.waiting and self.restarts.tick(now, self._igp_recovering()):
            self.installer.retarget()
        if deferred and not self.restarts.deferring:
            # End-of-RIB makes a neighbour drop what we have not yet repeated, so it must follow the
            # table as it is now, and not as it was when the session came up.
            for output in self.process.outputs.values():
                output.review()
        if self.installer.targets.follow_partners():
            self.installer.review()
        end = time.monotonic() + _TURN
        while more := self._slice(now):
            if time.monotonic() > end:
                break
        self.publisher.poke()
        if more:
            self.wake()
            return
        if self._timer:
            self._timer.cancel()
        deadline = now + _TICK if self.restarts.waiting else self.process.deadline
        self._timer = None if deadline is None else self._loop.call_at(deadline, self.wake)

    def _slice(self, now: float) -> bool:
        """A little of each kind of work. Says whether more can be done at once."""
        self.process.work(now)
        if self.restarts.deferring:
            return self.process.busy
        if self.installer.backlog or self.installer.first_pass:
            self.installer.install(SLICE)
        ready = [address for address in self.sessions if self._has_news(address)]
        # With many neighbours each gets less, so that a slice stays short.
        for address in ready:
            self._send(address, max(SLICE // len(ready), 50))
        return bool(self.process.busy or self.installer.backlog or ready)

    def _has_news(self, address: Address) -> bool:
        unsent = self.process.outputs[address].pending or not self.sessions[address].table_sent
        return unsent and self.engine.writable(address)

    def _send(self, address: Address, limit: int) -> None:
        if updates := self.process.take(address, limit):
            self.engine.send(address, starmap(events.Update, updates))
        session = self.sessions[address]
        if not session.table_sent and not self.process.outputs[address].reviewing:
            session.table_sent = True
            for family in sorted(session.negotiated.families):
                self.engine.send_end_of_rib(address, family)
