"""The rules of RFC 4271 8 that both engines follow: which message may come, which call stays."""

from speaker.bgp.engine import Cease
from speaker.bgp.neighbor import Negotiated, Neighbor
from speaker.bgp.wire.message import (
    CEASE,
    FSM_ERROR,
    KEEPALIVE,
    NOTIFICATION,
    OPEN,
    ROUTE_REFRESH,
    UPDATE,
    MessageError,
    Notification,
)

CONNECT_TIMEOUT = 10.0
COLLISION = Notification(CEASE, Cease.COLLISION)
REJECTED = Notification(CEASE, Cease.REJECTED)

_EXPECTED = {
    "opensent": {NOTIFICATION, OPEN},
    "openconfirm": {NOTIFICATION, KEEPALIVE},
    "established": {NOTIFICATION, KEEPALIVE, UPDATE, ROUTE_REFRESH},
}
STATES = tuple(_EXPECTED)  # in the order of RFC 6608's subcodes


def check_turn(kind: int, state: str) -> None:
    """Raises MessageError unless a message of this type may arrive in this state."""
    if kind not in _EXPECTED[state]:
        subcode = 1 + STATES.index(state)
        raise MessageError(FSM_ERROR, subcode, f"type {kind} in {state}", bytes([kind]))


def wins_collision(
    neighbor: Neighbor, opened: Negotiated, outgoing: bool, established: Negotiated | None
) -> bool:
    """Whether a connection on which an OPEN has just arrived displaces the neighbour's other one.

    That is settled even before the other has had its OPEN, or each end might keep a different one.
    """
    if established:  # RFC 4724 4.2: a neighbour that calls again has restarted
        return not outgoing and established.may_restart
    # RFC 4271 6.8 and RFC 6286 2.3: the connection that the higher speaker opened stays.
    higher = (neighbor.router_id, neighbor.local_as) > (opened.router_id, neighbor.remote_as)
    return outgoing == higher


def send_hold_time(neighbor: Neighbor, negotiated: Negotiated) -> float:
    """RFC 9687: it must be longer than the hold time."""
    return max(neighbor.least_send_hold_time, 2 * negotiated.hold_time)
