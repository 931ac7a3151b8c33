"""One instance of an LSA: its bytes exactly as they came, and the time at which it was born.

An instance never changes. Its age follows from the clock, and its body is decoded on demand.
"""

import enum
import math
import struct
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from lsa.checksum import with_checksum
from pathcalc.topology import RouterId

HEADER_SIZE = 20
MAX_AGE = 3600
MAX_AGE_DIFF = 900
INITIAL_SEQUENCE = -0x7FFFFFFF
MAX_SEQUENCE = 0x7FFFFFFF
INFINITY = 0xFFFFFF  # LSInfinity: the metric of a summary or external that cannot be reached
MAX_LINK_METRIC = 0xFFFF  # of every transit link of a router in stub-router mode (RFC 6987)

OPTION_EXTERNAL = 0x02
OPTION_NSSA = 0x08  # bit N in a hello; in an NSSA-LSA, bit P: a border router is to translate it
OPTION_OPAQUE = 0x40
OPTION_MULTIPATH = 0x80
"""The MPC bit. It has this meaning in a router-LSA and nowhere else."""

_HEADER = struct.Struct("!HBBIIiHH")
_DO_NOT_AGE = 0x8000
_Body = TypeVar("_Body")


class MalformedLsa(ValueError):
    """The bytes are not an LSA of the type that they claim."""


class LsaType(enum.IntEnum):
    ROUTER = 1
    NETWORK = 2
    SUMMARY = 3
    ASBR_SUMMARY = 4
    EXTERNAL = 5
    NSSA = 7
    OPAQUE_LINK = 9
    OPAQUE_AREA = 10
    OPAQUE_AS = 11


LsaKey: TypeAlias = int
"""`type << 64 | Link State ID << 32 | advertising router`, as the header has them."""


def make_key(kind: int, link_state_id: int, router: RouterId) -> LsaKey:
    return kind << 64 | link_state_id << 32 | router


def split_key(key: LsaKey) -> tuple[int, int, RouterId]:
    return key >> 64, key >> 32 & 0xFFFFFFFF, key & 0xFFFFFFFF


class Lsa:
    """An LSA, or its header alone where only `compare` and the header's fields are needed."""

    __slots__ = ("_decoded", "arrived", "born", "data", "flushed", "key")

    def __init__(self, data: bytes, now: float = 0.0) -> None:
        age = (data[0] << 8 | data[1]) & ~_DO_NOT_AGE
        self.data = data
        self.key: LsaKey = int.from_bytes(data[3:12])
        self.arrived = now
        self.flushed = age >= MAX_AGE  # made so, as opposed to grown that old
        self.born = -math.inf if self.flushed else now - age
        self._decoded: Any = None

    @classmethod
    def build(
        cls,
        key: LsaKey,
        body: bytes,
        options: int = OPTION_EXTERNAL,
        sequence: int = INITIAL_SEQUENCE,
        now: float = 0.0,
    ) -> "Lsa":
        header = _HEADER.pack(0, options, *split_key(key), sequence, 0, HEADER_SIZE + len(body))
        return cls(with_checksum(header + body), now)

    @property
    def type(self) -> int:
        return self.data[3]

    @property
    def id(self) -> int:
        return self.key >> 32 & 0xFFFFFFFF

    @property
    def advertiser(self) -> RouterId:
        return self.key & 0xFFFFFFFF

    @property
    def options(self) -> int:
        return self.data[2]

    @property
    def sequence(self) -> int:
        return int.from_bytes(self.data[12:16], signed=True)

    @property
    def checksum(self) -> int:
        return int.from_bytes(self.data[16:18])

    @property
    def body(self) -> bytes:
        return self.data[HEADER_SIZE:]

    @property
    def upgraded(self) -> bool:
        """Whether this router-LSA has the MPC bit."""
        return bool(self.data[2] & OPTION_MULTIPATH)

    def read(self, decode: Callable[[bytes], _Body]) -> _Body:
        """The body, by the decoder of this LSA's type. The result is kept."""
        decoded: _Body = self._decoded or decode(self.data[HEADER_SIZE:])
        self._decoded = decoded
        return decoded

    def age(self, now: float) -> int:
        return int(min(now - self.born + 1e-6, MAX_AGE))

    def encode(self, now: float, delay: int = 0) -> bytes:
        """The bytes to send at that time, older by the link's transmission delay."""
        return min(self.age(now) + delay, MAX_AGE).to_bytes(2) + self.data[2:]

    def header(self, now: float) -> bytes:
        return self.age(now).to_bytes(2) + self.data[2:HEADER_SIZE]

    def at_max_age(self, now: float) -> "Lsa":
        return Lsa(MAX_AGE.to_bytes(2) + self.data[2:], now)

    def says_the_same(self, other: "Lsa") -> bool:
        """RFC 2328 13.2: whether one is a mere refresh of the other."""
        return (
            self.data[HEADER_SIZE:] == other.data[HEADER_SIZE:]
            and self.data[2] == other.data[2]
            and self.flushed == other.flushed
        )

    def compare(self, other: "Lsa", now: float) -> int:
        """RFC 2328 13.1: positive if this instance is the newer, 0 if they are the same."""
        if self.data[12:18] != other.data[12:18]:
            return self.sequence - other.sequence or self.checksum - other.checksum
        age, other_age = self.age(now), other.age(now)
        if (age == MAX_AGE) != (other_age == MAX_AGE):
            return 1 if age == MAX_AGE else -1
        return other_age - age if abs(age - other_age) > MAX_AGE_DIFF else 0

    def compare_header(self, header: bytes, now: float) -> int:
        """Like `compare`, with a header that came just now; quick if it names this instance."""
        age = header[0] << 8 | header[1]
        if (
            self.data[12:18] == header[12:18]
            and age < MAX_AGE - MAX_AGE_DIFF
            and -MAX_AGE_DIFF < now - self.born - age < MAX_AGE_DIFF
        ):
            return 0
        return self.compare(Lsa(header, now), now)

    def __repr__(self) -> str:
        return f"<Lsa {self.key:018x} sequence {self.sequence & 0xFFFFFFFF:#x}>"
