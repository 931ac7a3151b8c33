"""Receiving a hello (RFC 2328 10.5)."""

from fib.entries import Address
from lsa.instance import OPTION_EXTERNAL, OPTION_NSSA
from pathcalc.topology import RouterId
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.link import Link
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.packets import BadPacket, Hello
from speaker.ospf.router import Router

MAX_NEIGHBORS = 255
_AREA_TYPES = {0: "a stub area", OPTION_EXTERNAL: "a normal area", OPTION_NSSA: "an NSSA"}


def receive_hello(
    router: Router, interface: Interface, router_id: RouterId, source: Address, hello: Hello
) -> Neighbor:
    """Returns the sender, or raises BadPacket."""
    lan = not interface.link.settings.point_to_point
    if lan:
        router.version.check_hello(hello, source, interface.link.binding)
    _check_terms(interface.link, hello)
    neighbor = _meet(router, interface, router_id, source)
    _take_in(router, interface, neighbor, hello)
    if lan:
        _diagnose_network_type(interface.link, neighbor, hello, router.clock.now)
    return neighbor


def _check_terms(link: Link, hello: Hello) -> None:
    settings = link.settings
    if settings.point_to_point and (hello.dr or hello.bdr):
        raise BadPacket.mismatch("network type", "broadcast", "point-to-point")
    if (hello.interval, hello.dead) != (settings.hello, settings.dead):
        ours = f"hello {settings.hello} and dead {settings.dead}"
        raise BadPacket.mismatch("timers", f"hello {hello.interval} and dead {hello.dead}", ours)
    if (theirs := hello.options & OPTION_NSSA or hello.options & OPTION_EXTERNAL) != link.options:
        if theirs == OPTION_NSSA:
            raise BadPacket("area type", "it has an NSSA, which is not supported")
        raise BadPacket.mismatch("area type", _AREA_TYPES[theirs], _AREA_TYPES[link.options])


def _meet(router: Router, interface: Interface, router_id: RouterId, source: Address) -> Neighbor:
    interface.refusals.remove(source)
    known = interface.neighbors.get(interface.link.identify(router_id, source))
    if known and known.router_id == router_id:
        if known.address != source:
            known.address = source
            router.links_changed()
        return known
    for other in [each for each in interface.neighbors.values() if each.address == source]:
        other.kill("its router ID changed")
    if len(interface.neighbors) >= MAX_NEIGHBORS:
        raise BadPacket("neighbours", f"the interface has {MAX_NEIGHBORS} already")
    return interface.add_neighbor(router_id, source)


def _take_in(router: Router, interface: Interface, neighbor: Neighbor, hello: Hello) -> None:
    before = _claims(neighbor)
    if neighbor.state is State.FULL and hello.dr not in (0, interface.link.dr):
        # BIRD 2.0 does not take up its role as DR again, and then cannot finish its restart.
        neighbor.helper.finish("it names another DR")
    if not neighbor.helper.active:  # a restarting router keeps its role, whatever it says
        neighbor.priority, neighbor.dr, neighbor.bdr = hello.priority, hello.dr, hello.bdr
    neighbor.hello_received()
    if router.settings.router_id not in hello.neighbors:
        if neighbor.state >= State.TWO_WAY:
            interface.hello_soon()
        neighbor.one_way_received()
        return
    if neighbor.state is State.INIT:
        interface.hello_soon()
    neighbor.two_way_received()
    if interface.link.settings.point_to_point:
        return
    if router.restarting and interface.waiting:
        _resume_role(router.settings.router_id, interface, neighbor, hello)
    if hello.bdr == neighbor.id or (hello.dr == neighbor.id and not hello.bdr):
        interface.backup_seen()
    if _claims(neighbor) != before:
        interface.neighbor_change()


def _claims(neighbor: Neighbor) -> tuple[int, bool, bool]:
    return neighbor.priority, neighbor.dr == neighbor.id, neighbor.bdr == neighbor.id


def _resume_role(us: RouterId, interface: Interface, neighbor: Neighbor, hello: Hello) -> None:
    """RFC 3623 2.2: after a graceful restart we are what the neighbours still take us for."""
    link = interface.link
    if link.identify(us, link.binding.address) in (hello.dr, hello.bdr):
        link.dr, link.bdr = hello.dr, hello.bdr
        if hello.dr == neighbor.id or not hello.bdr:
            interface.backup_seen()


def _diagnose_network_type(link: Link, neighbor: Neighbor, hello: Hello, now: float) -> None:
    """A hello does not give the network type, but a point-to-point router never names a DR."""
    problem = "network type: it names no DR, so it seems to have point-to-point; we have broadcast"
    could_name_one = hello.priority or (neighbor.bidirectional and link.dr)
    if hello.dr or neighbor.helper.active or not could_name_one:
        neighbor.without_dr_since = now
        if neighbor.problem == problem:
            neighbor.problem = None
    elif now - neighbor.without_dr_since > link.settings.dead + 2 * link.settings.hello:
        neighbor.problem = problem
