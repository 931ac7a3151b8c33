"""Checking a received packet and handing it on (RFC 2328 8.2)."""

from fib.entries import Address, format_address
from speaker.ospf.interface.hellos import receive_hello
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Acknowledgment, BadPacket, Description, Hello, Request, Update
from speaker.ospf.router import Router

_REFUSAL_LIFETIME = 40
_TYPE, _ROUTER_ID, _AREA = 1, slice(4, 8), slice(8, 12)  # in the header of either version


def receive(
    router: Router, interface: Interface, source: Address, to: Address, data: bytes
) -> None:
    link, version, router_id = interface.link, router.version, int.from_bytes(data[_ROUTER_ID])
    listened = version.all_spf_routers, link.binding.address
    if not (link.designated if to == version.all_d_routers else to in listened):
        return
    if not interface.speaks or router.clock.now < interface.silent_until:
        return
    if router_id == router.settings.router_id and source in router.addresses:
        return
    try:
        _admit(router, interface, source, to, data)
        link.received += 1
    except BadPacket as error:
        link.dropped[error.cause] += 1
        if error.cause != "malformed" and data[_TYPE] == Hello.TYPE:
            lifetime = max(link.settings.dead, _REFUSAL_LIFETIME)
            interface.refusals.add(router_id, source, str(error), lifetime)
        known = any(neighbor.address == source for neighbor in interface.neighbors.values())
        if error.cause == "malformed" or (error.cause == "authentication" and known):
            text = "OSPF dropped a packet from %s on %s: %s"
            router.warn(text, format_address(source), interface.name, str(error))


def _admit(router: Router, interface: Interface, source: Address, to: Address, data: bytes) -> None:
    link, settings = interface.link, interface.link.settings
    packet, sequence = router.version.unseal(settings.authentication, data, router.clock.unix_time)
    router_id, area = int.from_bytes(data[_ROUTER_ID]), int.from_bytes(data[_AREA])
    if area != settings.area:
        raise BadPacket.mismatch("area", format_address(area), format_address(settings.area))
    if router_id in (router.settings.router_id, 0):
        raise BadPacket("router ID", "it has ours" if router_id else "it has none")
    neighbor = interface.neighbors.get(link.identify(router_id, source))
    if neighbor and neighbor.address != source:
        router.version.check_move(neighbor.address, source, link.binding)
    if neighbor and settings.authentication.keys and sequence < neighbor.cryptographic_sequence:
        raise BadPacket("authentication", "its sequence number fell, as in a replay")
    if isinstance(packet, Hello):
        neighbor = receive_hello(router, interface, router_id, source, packet)
        neighbor.cryptographic_sequence = sequence
    elif neighbor and neighbor.router_id == router_id:
        neighbor.cryptographic_sequence = sequence
        flooding = neighbor.state >= State.EXCHANGE
        if flooding and (settings.point_to_point or to == link.binding.address):
            neighbor.inactivity.start(settings.dead)  # RFC 4222 2: a flood may hold up its hellos
        match packet:
            case Update() if flooding:
                interface.updates[neighbor].receive(packet.lsas)
            case Acknowledgment() if flooding:
                neighbor.retransmissions.acknowledge(packet.headers)
            case Request() if flooding:
                neighbor.request_received(packet)
            case Description():
                neighbor.description_received(packet)
