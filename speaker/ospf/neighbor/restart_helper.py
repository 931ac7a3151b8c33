"""Helping a neighbour through a graceful restart (RFC 3623 3): it stays in our LSAs meanwhile."""

from typing import TYPE_CHECKING

from lsa.instance import Lsa, LsaKey, LsaType, split_key
from lsa.v2.opaque import Grace
from speaker.ospf.clock import Timer
from speaker.ospf.packets import Hello
from speaker.ospf.states import State

if TYPE_CHECKING:
    from speaker.ospf.neighbor.state_machine import Neighbor

MAX_GRACE_PERIOD = 1800


class Helper:
    def __init__(self, neighbor: "Neighbor") -> None:
        self._neighbor = neighbor
        self._context = neighbor.context
        self.timer = Timer(self._context.clock, lambda: self.finish("its grace period is over"))
        self.active = False

    def grace_received(self, lsa: Lsa) -> None:
        if lsa.flushed:
            self.finish("it has restarted")
            return
        grace = Grace.decode(lsa.body)
        if grace is None:
            return
        left = min(grace.period, MAX_GRACE_PERIOD) - lsa.age(self._context.clock.now)
        name = str(self._neighbor)
        if not self.active:
            if objection := self._objection(left):
                self._context.warn("OSPF does not help %s to restart: %s", name, objection)
                return
            self._context.inform("OSPF helps %s to restart, for up to %d s", name, left)
        self.active = True
        self.timer.start(left)

    def _objection(self, left: int) -> str | None:
        if not self._context.settings.helper:
            return "helping is turned off"
        if self._context.restarting:
            return "we are restarting too"
        if self._neighbor.state is not State.FULL:
            return "the adjacency is not full"
        if left <= 0:
            return "its grace period is over"
        if any(map(self._matters, self._neighbor.retransmissions.changes())):
            return "it has not acknowledged a change of topology"
        return None

    def hello_received(self, hello: Hello) -> None:
        """BIRD 2.0 does not take up its role as DR again, and then cannot finish its restart."""
        neighbor = self._neighbor
        if neighbor.state is State.FULL and hello.dr not in (0, neighbor.interface.dr):
            self.finish("it names another DR")

    def topology_changed(self, lsas: list[Lsa]) -> None:
        """It forwards by its old routes, which after a change by others may loop."""
        if self.active and any(self._matters(lsa.key) for lsa in lsas):
            self.finish("the topology changed")

    def _matters(self, key: LsaKey) -> bool:
        kind, _, advertiser = split_key(key)
        return kind <= LsaType.EXTERNAL and advertiser != self._neighbor.router_id

    def finish(self, reason: str) -> None:
        if not self.active:
            return
        neighbor = self._neighbor
        self.abandon()
        self._context.inform("OSPF stops helping %s: %s", str(neighbor), reason)
        if not neighbor.inactivity.running:
            neighbor.inactivity.start()
        neighbor.interface.neighbor_change()
        self._context.links_changed()

    def abandon(self) -> None:
        self.active = False
        self.timer.stop()
