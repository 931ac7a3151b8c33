"""Installs, floods, ages and originates the LSAs of one scope: a link, an area or the AS.

Nothing visits the LSAs each second. The flooder knows when its oldest LSA was born, and looks
through them only once that one could have reached MaxAge (RFC 2328 14).
"""

import itertools
import math
from collections.abc import Collection, Mapping

from lsa.database import Scope
from lsa.instance import MAX_AGE, Lsa, LsaKey, LsaType
from lsa.origination import Origination
from speaker.ospf.clock import Timer
from speaker.ospf.link import InterfaceState, Link
from speaker.ospf.neighbor.retransmission import PEER_MIN_ARRIVAL
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.router import Router

_EXPIRY_GAP = 5.0
_SWEEP_GAP = 1.0
_CONTEST_WINDOW = 60.0
_CONTEST_COUNT = 5


class Flooder:
    def __init__(self, router: Router, scope: Scope) -> None:
        self._router = router
        self._clock = router.clock
        self.scope = scope
        self.links: dict[Link, Collection[Neighbor]] = {}  # that it floods over
        self._origination = Origination(scope, router.settings.router_id)
        self._paused = router.restarting
        self._contests = [-math.inf] * _CONTEST_COUNT
        self._origination_timer = Timer(self._clock, self._originate)
        self._expiry_timer = Timer(self._clock, self._expire)
        self._sweep_timer = Timer(self._clock, self._sweep)

    @property
    def originating(self) -> bool:
        return self._origination.pending and not self._paused

    @property
    def contested(self) -> bool:
        """Whether router-LSAs with our ID keep coming from elsewhere."""
        return self._clock.now - self._contests[0] < _CONTEST_WINDOW

    def neighbors(self) -> list[Neighbor]:
        return [neighbor for neighbors in self.links.values() for neighbor in neighbors]

    def close(self) -> None:
        self.pause()
        self._expiry_timer.stop()
        self._sweep_timer.stop()

    def want(self, kind: int, bodies: Mapping[int, bytes], options: int) -> None:
        self._origination.want(kind, bodies, options)
        self._schedule()

    def withdraw_all(self) -> None:
        self._origination.withdraw_all()
        self.resume()

    def adopt(self, lsa: Lsa) -> None:
        """Hold an LSA of ours that is not wanted for good: `resume` flushes it."""
        self.install([lsa])
        self._origination.review(lsa.key)

    def pause(self) -> None:
        """Neither originate nor flush our own LSAs, as in a graceful restart."""
        self._paused = True
        self._origination_timer.stop()

    def resume(self) -> None:
        self._paused = False
        self._schedule()

    def _schedule(self) -> None:
        if not self._paused:
            self._origination_timer.start_at(self._origination.deadline)

    def _originate(self) -> None:
        interval = self._router.settings.timers.lsa_interval
        if lsas := self._origination.take_due(self._clock.now, interval):
            self.install(lsas)
        self._schedule()

    def install(self, lsas: list[Lsa], sender: Neighbor | None = None) -> Collection[LsaKey]:
        """Install and flood newer instances. Returns those sent back out where they came in."""
        recent = self._clock.now - PEER_MIN_ARRIVAL
        version = self._router.version
        replaced, changed = self.scope.install_all(lsas, version.same_but_for_settings)
        if len(changed) < len(lsas) and any(x.type in version.settings_types for x in replaced):
            self._router.output.settings_changed = True
        if changed:
            self._router.database_changed()
        self._watch_ages(lsas)
        if sender:
            self._notice_own(lsas)
        old_news = sender is not None and sender.exchanging
        echoed: Collection[LsaKey] = ()
        for link, neighbors in self.links.items():
            needed: set[LsaKey] = set()
            for neighbor in neighbors:
                neighbor.retransmissions.supersede(replaced, changed)
                if neighbor is sender:
                    continue
                neighbor.helper.topology_changed(changed)
                needed.update(neighbor.offer(lsas, old_news))
                neighbor.retransmissions.hurry(
                    old.key for old in replaced if max(old.arrived, neighbor.served) > recent
                )
            if needed and sender and sender.link is link:
                if link.state is InterfaceState.BACKUP or sender.designated:
                    continue  # RFC 2328 13.3, steps 3 and 4: that is the DR's job
                echoed = needed
            if needed:
                link.flood(lsa.key for lsa in lsas if lsa.key in needed)
        if self.scope in self._router.link_scopes:
            self.scope.take_changes()  # route calculation has no use for them
            for lsa, neighbor in itertools.product(lsas, self.neighbors()):
                if neighbor.router_id == lsa.advertiser:
                    full = neighbor.state is State.FULL
                    neighbor.helper.consider(lsa, full, neighbor.retransmissions.changes())
        return echoed

    def _notice_own(self, lsas: list[Lsa]) -> None:
        """RFC 2328 13.4: an LSA of ours came from elsewhere, newer than what we hold."""
        router_id = self._router.settings.router_id
        own = [lsa for lsa in lsas if lsa.key & 0xFFFFFFFF == router_id]
        if lsas[0].type == LsaType.NETWORK:  # in OSPFv2, our address marks one from an earlier ID
            speaking = {link.binding.address for link in self.links}
            own += [lsa for lsa in lsas if lsa.id in speaking]
        for lsa in own:
            self._origination.review(lsa.key)
            if lsa.type == LsaType.ROUTER:
                self._contests = [*self._contests[1:], self._clock.now]
        if own:
            self._router.output.returned += own
            self._schedule()

    def _watch_ages(self, lsas: list[Lsa]) -> None:
        births = [lsa.born for lsa in lsas]
        oldest = min(births)
        if oldest == -math.inf:
            self._sweep_timer.within(_SWEEP_GAP)
            oldest = min((born for born in births if born != -math.inf), default=math.inf)
        self._expiry_timer.within(max(oldest + MAX_AGE - self._clock.now, _EXPIRY_GAP))

    def _expire(self) -> None:
        now = self._clock.now
        live = [lsa for lsas in self.scope.live.values() for lsa in lsas.values()]
        if expired := [lsa.at_max_age(now) for lsa in live if lsa.born + MAX_AGE <= now]:
            self.install(expired)
        if rest := [lsa for lsa in live if lsa.born + MAX_AGE > now]:
            self._watch_ages(rest)

    def _sweep(self) -> None:
        """Forget flushed LSAs that every neighbour has acknowledged."""
        flushing, neighbors = self.scope.flushing, self.neighbors()
        if not any(neighbor.exchanging for neighbor in neighbors):
            for key in set(flushing).difference(*(x.retransmissions.due for x in neighbors)):
                del flushing[key]
                self._origination.forget(key)
        if flushing:
            self._sweep_timer.start(_SWEEP_GAP)
