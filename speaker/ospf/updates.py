"""Receiving link-state updates from one neighbour (RFC 2328 13 and 13.5)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from lsa.checksum import checksum_holds
from lsa.instance import HEADER_SIZE, MAX_SEQUENCE, Lsa, LsaKey, LsaType, MalformedLsa
from speaker.ospf.clock import Timer
from speaker.ospf.flooding import Flooder
from speaker.ospf.link import InterfaceState
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.router import Router

_BULK_TYPES = frozenset({LsaType.SUMMARY, LsaType.EXTERNAL, LsaType.NSSA, LsaType.OPAQUE_AS})
_MAX_HELD = 1000
_CORRECTION_GAP = 1.0


@dataclass(slots=True)
class _Verdicts:
    """What becomes of the LSAs of one packet."""

    fresh: dict[LsaKey, Lsa] = field(default_factory=dict)
    direct_acks: list[bytes] = field(default_factory=list)
    corrections: list[Lsa] = field(default_factory=list)
    bad_request: bool = False


class UpdateReceiver:
    def __init__(self, router: Router, neighbor: Neighbor, flooders: Mapping[int, Flooder]) -> None:
        self._router, self._flooders = router, flooders  # one for each LSA type
        self._neighbor, self._link, self._requests = neighbor, neighbor.link, neighbor.requests
        self._held: dict[LsaKey, Lsa] = {}
        self._corrected: set[LsaKey] = set()
        self._hold_timer = Timer(router.clock, self._release)
        self._correction_timer = Timer(router.clock, self._corrected.clear)

    def clear(self) -> None:
        self._held.clear()
        self._hold_timer.stop()

    def receive(self, lsas: Iterable[bytes]) -> None:
        router, scopes, validate = self._router, self._link.scopes, self._router.version.validate
        now, limit = router.clock.now, router.settings.max_lsas
        room, reserve = limit - router.lsa_count(), limit // 10
        verdicts = _Verdicts()
        fresh = verdicts.fresh
        for data in lsas:
            lsa = Lsa(data, now)
            try:
                validate(lsa)
                scope = scopes[data[3]]
            except (MalformedLsa, KeyError) as error:
                self._discard(lsa, error)
                continue
            key = lsa.key
            if current := fresh.get(key) or scope.get(key):
                self._weigh(lsa, current, verdicts)
            elif lsa.flushed and not router.exchanges:
                verdicts.direct_acks.append(data[:HEADER_SIZE])
            elif room > reserve or self._deserves_reserve(lsa, room):
                fresh[key] = lsa
                room -= 1
            else:
                verdicts.direct_acks.append(data[:HEADER_SIZE])
                self._neighbor.refuse(key)
        self._carry_out(verdicts)

    def _discard(self, lsa: Lsa, error: Exception) -> None:
        reason = str(error) if isinstance(error, MalformedLsa) else f"LSA type {lsa.type}"
        self._link.dropped["LSA"] += 1
        self._router.warn("OSPF dropped an LSA from %s: %s", self._neighbor.name, reason)
        if checksum_holds(lsa.data):  # asking again would bring the same bytes
            self._requests.wanted.pop(lsa.key, None)
        elif lsa.key in self._requests.wanted:
            self._neighbor.problem = f"exchange: {reason}"

    def _weigh(self, lsa: Lsa, current: Lsa, verdicts: _Verdicts) -> None:
        """Steps 5 to 8, for an LSA of which the database has an instance."""
        key, due = lsa.key, self._neighbor.retransmissions.due
        order = lsa.compare(current, self._router.clock.now)
        if order > 0:
            if not self._hold(lsa, current):
                verdicts.fresh[key] = lsa
        elif key in self._requests.wanted and key not in verdicts.fresh:
            verdicts.bad_request = True
        elif order == 0:
            if due.pop(key, None) is None:
                verdicts.direct_acks.append(lsa.data[:HEADER_SIZE])
            elif self._link.state is InterfaceState.BACKUP and self._neighbor.id == self._link.dr:
                self._link.acknowledge_later([lsa.data[:HEADER_SIZE]])  # though it is implied
        elif key not in self._corrected and not (
            current.flushed and current.sequence == MAX_SEQUENCE
        ):
            verdicts.corrections.append(current)
            self._corrected.add(key)
            self._correction_timer.within(_CORRECTION_GAP)

    def _hold(self, lsa: Lsa, current: Lsa) -> bool:
        """Put off an instance that comes within MinLSArrival of the last.

        Dropping it, as the RFC does, limits the rate no better and costs a retransmission interval.
        """
        settings, now = self._router.settings, self._router.clock.now
        wait = current.arrived + settings.timers.lsa_arrival - now
        if wait <= 0 or lsa.key in self._requests.wanted or lsa.advertiser == settings.router_id:
            return False
        held = self._held.get(lsa.key)
        if lsa.compare(held, now) > 0 if held else len(self._held) < _MAX_HELD:
            self._held[lsa.key] = lsa
        self._hold_timer.within(wait + 0.001)
        return True

    def _release(self) -> None:
        held, self._held = self._held, {}
        now, find = self._router.clock.now, self._link.find
        self.receive(
            lsa.data
            for lsa in held.values()
            if (current := find(lsa.key)) is None or lsa.compare(current, now) >= 0
        )

    def _carry_out(self, verdicts: _Verdicts) -> None:
        neighbor, link = self._neighbor, self._link
        acknowledges = link.state is not InterfaceState.BACKUP or neighbor.id == link.dr
        if self._requests.wanted:
            self._requests.strike(verdicts.fresh.values())
        by_type: dict[int, list[Lsa]] = {}
        for lsa in verdicts.fresh.values():
            by_type.setdefault(lsa.data[3], []).append(lsa)
        for kind, lsas in by_type.items():
            echoed = self._flooders[kind].install(lsas, neighbor)
            if acknowledges:
                link.acknowledge_later([x.data[:HEADER_SIZE] for x in lsas if x.key not in echoed])
        if verdicts.direct_acks:
            link.acknowledge(verdicts.direct_acks, neighbor.destination)
        if verdicts.corrections:
            link.send_lsas(verdicts.corrections, neighbor.destination)
        if verdicts.bad_request and neighbor.state >= State.EXCHANGE:
            neighbor.start_exchange("it sent an older LSA than it described")
        elif neighbor.exchanging:
            neighbor.load_more()

    def _deserves_reserve(self, lsa: Lsa, room: int) -> bool:
        """The last tenth is kept for the topology, so that a flood of routes cannot hide it."""
        if lsa.type in _BULK_TYPES:
            return room > 0 and lsa.advertiser == self._router.settings.router_id
        # Our own routes are never refused, so they could fill that tenth.
        return room + self._router.database.originated(_BULK_TYPES) > 0
