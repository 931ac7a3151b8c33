"""The leaf's one LSP in a level: what it says, and its sequence numbers (ISO 10589 7.3.16)."""

import math
from collections import deque

from lsa.isis.contents import MAX_NARROW_METRIC, MAX_WIDE_METRIC, Contents, Neighbor
from lsa.isis.database import ZERO_AGE_LIFETIME
from lsa.isis.ids import SystemId
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import LEVEL_2_ROUTER, MAX_SEQUENCE, OVERLOAD, Lsp, with_checksum
from lsa.isis.tlvs import IPV4
from speaker.isis.authentication import Key

LIFETIME, REFRESH = 1200, 900
_PAUSE = 0.05  # seconds between two instances
_CONTESTS, _CONTEST_WINDOW, _CONTESTED_PAUSE = 4, 60.0, 5.0


def describe(host: SystemId, said: Contents, areas: tuple[bytes, ...], leaf: LeafSettings) -> bytes:
    """The TLVs: one link, as dear as can be, in each metric style that the host uses."""
    styles = {x.wide for x in said.neighbors} or {x.wide for x in said.prefixes} or {True}
    links = tuple(
        Neighbor(host << 8, MAX_WIDE_METRIC - 1 if wide else MAX_NARROW_METRIC, wide)
        for wide in sorted(styles)
    )
    return Contents(areas, bytes([IPV4]), neighbors=links, leaf=leaf).encode()


def _speaks(lsp: Lsp) -> bool:
    return bool(lsp.contents.leaf and lsp.contents.leaf.speaks)


class OwnLsp:
    def __init__(self, system: SystemId, level: int, key: Key) -> None:
        self.id = system << 16
        self.current: Lsp | None = None
        self.promised = False  # the last instance that we know of speaks for the host
        self._level, self._key = level, key
        self._wanted: tuple[bytes, int, bytes, bytes | None] | None = None
        self._sequence = 0  # the highest that we know of, from an earlier process too
        self._due = math.inf
        self._earliest = -math.inf
        self._overtaken: deque[float] = deque(maxlen=_CONTESTS)

    @property
    def deadline(self) -> float:
        return max(self._due, self._earliest) if self._wanted else math.inf

    @property
    def pending(self) -> bool:
        return self._wanted is not None and self._due == -math.inf

    def contested(self, now: float) -> bool:
        """Whether somebody else seems to use our system ID."""
        often = len(self._overtaken) == _CONTESTS and now < self._overtaken[0] + _CONTEST_WINDOW
        return often or self._earliest > now + _CONTESTED_PAUSE

    def want(self, tlvs: bytes, host_flags: int) -> None:
        """It has the host's type and the overload bit, and never the attached bit."""
        wanted = tlvs, host_flags & LEVEL_2_ROUTER | OVERLOAD, self._key.tlv, self._key.secret
        if wanted != self._wanted:
            self._wanted, self._due = wanted, -math.inf

    def suspend(self) -> None:
        self._wanted = self.current = None

    def overtake(self, lsp: Lsp, now: float) -> None:
        """The suite holds an instance that is not older than ours, and not ours."""
        self._sequence, self._due = max(self._sequence, lsp.sequence), -math.inf
        self._overtaken.append(now)
        self.promised = _speaks(lsp)

    def poll(self, now: float) -> Lsp | None:
        """A new instance, if one is due."""
        if not self._wanted or now < self.deadline:
            return None
        if self._sequence == MAX_SEQUENCE:  # begin again once every copy has aged out
            purge, self._sequence = self.purge(), 0
            self._earliest = now + LIFETIME + ZERO_AGE_LIFETIME
            return purge
        self._sequence += 1
        self._due = now + REFRESH
        self._earliest = now + (_CONTESTED_PAUSE if self.contested(now) else _PAUSE)
        self.current = self._build(LIFETIME, *self._wanted[:2])
        self.promised = _speaks(self.current)
        return self.current

    def purge(self) -> Lsp:
        self.current = None
        return self._build(0, b"", LEVEL_2_ROUTER)

    def _build(self, lifetime: int, tlvs: bytes, flags: int) -> Lsp:
        lsp = Lsp.build(self._level, self.id, self._sequence, lifetime, self._key.tlv + tlvs, flags)
        return Lsp.decode(with_checksum(self._key.sign(lsp.data)))
