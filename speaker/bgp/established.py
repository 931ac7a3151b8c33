"""What both engines do with the routes of an established session."""

import logging

from fib.entries import format_address, format_prefix, is_ipv6
from speaker.bgp.engine import Status
from speaker.bgp.events import EndOfRib, Event, Received, Refresh, Update
from speaker.bgp.neighbor import Family, Negotiated, Neighbor
from speaker.bgp.wire.message import UPDATE, decode_refresh
from speaker.bgp.wire.update import decode_update

log = logging.getLogger("manypath.bgp")


class RouteExchange:
    """Turns UPDATEs and ROUTE-REFRESHes into events, and vets what is to be sent."""

    def __init__(
        self, neighbor: Neighbor, agreed: Negotiated, status: Status, events: list[Event]
    ) -> None:
        self.negotiated = agreed
        self._address = neighbor.address
        self._internal = neighbor.internal
        self._status = status
        self._events = events  # the session's
        self._updates: list[Update] = []  # of the latest `Received`

    def receive(self, kind: int, body: bytes) -> None:
        """Raises MessageError if the session must end."""
        if kind != UPDATE:
            family = decode_refresh(body)
            if family and family in self.negotiated.families:
                self._events.append(Refresh(self._address, family))
            return
        self._status.updates_received += 1
        updates, end_of_rib, fault = decode_update(body, self.negotiated, self._internal)
        if updates and not (self._events and isinstance(self._events[-1], Received)):
            self._updates = []  # updates that come in a row make one event
            self._events.append(Received(self._address, self._updates))
        self._updates += updates
        if end_of_rib:
            self._events.append(EndOfRib(self._address, end_of_rib))
        if fault:
            self._status.malformed_updates += 1
            first = format_prefix(updates[-1].prefixes[0]) if updates else "no prefix"
            log.warning("%s sent a bad UPDATE for %s: %s", self._name(), first, fault)

    def carries(self, update: Update) -> bool:
        """Without ADD-PATH, a second path would take the place of the first."""
        if not update.prefixes:
            return False
        family = Family.IPV6 if is_ipv6(update.prefixes[0]) else Family.IPV4
        negotiated = self.negotiated
        return family in (negotiated.send_paths if update.path_id else negotiated.families)

    def instead_of_oversized(self, update: Update) -> Update:
        """The neighbour must not be left with an older route."""
        prefix = format_prefix(update.prefixes[0])
        log.warning("withdrawing %s from %s: it does not fit in an UPDATE", prefix, self._name())
        return update._replace(attributes=None)

    def _name(self) -> str:
        return format_address(self._address)
