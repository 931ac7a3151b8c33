"""What the neighbours on one interface have in common (RFC 2328 9), and how we send to them.

Packets are cut to the MTU, floods are paced, and acknowledgments are bundled.
"""

import enum
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from fib.entries import Address
from lsa.database import Scope
from lsa.instance import HEADER_SIZE as LSA_HEADER_SIZE
from lsa.instance import Lsa, LsaKey
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.packets import Acknowledgment, Packet, Update
from speaker.ospf.router import Router, Transmit
from speaker.ospf.settings import MINIMUM_MTU, Binding, InterfaceSettings

_TRANSMIT_DELAY = 1  # InfTransDelay
_ACK_DELAY = 0.1

# A burst fits the default receive buffer of a neighbour's socket several times over.
BURST_BYTES = 30_000
BURST_GAP = 0.02


class InterfaceState(enum.StrEnum):
    DOWN = "down"
    LOOPBACK = "loopback"
    PASSIVE = "passive"
    WAITING = "waiting"
    POINT_TO_POINT = "point-to-point"
    DR_OTHER = "dr-other"
    BACKUP = "backup"
    DR = "dr"


class Link:
    def __init__(self, router: Router, settings: InterfaceSettings, binding: Binding) -> None:
        self._router = router
        self.settings = settings
        self.binding = binding
        self.state = _first_state(settings, binding)
        self.dr = self.bdr = 0  # each as `identify` gives it
        self.options = router.settings.options(settings.area)
        self.scopes: dict[int, Scope] = {}  # by LSA type, for the types that belong here
        self.neighbor_mtus: dict[int, int] = {}
        self._floods: dict[LsaKey, None] = {}
        self._next_burst = 0.0
        self._acks: list[bytes] = []
        self._flood_timer = Timer(router.clock, self._send_floods)
        self._ack_timer = Timer(router.clock, self._send_acks)
        self.sent = self.received = 0
        self.dropped: Counter[str] = Counter()

    @property
    def designated(self) -> bool:
        return self.state in (InterfaceState.DR, InterfaceState.BACKUP)

    @property
    def room(self) -> int:
        """The size of the largest packet body that no neighbour needs fragmented."""
        mtu = min([self.binding.mtu, *(x for x in self.neighbor_mtus.values() if x >= MINIMUM_MTU)])
        return mtu - self._router.version.header_size - self.settings.authentication.trailer_size

    @property
    def _flood_address(self) -> Address:
        version, to_all = self._router.version, self.designated or self.settings.point_to_point
        return version.all_spf_routers if to_all else version.all_d_routers

    def identify(self, router_id: RouterId, address: Address) -> int:
        """What tells a router from the others on this link."""
        lan = not self.settings.point_to_point
        return self._router.version.identify(router_id, address) if lan else router_id

    def find(self, key: LsaKey) -> Lsa | None:
        scope = self.scopes.get(key >> 64)
        return None if scope is None else scope.get(key)

    def close(self) -> None:
        self._flood_timer.stop()
        self._ack_timer.stop()

    def send(self, packet: Packet, destination: Address) -> None:
        router, binding, auth = self._router, self.binding, self.settings.authentication
        sender = router.settings.router_id, self.settings.area
        data = router.version.seal(auth, packet, *sender, router.clock.unix_time)
        router.output.packets.append(Transmit(binding.ifindex, binding.address, destination, data))
        self.sent += 1

    def send_lsas(self, lsas: Iterable[Lsa], destination: Address) -> None:
        now = self._router.clock.now
        room = self.room - Update.FIXED.size
        batch: list[bytes] = []
        size = 0
        for lsa in lsas:
            if batch and size + len(lsa.data) > room:
                self.send(Update(tuple(batch)), destination)
                batch, size = [], 0
            batch.append(lsa.encode(now, _TRANSMIT_DELAY))
            size += len(lsa.data)
        if batch:
            self.send(Update(tuple(batch)), destination)

    def send_burst(self, keys: Iterable[LsaKey], destination: Address) -> list[LsaKey]:
        """Send the LSAs of as many of the keys as may go at once, and return those keys."""
        taken, lsas, size = [], [], 0
        for key in keys:
            taken.append(key)
            if lsa := self.find(key):
                lsas.append(lsa)
                if (size := size + len(lsa.data)) >= BURST_BYTES:
                    break
        self.send_lsas(lsas, destination)
        return taken

    def flood(self, keys: Iterable[LsaKey]) -> None:
        self._floods.update(zip(keys, itertools.repeat(None)))
        self._flood_timer.start_at(self._next_burst)

    def _send_floods(self) -> None:
        for key in self.send_burst(self._floods, self._flood_address):
            del self._floods[key]
        if self._floods:
            self._next_burst = self._router.clock.now + BURST_GAP
            self._flood_timer.start_at(self._next_burst)

    def acknowledge(self, headers: Sequence[bytes], destination: Address) -> None:
        count = self.room // LSA_HEADER_SIZE
        for start in range(0, len(headers), count):
            self.send(Acknowledgment(tuple(headers[start : start + count])), destination)

    def acknowledge_later(self, headers: Iterable[bytes]) -> None:
        self._acks.extend(headers)
        if self._acks:
            full = len(self._acks) * LSA_HEADER_SIZE >= BURST_BYTES // 2
            self._ack_timer.within(0 if full else _ACK_DELAY)

    def _send_acks(self) -> None:
        self.acknowledge(self._acks, self._flood_address)
        self._acks = []


def _first_state(settings: InterfaceSettings, binding: Binding) -> InterfaceState:
    if binding.loopback:
        return InterfaceState.LOOPBACK
    if settings.passive:
        return InterfaceState.PASSIVE
    if settings.point_to_point:
        return InterfaceState.POINT_TO_POINT
    return InterfaceState.WAITING if settings.priority else InterfaceState.DR_OTHER
