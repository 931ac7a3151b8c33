"""Keeps one level's database equal to the suite's (ISO 10589 7.3.15), over a single link.

The suite has authenticated every LSP that it floods, and routes by it. So all are taken, also
those that date from before a change of password.
"""

import math

from lsa.isis.contents import Contents
from lsa.isis.database import Level
from lsa.isis.ids import LspId, SystemId
from lsa.isis.lsp import Lsp
from speaker.isis.authentication import Key
from speaker.isis.own_lsp import OwnLsp
from speaker.isis.packets import ALL_IDS, Entry, Snp, partial_snps

RETRANSMIT = 3.0  # seconds; FRR acknowledges every 2
_QUIET = 1.0  # without news for so long, a suite that sends no CSNP is taken to have sent all


class Flooder:
    def __init__(self, system: SystemId, level: int, store: Level, key: Key) -> None:
        self.level, self.store, self.key = level, store, key
        self.own = OwnLsp(system, level, key)
        self.retransmissions = 0
        self.host_lsp_changed = -math.inf  # when its sequence number last did
        self._system = system
        self.pause()

    def pause(self) -> None:
        """The adjacency is not up. What we hold counts for nothing until the suite repeats it."""
        self.synchronized = False
        self.requests: set[LspId] = set()
        self._host: SystemId | None = None
        self._doubted = {lsp.id for lsp in self.store} - {self.own.id}
        self._listed = 0  # the suite's CSNPs have covered the IDs below this
        self._entries: dict[LspId, Entry] = {}  # for the next PSNP
        self._to_send: set[LspId] = set()
        self._ask_at = self._quiet_at = self._repeat_at = math.inf

    def begin(self, host: SystemId, now: float) -> None:
        self._host, self._ask_at, self._quiet_at = host, now, now + _QUIET

    def clear(self) -> None:
        self.store.clear()
        self.own.suspend()
        self.own.promised = False
        self.pause()

    @property
    def host_lsp(self) -> Lsp | None:
        """The first fragment, once the suite has sent it over this adjacency."""
        if self._host is None or self._host << 16 in self._doubted:
            return None
        lsp = self.store.get(self._host << 16)
        return lsp if lsp and not lsp.purged else None

    @property
    def host_says(self) -> Contents:
        if not (first := self.host_lsp):
            return Contents()
        return Contents.join([lsp.contents for lsp in self.store.fragments(first.id >> 8)])

    @property
    def acknowledged(self) -> bool:
        return self._repeat_at == math.inf

    @property
    def deadline(self) -> float:
        if self._host is None:
            return self.store.deadline
        timers = self._ask_at, self._quiet_at, self._repeat_at
        return min(*timers, self.own.deadline, self.store.deadline)

    def on_lsp(self, lsp: Lsp, now: float) -> None:
        self.requests.discard(lsp.id)
        held = None if lsp.id in self._doubted else self.store.get(lsp.id)
        order = held.compare(lsp.sequence, lsp.lifetime, lsp.checksum) if held else -1
        if order > 0:
            self._to_send.add(lsp.id)
            return
        self._entries[lsp.id] = Entry(lsp.lifetime, lsp.id, lsp.sequence, lsp.checksum)
        if order == 0:
            self._is_shared(lsp.id)
        elif lsp.id == self.own.id:
            self._repeat_at = math.inf
            self.own.overtake(lsp, now)
        elif held and held.sequence == lsp.sequence and not lsp.purged:
            return  # only the checksum differs, which the suite settles by a purge
        elif (old := self.store.get(lsp.id)) or not lsp.purged:
            if divmod(lsp.id, 1 << 16) == (self._host, 0) and not (
                old and old.sequence == lsp.sequence
            ):
                self.host_lsp_changed = now
            self._doubted.discard(lsp.id)
            self.store.install(lsp, now)
            if not self.synchronized:
                self._quiet_at = now + _QUIET

    def on_snp(self, snp: Snp, now: float) -> None:
        """It changes nothing in the database: what seems newer is asked for."""
        for entry in snp.entries:
            held = None if entry.id in self._doubted else self.store.get(entry.id)
            order = held.compare(entry.sequence, entry.lifetime, entry.checksum) if held else -1
            if order == 0:
                self._is_shared(entry.id)
            elif order > 0:
                self._to_send.add(entry.id)
            elif entry.sequence and (held or entry.lifetime):
                self.requests.add(entry.id)
                self._entries[entry.id] = Entry(entry.lifetime, entry.id, 0, 0)
                self._ask_at = min(self._ask_at, now + RETRANSMIT)
        if snp.covers is None:
            return
        if snp.covers.start <= self._listed:
            self._listed = max(self._listed, snp.covers.stop)
        if self.own.id in snp.covers and all(x.id != self.own.id for x in snp.entries):
            self._to_send.add(self.own.id)
        listed = {entry.id for entry in snp.entries if entry.lifetime}
        self.requests = {x for x in self.requests if x in listed or x not in snp.covers}

    def settle(self, now: float) -> None:
        """Age the database, and see whether it is complete."""
        for lsp in self.store.expire(now):  # to purge it is left to the suite
            self.store.remove(lsp.id)
        if now >= self._quiet_at:
            self._quiet_at = math.inf
        if self.synchronized or self.requests or not self.host_lsp:
            return
        if self._listed == ALL_IDS.stop or self._quiet_at == math.inf:
            self.synchronized, self._quiet_at = True, math.inf
            for lsp_id in self._doubted:
                self.store.remove(lsp_id)
            self._doubted = set()

    def withdraw(self, now: float) -> list[bytes]:
        """The purge of our LSP, and a request for it, which FRR answers at once."""
        packets = []
        if self.own.current:
            self.store.install(purge := self.own.purge(), now)
            self._repeat_at = now + RETRANSMIT
            request = Snp(self.level, self._system, [Entry(1, purge.id, 0, 0)])
            packets = [purge.data, self.key.sign(request.encode(self.key.tlv))]
        self.own.suspend()
        return packets

    def poll(self, now: float) -> list[bytes]:
        if self._host is None:
            return []
        snps = [*self._ask(now)]
        snps += partial_snps(self.level, self._system, list(self._entries.values()))
        self._entries = {}
        return [self.key.sign(snp.encode(self.key.tlv)) for snp in snps] + self._lsps(now)

    def _ask(self, now: float) -> list[Snp]:
        """An empty CSNP draws the whole database. What is then still missing is asked by name."""
        if now < self._ask_at:
            return []
        self._ask_at = now + RETRANSMIT if self.requests or not self.synchronized else math.inf
        if not self.synchronized and not (self.requests and self.host_lsp):
            return [Snp(self.level, self._system, (), ALL_IDS)]
        self._entries |= {lsp_id: Entry(1, lsp_id, 0, 0) for lsp_id in self.requests}
        return []

    def _lsps(self, now: float) -> list[bytes]:
        if lsp := self.own.poll(now):
            self.store.install(lsp, now)
            self._to_send.add(lsp.id)
        elif now >= self._repeat_at:
            self.retransmissions += 1
            self._to_send.add(self.own.id)
        if self.own.id in self._to_send:
            self._repeat_at = now + RETRANSMIT if self.own.current else math.inf
        held = filter(None, map(self.store.get, sorted(self._to_send)))
        self._to_send = set()
        return [lsp.with_lifetime(self.store.remaining(lsp.id, now)) for lsp in held]

    def _is_shared(self, lsp_id: LspId) -> None:
        self._to_send.discard(lsp_id)
        self.requests.discard(lsp_id)
        if lsp_id == self.own.id:
            self._repeat_at = math.inf
