"""Receiving a hello (RFC 2328 10.5)."""

from fib.entries import Address, format_address, holds
from lsa.instance import OPTION_EXTERNAL
from pathcalc.topology import RouterId
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.neighbor.state_machine import Neighbor
from speaker.ospf.packets import (
    BadPacket,
    Hello,
)
from speaker.ospf.states import InterfaceState, State

MAX_NEIGHBORS = 255
_OPTION_NSSA = 0x08


def receive_hello(
    interface: Interface, known: Neighbor | None, router_id: RouterId, source: Address, hello: Hello
) -> Neighbor:
    """Returns the sender, or raises BadPacket."""
    _check_hello(interface, source, hello)
    neighbor = _meet(interface, known, router_id, source)
    _take_in(neighbor, hello)
    if not interface.settings.point_to_point:
        _diagnose_network_type(neighbor, hello)
    return neighbor


def _check_hello(interface: Interface, source: Address, hello: Hello) -> None:
    settings, binding = interface.settings, interface.binding
    if settings.point_to_point:
        if hello.dr or hello.bdr:
            raise BadPacket.mismatch("network type", "broadcast", "point-to-point")
    elif not hello.mask:
        raise BadPacket.mismatch("network type", "point-to-point", "broadcast")
    elif hello.mask != binding.mask:
        raise BadPacket.mismatch("mask", format_address(hello.mask), format_address(binding.mask))
    elif not holds(binding.primary.network, source):
        raise BadPacket("subnet", f"{format_address(source)} is outside ours")
    if (hello.interval, hello.dead) != (settings.hello, settings.dead):
        theirs = f"hello {hello.interval} and dead {hello.dead}"
        raise BadPacket.mismatch(
            "timers", theirs, f"hello {settings.hello} and dead {settings.dead}"
        )
    if hello.options & _OPTION_NSSA:
        raise BadPacket("area type", "it has an NSSA, which is not supported")
    if hello.options & OPTION_EXTERNAL != interface.options:
        kinds = ("a stub area", "a normal area")
        raise BadPacket.mismatch("area type", *(kinds if interface.options else kinds[::-1]))


def _meet(
    interface: Interface, known: Neighbor | None, router_id: RouterId, source: Address
) -> Neighbor:
    interface.refusals.remove(source)
    if known and known.router_id == router_id:
        if known.address != source:
            known.address = source
            interface.context.links_changed()
        return known
    for other in [each for each in interface.neighbors.values() if each.address == source]:
        other.kill("its router ID changed")
    if len(interface.neighbors) >= MAX_NEIGHBORS:
        raise BadPacket("neighbours", f"the interface has {MAX_NEIGHBORS} already")
    neighbor = Neighbor(interface, router_id, source)
    interface.neighbors[interface.neighbor_key(router_id, source)] = neighbor
    interface.hello_soon()
    return neighbor


def _take_in(neighbor: Neighbor, hello: Hello) -> None:
    interface = neighbor.interface
    before = _claims(neighbor)
    neighbor.helper.hello_received(hello)
    if not neighbor.helper.active:  # a restarting router keeps its role, whatever it says
        neighbor.priority, neighbor.dr, neighbor.bdr = hello.priority, hello.dr, hello.bdr
    neighbor.hello_received()
    if interface.context.settings.router_id not in hello.neighbors:
        if neighbor.state >= State.TWO_WAY:
            interface.hello_soon()
        neighbor.one_way_received()
        return
    if neighbor.state is State.INIT:
        interface.hello_soon()
    neighbor.two_way_received()
    if interface.settings.point_to_point:
        return
    if interface.context.restarting and interface.state is InterfaceState.WAITING:
        _resume_role(interface, neighbor, hello)
    if hello.bdr == neighbor.address or (hello.dr == neighbor.address and not hello.bdr):
        interface.backup_seen()
    if _claims(neighbor) != before:
        interface.neighbor_change()


def _claims(neighbor: Neighbor) -> tuple[int, bool, bool]:
    return neighbor.priority, neighbor.dr == neighbor.address, neighbor.bdr == neighbor.address


def _resume_role(interface: Interface, neighbor: Neighbor, hello: Hello) -> None:
    """RFC 3623 2.2: after a graceful restart we are what the neighbours still take us for."""
    address = interface.binding.address
    if address in (hello.dr, hello.bdr):
        interface.dr, interface.bdr = hello.dr, hello.bdr
        if hello.dr == neighbor.address or not hello.bdr:
            interface.backup_seen()


def _diagnose_network_type(neighbor: Neighbor, hello: Hello) -> None:
    """A hello does not give the network type, but a point-to-point router never names a DR."""
    interface, settings = neighbor.interface, neighbor.interface.settings
    patience = settings.dead + 2 * settings.hello
    waited = interface.context.clock.now - neighbor.without_dr_since > patience
    problem = "network type: it names no DR, so it seems to have point-to-point; we have broadcast"
    could_name_one = hello.priority or (neighbor.bidirectional and interface.dr)
    if hello.dr or neighbor.helper.active or not could_name_one:
        neighbor.without_dr_since = interface.context.clock.now
        if neighbor.problem == problem:
            neighbor.problem = None
    elif waited:
        neighbor.problem = problem
