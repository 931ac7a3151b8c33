"""Checking a received packet and handing it on (RFC 2328 8.2)."""

from fib.entries import Address, format_address, holds
from speaker.ospf.interface.hellos import receive_hello
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.neighbor.requests import answer
from speaker.ospf.neighbor.state_machine import Neighbor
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
from speaker.ospf.states import State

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
        if own and source in interface.context.host.addresses:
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
        raise BadPacket.mismatch("area", format_address(header.area), format_address(settings.area))
    if header.router_id in (context.settings.router_id, 0):
        raise BadPacket("router ID", "it has ours" if header.router_id else "it has none")
    neighbor = interface.neighbors.get(interface.neighbor_key(header.router_id, source))
    if neighbor and neighbor.address != source:
        _check_new_address(neighbor, source)
    if neighbor and settings.authentication.keys and sequence < neighbor.cryptographic_sequence:
        raise BadPacket("authentication", "its sequence number fell, as in a replay")
    if isinstance(packet, Hello):
        neighbor = receive_hello(interface, neighbor, header.router_id, source, packet)
        neighbor.cryptographic_sequence = sequence
    elif neighbor and neighbor.router_id == header.router_id:
        neighbor.cryptographic_sequence = sequence
        if neighbor.state >= State.EXCHANGE and (
            settings.point_to_point or destination == interface.binding.address
        ):
            # RFC 4222 2: its hellos may be queued behind a flood.
            neighbor.inactivity.start(settings.dead)
        _dispatch(neighbor, packet)


def _check_new_address(neighbor: Neighbor, source: Address) -> None:
    """FRR and BIRD speak from each subnet of a link, and hear us only on the one that we share."""
    subnet = neighbor.interface.binding.primary.network
    if holds(subnet, neighbor.address) and not holds(subnet, source):
        raise BadPacket("subnet", f"{format_address(source)} is outside ours")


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
