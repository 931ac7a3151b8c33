"""Restarting gracefully (RFC 3623 2 and 5), and telling when a start of any kind is over.

While it restarts, the router leaves its LSAs and its routes as its last life left them. It resumes
once the adjacencies that its old router-LSAs list are back, or as soon as they cannot be.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fib.entries import format_address
from lsa.database import Scope
from lsa.instance import OPTION_OPAQUE, Lsa, LsaType, make_key
from lsa.v2.bodies import LinkType, NetworkLsa, RouterLink, RouterLsa
from lsa.v2.opaque import Grace, OpaqueType, opaque_id
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.neighbor.state_machine import Neighbor
from speaker.ospf.packets import ALL_SPF_ROUTERS
from speaker.ospf.router import Context
from speaker.ospf.states import InterfaceState, State

_GRACE_ID = opaque_id(OpaqueType.GRACE)
_REASON_UNKNOWN, _REASON_SOFTWARE = 0, 1
# A grace-LSA makes BIRD calculate routes within a second, and even as a helper it finds no next hop
# through a neighbour that is not Full just then. Our first hello ends Full, so it waits that long.
_SILENCE = 1.2
_CHECK_GAP = 0.1


@dataclass(frozen=True, slots=True)
class GracePeriod:
    seconds: int  # that are left
    planned: bool
    alone: frozenset[str] = frozenset()  # interfaces that had no neighbours, so none is awaited


class _Inconsistent(Exception):
    """The network is no longer as it was before the restart."""


def ask_for_grace(interface: Interface, seconds: int) -> None:
    body = Grace(seconds, _REASON_SOFTWARE, interface.binding.address).encode()
    interface.link.want(LsaType.OPAQUE_LINK, {_GRACE_ID: body}, interface.options | OPTION_OPAQUE)


class Restart:
    def __init__(self, context: Context, grace: GracePeriod, finish: Callable[[str], None]) -> None:
        self._context = context
        self._grace = grace
        self._finish = finish
        self._began = context.clock.now
        self._timer = Timer(context.clock, self._check)
        self._timer.start(_CHECK_GAP)

    def cancel(self) -> None:
        self._timer.stop()

    def announce(self, interface: Interface) -> None:
        """After a crash, send a grace-LSA ahead of the first hello (RFC 3623 5).

        No neighbour can tell us yet what instance it holds, so the clock numbers this one.
        """
        interface.was_alone = interface.name in self._grace.alone
        interface.keep_silent(_SILENCE)
        if self._grace.planned:
            return
        clock = self._context.clock
        lsa = Lsa.build(
            make_key(LsaType.OPAQUE_LINK, _GRACE_ID, self._context.settings.router_id),
            Grace(self._grace.seconds, _REASON_UNKNOWN, interface.binding.address).encode(),
            interface.options | OPTION_OPAQUE,
            int(clock.unix_time) % 0xFFFFFFF0 - 0x7FFFFFFF,
            clock.now,
        )
        interface.link.adopt(lsa)
        interface.port.send_lsas([lsa], ALL_SPF_ROUTERS)

    def _check(self) -> None:
        context = self._context
        elapsed = context.clock.now - self._began
        speaking = [x for x in context.interfaces.values() if x.speaks and not x.was_alone]
        try:
            awaited = [interface for interface in speaking if not self._is_back(interface)]
        except _Inconsistent as error:
            self._finish(str(error))
            return
        if not awaited and not context.loading():
            self._finish("every adjacency is back")
        elif elapsed >= self._grace.seconds:
            self._finish("the grace period is over")
        elif all(elapsed > _patience(x) for x in awaited) and not context.loading():
            self._finish("a neighbour did not come back")
        else:
            self._timer.start(_CHECK_GAP)

    def _is_back(self, interface: Interface) -> bool:
        scope = interface.domains[LsaType.ROUTER].scope
        own = scope.router(self._context.settings.router_id)
        full = [x for x in interface.neighbors.values() if x.state is State.FULL]
        if own is None:
            if full:
                raise _Inconsistent("the neighbours do not hold our router-LSA")
            return False
        links = [
            link
            for link in own.read(RouterLsa.decode).links
            if link.type != LinkType.STUB and link.data == interface.binding.link_data
        ]
        if links and interface.state is InterfaceState.WAITING:
            return False
        awaited = Counter(x for link in links for x in _far_ends(scope, own.advertiser, link))
        # The LSA does not tell apart interfaces that speak from one address.
        return awaited <= Counter(
            neighbor.router_id
            for each in interface.domains[LsaType.ROUTER].interfaces
            if each.binding.link_data == interface.binding.link_data
            for neighbor in each.neighbors.values()
            if neighbor.state is State.FULL
        )


def _far_ends(scope: Scope, router_id: RouterId, link: RouterLink) -> Iterator[RouterId]:
    """Whom one of our old links needs us adjacent to. An ID of 0 stands for one not known yet."""
    if link.type == LinkType.POINT_TO_POINT:
        if scope.router(link.id) and not _lists(scope, link.id, LinkType.POINT_TO_POINT, router_id):
            raise _Inconsistent(f"{format_address(link.id)} no longer lists us")
        yield link.id
    elif lan := _network(scope, link.id):
        routers = lan.read(NetworkLsa.decode).routers
        if router_id not in routers:
            raise _Inconsistent(f"{format_address(lan.advertiser)} no longer lists us")
        yield from set(routers) - {router_id} if lan.advertiser == router_id else [lan.advertiser]
    else:
        yield 0


def has_settled(interface: Interface) -> bool:
    """Whether the neighbours that a new interface will have are there, and routes can use them."""
    elapsed = interface.context.clock.now - interface.started
    if not interface.speaks or elapsed > 2 * _patience(interface):
        return True
    if not interface.neighbors:
        return interface.was_alone or elapsed > _patience(interface)
    return interface.state is not InterfaceState.WAITING and all(
        neighbor.state in (State.TWO_WAY, State.FULL) and _links_back(neighbor)
        for neighbor in interface.neighbors.values()
    )


def _patience(interface: Interface) -> float:
    return interface.settings.dead + 2 * interface.settings.hello + _SILENCE


def _links_back(neighbor: Neighbor) -> bool:
    interface, router_id = neighbor.interface, neighbor.context.settings.router_id
    scope = interface.domains[LsaType.ROUTER].scope
    if interface.settings.point_to_point:
        return _lists(scope, neighbor.router_id, LinkType.POINT_TO_POINT, router_id)
    lan = _network(scope, interface.dr)
    return (
        lan is not None
        and {router_id, neighbor.router_id} <= set(lan.read(NetworkLsa.decode).routers)
        and _lists(scope, neighbor.router_id, LinkType.TRANSIT, interface.dr)
    )


def _lists(scope: Scope, router: RouterId, kind: LinkType, target: int) -> bool:
    lsa = scope.router(router)
    return lsa is not None and any(
        (x.type, x.id) == (kind, target) for x in lsa.read(RouterLsa.decode).links
    )


def _network(scope: Scope, address: int) -> Lsa | None:
    return next((lsa for lsa in scope.live[LsaType.NETWORK].values() if lsa.id == address), None)
