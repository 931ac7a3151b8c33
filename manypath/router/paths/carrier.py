"""`paths.carrier`: when this router accepts tunnels, says so, and sends them.

Each step waits for the one before it, so that routers change over one at a time with no loss. The
kernel unwraps, then the area is told, and once the others must know, tunnels are sent. On the way
back the sending ends first, and the unwrapping last.
"""

import asyncio
import time
from collections.abc import Iterator

from fib.entries import format_address, host_prefix
from fib.host.picture import HostChanges
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Service
from pathcalc.topology import RouterId

FLOODING = 2.0  # seconds for the area to learn what is in our database
LINGER = 10.0  # seconds that tunnels are still taken once their announcement has left the database


class Carrier(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState) -> None:
        self.sends = False
        self._core = core
        self._state = state
        self._accepts = False
        self._at_once = False  # no other router can need time to learn of the announcement
        self._advertised: bool | None = None  # whether our ID is a host route, once that is known
        self._send_from: float | None = None
        self._accept_until: float | None = None
        self._ends: dict[tuple[int, RouterId], float | None] = {}  # and when each is to go
        self._timer: asyncio.TimerHandle | None = None

    async def start(self) -> None:
        if self._core.labels.accepts_tunnels:
            self._accepts = self._at_once = self._advertised = True
        elif not self._core.adopted:
            self._at_once = True
        self._state.changed.connect(self._update)
        self._state.settings_changed.connect(self._update)
        self._core.labels.watch_tunnels(self._update)
        self._core.host_changed.connect(self._on_host)
        self._update()

    def configure(self, previous: Config) -> None:
        self._update()

    @property
    def wanted(self) -> bool:
        return self._core.upgraded and self._core.config.paths.carrier == "udp"

    @property
    def busy(self) -> bool:
        return self._state.accepts_tunnels and bool(self._state.carriers) and not self.sends

    def fill(self, draft: Draft) -> None:
        draft.accepts_tunnels, draft.sends_tunnels = self._accepts, self.sends
        for area in {area for area, _ in self._ends}:
            draft.tunnel_ends[area] = frozenset(router for at, router in self._ends if at == area)

    def warnings(self) -> Iterator[str]:
        if not self.wanted:
            return
        own = self._core.config.router_id
        if not self._core.host.owns(own):
            fault = "is not an address of this router; add it to lo"
        elif self._advertised is False:
            fault = f"is not advertised by {self._state.protocol} as this router's host route"
        else:
            return
        name = format_address(own)
        yield f"paths.carrier udp is not in effect, and labels keep the option: {name} {fault}"

    def _on_host(self, changes: HostChanges) -> None:
        if self.wanted and (
            changes.links or host_prefix(self._core.config.router_id) in changes.prefixes
        ):
            self._update()

    def _update(self) -> None:
        now, before = time.monotonic(), (self._accepts, self.sends, set(self._ends))
        self._follow_others(now)
        self._follow_self(now)
        if self._timer:
            self._timer.cancel()
        times = self._send_from, self._accept_until, *self._ends.values()
        if ahead := [each - now for each in times if each and each > now]:
            self._timer = asyncio.get_running_loop().call_later(min(ahead), self._update)
        if before != (self._accepts, self.sends, set(self._ends)):
            self._core.labels.refresh()

    def _is_advertised(self) -> bool:
        """A database without our links may still be being learnt, and so proves nothing."""
        state, own = self._state, self._core.config.router_id
        beside = self._core.config.beside  # its interfaces are learnt with the database
        if not (state.interfaces() or (beside and beside.devices)):
            self._advertised = False
        elif state.lookup(own) == (host_prefix(own), own):
            self._advertised = True
        elif any(area.next_hops for area in state.areas.values()):
            self._advertised = False
        return bool(self._advertised)

    def _follow_others(self, now: float) -> None:
        own = self._core.config.router_id
        leaving = {end: until or now + LINGER for end, until in self._ends.items()}
        self._ends = {end: until for end, until in leaving.items() if until > now}
        for area, routers in self._state.carriers.items():
            self._ends |= {
                (area, x): None for x, accepts in routers.items() if accepts and x != own
            }

    def _follow_self(self, now: float) -> None:
        state, own = self._state, self._core.config.router_id
        able = self.wanted and self._core.host.owns(own) and self._is_advertised()
        announce = able and self._core.labels.accepts_tunnels
        said = [routers[own] for routers in state.carriers.values() if own in routers]

        if not able and any(area.next_hops for area in state.areas.values()):
            self._at_once = False
        if not announce:
            self._send_from = None
        elif self._send_from is None and said and all(said):
            self._send_from = now if self._at_once else now + FLOODING
        self.sends = self._send_from is not None and self._send_from <= now

        if able or (self._accepts and any(said)):
            self._accepts, self._accept_until = True, None
        elif self._accepts:
            self._accept_until = self._accept_until or now + LINGER
            self._accepts = now < self._accept_until
        state.announce_tunnels(announce)
