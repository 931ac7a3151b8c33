"""An interface's way out: packets cut to its MTU, paced floods and bundled acknowledgments."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from fib.entries import Address
from lsa.instance import HEADER_SIZE as LSA_HEADER_SIZE
from lsa.instance import Lsa, LsaKey
from speaker.ospf.clock import Timer
from speaker.ospf.packets import HEADER, Acknowledgment, Packet, Update
from speaker.ospf.router import Transmit
from speaker.ospf.v2.addresses import MINIMUM_MTU

if TYPE_CHECKING:
    from speaker.ospf.interface.state_machine import Interface

_IP_HEADER_SIZE = 20
_TRANSMIT_DELAY = 1  # InfTransDelay
_ACK_DELAY = 0.1

# A burst fits the default receive buffer of a neighbour's socket several times over.
BURST_BYTES = 30_000
BURST_GAP = 0.02


class Port:
    def __init__(self, interface: "Interface") -> None:
        self._interface = interface
        self._context = interface.context
        self._floods: dict[LsaKey, None] = {}
        self._next_burst = 0.0
        self._acks: list[bytes] = []
        self._flood_timer = Timer(self._context.clock, self._send_burst)
        self._ack_timer = Timer(self._context.clock, self._send_acks)
        self.sent = 0
        self.received = 0
        self.dropped: Counter[str] = Counter()

    @property
    def room(self) -> int:
        """The size of the largest packet body that no neighbour needs fragmented."""
        interface = self._interface
        theirs = [each.mtu for each in interface.neighbors.values() if each.mtu >= MINIMUM_MTU]
        mtu = min([interface.binding.mtu, *theirs])
        return mtu - _IP_HEADER_SIZE - HEADER.size - interface.settings.authentication.trailer_size

    def close(self) -> None:
        self._flood_timer.stop()
        self._ack_timer.stop()

    def send(self, packet: Packet, destination: Address) -> None:
        context, settings = self._context, self._interface.settings
        binding = self._interface.binding
        data = settings.authentication.seal(
            packet,
            context.settings.router_id,
            settings.area,
            context.clock.unix_time,
            context.cryptographic_sequence(),
        )
        context.packets.append(Transmit(binding.ifindex, binding.address, destination, data))
        self.sent += 1

    def send_lsas(self, lsas: Iterable[Lsa], destination: Address) -> None:
        now = self._context.clock.now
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

    def burst(self, keys: Iterable[LsaKey], taken: list[LsaKey]) -> Iterator[Lsa]:
        """The LSAs of as many of the keys as may be sent at once. Those keys go into `taken`."""
        size = 0
        for key in keys:
            taken.append(key)
            if lsa := self._interface.find(key):
                yield lsa
                size += len(lsa.data)
                if size >= BURST_BYTES:
                    return

    def flood(self, keys: Iterable[LsaKey]) -> None:
        self._floods.update(zip(keys, itertools.repeat(None)))
        self._flood_timer.start_at(self._next_burst)

    def _send_burst(self) -> None:
        taken: list[LsaKey] = []
        self.send_lsas(self.burst(self._floods, taken), self._interface.flood_address)
        for key in taken:
            del self._floods[key]
        if self._floods:
            self._next_burst = self._context.clock.now + BURST_GAP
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
        self.acknowledge(self._acks, self._interface.flood_address)
        self._acks = []
