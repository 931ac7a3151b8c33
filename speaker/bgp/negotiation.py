"""What we offer in an OPEN, and what follows from the neighbour's."""

from fib.entries import Address, format_address
from speaker.bgp.neighbor import GracefulRestart, Negotiated, Neighbor
from speaker.bgp.wire.message import OPEN_ERROR, MessageError
from speaker.bgp.wire.open import Open, encode_families


def offer(neighbor: Neighbor, restarted: bool, was_up: bool) -> Open:
    """Only the first session after a restart says so; any later one has kept its forwarding."""
    families = neighbor.families
    restart = None
    if neighbor.restart_time is not None:
        forwarding = families if restarted or was_up else frozenset()
        restart = GracefulRestart(
            neighbor.restart_time, restarted and not was_up, families, forwarding
        )
    paths = families if neighbor.add_path else frozenset()
    return Open(
        neighbor.local_as,
        neighbor.hold_time,
        neighbor.router_id,
        families,
        send_paths=paths,
        receive_paths=paths,
        restart=restart,
    )


def negotiate(neighbor: Neighbor, theirs: Open, local_address: Address) -> Negotiated:
    """Raises MessageError if their OPEN is unacceptable (RFC 4271 6.2, RFC 6286)."""
    if theirs.asn != neighbor.remote_as:
        raise MessageError(OPEN_ERROR, 2, f"it is AS {theirs.asn}, not {neighbor.remote_as}")
    if not theirs.router_id or (neighbor.internal and theirs.router_id == neighbor.router_id):
        raise MessageError(OPEN_ERROR, 3, format_address(theirs.router_id))
    if theirs.hold_time in (1, 2):
        raise MessageError(OPEN_ERROR, 6, f"{theirs.hold_time} s")
    families = neighbor.families & theirs.families
    if not families:
        missed = encode_families(neighbor.families)  # RFC 5492 5
        raise MessageError(OPEN_ERROR, 7, "we have no address family in common", missed)
    paths = families if neighbor.add_path else frozenset()
    return Negotiated(
        router_id=theirs.router_id,
        local_address=local_address,
        families=families,
        hold_time=min(neighbor.hold_time, theirs.hold_time),
        four_byte_as=theirs.four_byte_as,
        send_paths=paths & theirs.receive_paths,
        receive_paths=paths & theirs.send_paths,
        restart=None if neighbor.restart_time is None else theirs.restart,
    )
