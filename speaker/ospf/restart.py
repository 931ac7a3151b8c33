"""Restarting gracefully (RFC 3623 2 and 5), and telling when a start of any kind is over.

While it restarts, the router leaves its LSAs and its routes as its last life left them. It resumes
once the adjacencies that its old router-LSAs list are back, or as soon as they cannot be.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from lsa.instance import Lsa
from speaker.ospf.clock import Timer
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.interface.table import InterfaceTable
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.router import Router
from speaker.ospf.settings import InterfaceSettings
from speaker.ospf.version import Inconsistent

# A grace-LSA makes BIRD calculate routes within a second, and even as a helper it finds no next hop
# through a neighbour that is not Full just then. Our first hello ends Full, so it waits that long.
_SILENCE = 1.2
_CHECK_GAP = 0.1


@dataclass(frozen=True, slots=True)
class GracePeriod:
    seconds: int  # that are left
    planned: bool
    alone: frozenset[str] = frozenset()  # interfaces that had no neighbours, so none is awaited


def ask_for_grace(router: Router, interface: Interface, seconds: int) -> None:
    lsa = router.version.grace_lsa(interface.link.binding, interface.link.options, seconds, True)
    interface.local.want(lsa.type, {lsa.id: lsa.body}, lsa.options)
    interface.local.resume()


class Restart:
    def __init__(
        self, router: Router, table: InterfaceTable, grace: GracePeriod, end: Callable[[str], None]
    ) -> None:
        self._router, self._table, self._grace, self._finish = router, table, grace, end
        self._began = router.clock.now
        self.timer = Timer(router.clock, self._check)
        self.timer.start(_CHECK_GAP)

    def announce(self, interface: Interface) -> None:
        """After a crash, send a grace-LSA ahead of the first hello (RFC 3623 5).

        No neighbour can tell us yet what instance it holds, so the clock numbers this one.
        """
        interface.was_alone = interface.name in self._grace.alone
        interface.keep_silent(_SILENCE)
        if self._grace.planned:
            return
        router, link = self._router, interface.link
        form = router.version.grace_lsa(link.binding, link.options, self._grace.seconds, False)
        key = form.key | router.settings.router_id
        sequence = int(router.clock.unix_time) % 0xFFFFFFF0 - 0x7FFFFFFF
        lsa = Lsa.build(key, form.body, form.options, sequence, router.clock.now)
        interface.local.adopt(lsa)
        link.send_lsas([lsa], router.version.all_spf_routers)

    def _check(self) -> None:
        elapsed = self._router.clock.now - self._began
        speaking = [x for x in self._table.interfaces.values() if x.speaks and not x.was_alone]
        try:
            awaited = [x.link.settings for x in speaking if not self._is_back(x)]
        except Inconsistent as error:
            self._finish(str(error))
            return
        loading = any(neighbor.loading for neighbor in self._table.neighbors())
        if not awaited and not loading:
            self._finish("every adjacency is back")
        elif elapsed >= self._grace.seconds:
            self._finish("the grace period is over")
        elif all(elapsed > _patience(x) for x in awaited) and not loading:
            self._finish("a neighbour did not come back")
        else:
            self.timer.start(_CHECK_GAP)

    def _is_back(self, interface: Interface) -> bool:
        area, binding = interface.area, interface.link.binding
        own = area.scope.router(self._router.settings.router_id)
        if own is None:
            if any(x.state is State.FULL for x in interface.neighbors.values()):
                raise Inconsistent("the neighbours do not hold our router-LSA")
            return False
        links = self._router.version.far_ends(area.scope, own, binding)
        if links and interface.waiting:
            return False
        # The LSA does not tell apart interfaces that speak from one address.
        alike = (x for x in area.neighbors() if x.link.binding.link_data == binding.link_data)
        full = Counter(x.router_id for x in alike if x.state is State.FULL)
        return Counter(end for ends in links for end in ends) <= full


def has_settled(router: Router, interface: Interface) -> bool:
    """Whether the neighbours that a new interface will have are there, and routes can use them."""
    settings, elapsed = interface.link.settings, router.clock.now - interface.started
    if not interface.speaks or elapsed > 2 * _patience(settings):
        return True
    if not interface.neighbors:
        return interface.was_alone or elapsed > _patience(settings)
    area, us = interface.area.scope, router.settings.router_id
    dr = None if settings.point_to_point else interface.link.dr
    return not interface.waiting and all(
        x.state in (State.TWO_WAY, State.FULL)
        and router.version.lists_us(area, us, x.router_id, dr)
        for x in interface.neighbors.values()
    )


def _patience(settings: InterfaceSettings) -> float:
    return settings.dead + 2 * settings.hello + _SILENCE
