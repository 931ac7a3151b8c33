"""Helping a neighbour through a graceful restart (RFC 3623 3): it stays in our LSAs meanwhile."""

from collections.abc import Callable, Iterable

from lsa.instance import Lsa, LsaKey, LsaType, split_key
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.router import Router

MAX_GRACE_PERIOD = 1800


class Helper:
    def __init__(self, router: Router, helped: RouterId, name: str, ended: Callable[[], None]):
        self._router = router
        self._helped = helped
        self._name = name
        self._ended = ended
        self.timer = Timer(router.clock, lambda: self.finish("its grace period is over"))
        self.active = False

    def consider(self, lsa: Lsa, full: bool, unacknowledged: Iterable[LsaKey]) -> None:
        """Take in an LSA of link scope from the neighbour, which may be a grace-LSA."""
        router, name = self._router, self._name
        if (period := router.version.grace_period(lsa)) is None:
            return
        if lsa.flushed:
            self.finish("it has restarted")
            return
        left = min(period, MAX_GRACE_PERIOD) - lsa.age(router.clock.now)
        if not self.active:
            if objection := self._objection(left, full, unacknowledged):
                router.warn("OSPF does not help %s to restart: %s", name, objection)
                return
            router.inform("OSPF helps %s to restart, for up to %d s", name, left)
        self.active = True
        self.timer.start(left)

    def _objection(self, left: int, full: bool, unacknowledged: Iterable[LsaKey]) -> str | None:
        if not self._router.settings.helper:
            return "helping is turned off"
        if self._router.restarting:
            return "we are restarting too"
        if not full:
            return "the adjacency is not full"
        if left <= 0:
            return "its grace period is over"
        if any(map(self._matters, unacknowledged)):
            return "it has not acknowledged a change of topology"
        return None

    def topology_changed(self, lsas: list[Lsa]) -> None:
        """It forwards by its old routes, which after a change by others may loop."""
        if self.active and any(self._matters(lsa.key) for lsa in lsas):
            self.finish("the topology changed")

    def _matters(self, key: LsaKey) -> bool:
        kind, _, advertiser = split_key(key)
        return kind <= LsaType.NSSA and advertiser != self._helped

    def finish(self, reason: str) -> None:
        if self.active:
            self.abandon()
            self._router.inform("OSPF stops helping %s: %s", self._name, reason)
            self._ended()

    def abandon(self) -> None:
        self.active = False
        self.timer.stop()
