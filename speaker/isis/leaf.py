"""The leaf as a whole. Call `poll` after `receive`, and again at `deadline`."""

import math
from collections import Counter
from dataclasses import replace

from lsa.isis.database import Database
from lsa.isis.ids import LEVELS, SystemId
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import Lsp
from lsa.isis.tlvs import Malformed
from pathcalc.topology import RouterId
from speaker.isis import own_lsp
from speaker.isis.adjacency import Adjacency
from speaker.isis.attachment import Attachment
from speaker.isis.authentication import Key, find
from speaker.isis.flooding import Flooder
from speaker.isis.packets import Hello, Snp, State, decode

HELLOS = 0  # among the keys, beside each level's
_ABSENCE = 60.0  # seconds


def system_id(host: RouterId) -> SystemId:
    """029e and the host's router ID. As a MAC address it is one that no maker gives out."""
    return 0x029E << 32 | host


class Leaf:
    def __init__(self, system: SystemId, database: Database, now: float) -> None:
        self.system = system
        self.settings = LeafSettings()
        self.keys = {scope: Key() for scope in (HELLOS, *LEVELS)}
        self.adjacency = Adjacency(system, now)
        self.attachment = Attachment(system, now)
        self.flooders = {x: Flooder(system, x, database.levels[x], self.keys[x]) for x in LEVELS}
        self.refused: Hello | None = None  # the suite's last hello, if we cannot answer it
        self.sent = self.received = 0
        self.dropped: Counter[str] = Counter()
        self._refusal_ends = math.inf
        self._away_until = -math.inf
        self._withdrawn = False
        self._state = State.DOWN  # as the flooders know it

    @property
    def host(self) -> SystemId | None:
        return self.adjacency.suite.system if self.adjacency.suite else None

    @property
    def active(self) -> list[Flooder]:
        return [self.flooders[level] for level in sorted(self.adjacency.levels)]

    @property
    def ready(self) -> bool:
        """Whether each level is synchronized, and the suite will accept our LSP in it."""
        levels = (x.synchronized and not x.key.fault for x in self.active)
        return self.adjacency.state is State.UP and all(levels)

    @property
    def listed(self) -> bool:
        """Whether the host's LSPs name the leaf, without which other routers ignore it."""
        named = ({x.node for x in flooder.host_says.neighbors} for flooder in self.active)
        return self.adjacency.state is State.UP and all(self.system << 8 in x for x in named)

    @property
    def acknowledged(self) -> bool:
        return all(flooder.acknowledged for flooder in self.active)

    @property
    def deadline(self) -> float:
        levels = (flooder.deadline for flooder in self.flooders.values())
        listening = self.attachment.deadline if self.adjacency.suite else math.inf
        return min(self._refusal_ends, listening, self.adjacency.deadline, *levels)

    def set_secret(self, scope: int, secret: bytes | None) -> None:
        if secret != self.keys[scope].secret:
            self.keys[scope].set_secret(secret)
            self._away_until = -math.inf

    def receive(self, pdu: bytes, now: float) -> None:
        try:
            packet, data = decode(pdu)
        except Malformed:
            cause: str | None = "malformed"
        else:
            if isinstance(packet, Hello):
                cause = self._on_hello(packet, data, now)
            else:
                cause = self._on_update(packet, data, now)
        if cause:
            self.dropped[cause] += 1
        else:
            self.received += 1

    def poll(self, now: float) -> list[bytes]:
        if now >= self.adjacency.expires:
            self.reset(now)
        if now >= self._refusal_ends:
            self.refused, self._refusal_ends = None, math.inf
        for flooder in self.flooders.values():
            flooder.settle(now)
        packets = self._choose_levels(now)
        key = self.keys[HELLOS]
        packets += [key.sign(hello.encode(key.tlv)) for hello in self.adjacency.poll(now)]
        for flooder in self.active:
            self._originate(flooder)
            packets += flooder.poll(now)
        self.sent += len(packets)
        return packets

    def reset(self, now: float) -> None:
        """The suite is gone, and what it told us with it."""
        self.adjacency.forget(now)
        self._state = State.DOWN
        for flooder in self.flooders.values():
            flooder.clear()

    def withdraw(self, now: float) -> list[bytes]:
        """The packets that purge our LSPs, for good."""
        self._withdrawn = True
        return [packet for flooder in self.active for packet in flooder.withdraw(now)]

    def _on_hello(self, hello: Hello, data: bytes, now: float) -> str | None:
        key = replace(self.keys[HELLOS])
        key.learn(data)
        cause = "authentication" if key.fault else _unusable(hello, self.system)
        if not cause or self.adjacency.state is not State.UP:
            self.keys[HELLOS] = key
        if cause:
            self.refused, self._refusal_ends = hello, now + hello.hold
            return cause
        self.refused, self._refusal_ends = None, math.inf
        if (old := self.adjacency.suite) and (old.system, old.levels) != (
            hello.system,
            hello.levels,
        ):
            self._state = State.INITIALIZING  # or it would go unnoticed that the adjacency is new
        self.adjacency.hear(hello, now)
        self._follow_adjacency(now)
        return None

    def _on_update(self, packet: Lsp | Snp, data: bytes, now: float) -> str | None:
        """FRR sends its CSNP before the hello that says that it is up, so that is not awaited."""
        if self.adjacency.state is State.DOWN or packet.level not in self.adjacency.levels:
            return "no adjacency"
        flooder = self.flooders[packet.level]
        if isinstance(packet, Lsp):
            flooder.on_lsp(packet, now)
        elif packet.system != self.host:
            return "no adjacency"
        else:
            if not flooder.host_lsp and find(data):  # the suite may want the like before it sends
                flooder.key.learn(data)
            flooder.on_snp(packet, now)
        return None

    def _choose_levels(self, now: float) -> list[bytes]:
        if not (suite := self.adjacency.suite):
            return []
        present = self.adjacency.levels
        levels = self.attachment.choose(suite.levels, present, self.flooders, now)
        if any(x.key.fault and x.own.promised for x in self.active):
            self._away_until = now + _ABSENCE  # only so can an LSP be taken back without its key
        if now < self._away_until:
            levels = frozenset()
        purges = []
        for level in present - levels:
            purges += self.flooders[level].withdraw(now)
            self.flooders[level].clear()
        self.adjacency.take_part(levels, now)
        self._follow_adjacency(now)
        return purges

    def _follow_adjacency(self, now: float) -> None:
        old, new = self._state, self.adjacency.state
        self._state = new
        for flooder in self.flooders.values() if new is not old else ():
            if new is not State.UP or flooder.synchronized:
                flooder.pause()
            if new is State.UP and self.host is not None and flooder in self.active:
                flooder.begin(self.host, now)

    def _originate(self, flooder: Flooder) -> None:
        """The leaf stands by until it is ready, which soon replaces a dead process's promises."""
        lsp, suite = flooder.host_lsp, self.adjacency.suite
        if self._withdrawn or not (lsp and suite):
            return
        flooder.key.learn(lsp.data)
        if flooder.key.fault:
            flooder.own.suspend()
            flooder.store.remove(flooder.own.id)
            return
        settings = self.settings if self.ready else replace(self.settings, speaks=False)
        tlvs = own_lsp.describe(suite.system, flooder.host_says, suite.areas, settings)
        flooder.own.want(tlvs, lsp.flags)


def _unusable(hello: Hello, system: SystemId) -> str | None:
    if hello.lan is not None:
        return "LAN hello"
    if not (hello.ipv4 and hello.addresses and hello.standard_topology):
        return "no IPv4"
    return "our system ID" if hello.system == system else None
