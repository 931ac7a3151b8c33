"""Checking a received packet and handing it on (RFC 2328 8.2), and hellos (10.5)."""

from fib.entries import Address, format_address, holds
from lsa.instance import OPTION_EXTERNAL
from pathcalc.topology import RouterId
from speaker.ospf.interface import Interface
from speaker.ospf.neighbor import Neighbor
from speaker.ospf.packets import (
    ALL_D_ROUTERS,
    ALL_SPF_ROUTERS,
    Acknowledgment,
    BadPacket,
    Description,
    Header,
    Hello,
    Packet,
    Request,
    Update,
    decode_packet,
)
from speaker.ospf.requests import answer
from speaker.ospf.states import InterfaceState, State

MAX_NEIGHBORS = 255
_OPTION_NSSA = 0x08
_REFUSAL_LIFETIME = 40


def receive(interface: Interface, source: Address, destination: Address, data: bytes) -> None:
    if not interface.speaks or not _is_for(interface, destination):
        return
    if interface.context.clock.now < interface.silent_until:
        return
    header = None
    try:
        header = Header.decode(data)
        own = header.router_id == interface.context.settings.router_id
        if own and source in interface.context.addresses:
            return
        _admit(interface, source, destination, header, data)
        interface.port.received += 1
    except BadPacket as error:
        interface.port.dropped[error.cause] += 1
        if header and header.type == Hello.TYPE and error.cause != "malformed":
            lifetime = max(interface.settings.dead, _REFUSAL_LIFETIME)
            interface.refusals.add(header.router_id, source, str(error), lifetime)
        known = any(neighbor.address == source for neighbor in interface.neighbors.values())
        if error.cause == "malformed" or (error.cause == "authentication" and known):
            text = "OSPF dropped a packet from %s on %s: %s"
            interface.context.warn(text, format_address(source), interface.name, str(error))


def _is_for(interface: Interface, destination: Address) -> bool:
    if destination == ALL_D_ROUTERS:
        return interface.designated
    return destination in (ALL_SPF_ROUTERS, interface.binding.address)


def _admit(
    interface: Interface, source: Address, destination: Address, header: Header, data: bytes
) -> None:
    context, settings = interface.context, interface.settings
    sequence = settings.authentication.verify(header, data, context.clock.unix_time)
    packet = decode_packet(header, data)
    if header.area != settings.area:
        raise _differs("area", format_address(header.area), format_address(settings.area))
    if header.router_id in (context.settings.router_id, 0):
        raise BadPacket("router ID", "it has ours" if header.router_id else "it has none")
    neighbor = interface.neighbors.get(interface.neighbor_key(header.router_id, source))
    if neighbor and settings.authentication.keys and sequence < neighbor.cryptographic_sequence:
        raise BadPacket("authentication", "its sequence number fell, as in a replay")
    if isinstance(packet, Hello):
        _check_hello(interface, source, packet)
        neighbor = _meet(interface, neighbor, header.router_id, source)
        neighbor.cryptographic_sequence = sequence
        _receive_hello(neighbor, packet)
        if not settings.point_to_point:
            _diagnose_network_type(neighbor, packet)
    elif neighbor and neighbor.router_id == header.router_id:
        neighbor.cryptographic_sequence = sequence
        if neighbor.state >= State.EXCHANGE and (
            settings.point_to_point or destination == interface.binding.address
        ):
            # RFC 4222 2: its hellos may be queued behind a flood.
            neighbor.inactivity.start(settings.dead)
        _dispatch(neighbor, packet)


def _dispatch(neighbor: Neighbor, packet: Packet) -> None:
    if isinstance(packet, Description):
        neighbor.exchange.receive(packet)
    elif neighbor.state >= State.EXCHANGE:
        match packet:
            case Update():
                neighbor.updates.receive(packet.lsas)
            case Acknowledgment():
                neighbor.retransmissions.acknowledge(packet.headers)
            case Request():
                answer(neighbor, packet)


def _differs(what: str, theirs: object, ours: object) -> BadPacket:
    return BadPacket(what, f"it has {theirs}, we have {ours}")


def _check_hello(interface: Interface, source: Address, hello: Hello) -> None:
    settings, binding = interface.settings, interface.binding
    if settings.point_to_point:
        if hello.dr or hello.bdr:
            raise _differs("network type", "broadcast", "point-to-point")
    elif not hello.mask:
        raise _differs("network type", "point-to-point", "broadcast")
    elif hello.mask != binding.mask:
        raise _differs("mask", format_address(hello.mask), format_address(binding.mask))
    elif not holds(binding.primary.network, source):
        raise BadPacket("subnet", f"{format_address(source)} is outside ours")
    if (hello.interval, hello.dead) != (settings.hello, settings.dead):
        theirs = f"hello {hello.interval} and dead {hello.dead}"
        raise _differs("timers", theirs, f"hello {settings.hello} and dead {settings.dead}")
    if hello.options & _OPTION_NSSA:
        raise BadPacket("area type", "it has an NSSA, which is not supported")
    if hello.options & OPTION_EXTERNAL != interface.options:
        kinds = ("a stub area", "a normal area")
        raise _differs("area type", *(kinds if interface.options else kinds[::-1]))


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


def _receive_hello(neighbor: Neighbor, hello: Hello) -> None:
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
