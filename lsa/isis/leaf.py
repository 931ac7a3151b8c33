"""TLV 250, by which a leaf tells what manypath does on its host. Other routers only flood it."""

import struct
from dataclasses import dataclass, field

from lsa.information import RouterInformation
from lsa.isis.ids import SystemId
from lsa.isis.tlvs import Tlv, encode_tlv
from pathcalc.topology import MAX_K, Algorithm

MAX_BOTH_LEVELS = 16

_SIGNATURE = b"mnyp"  # anybody may use an experimental TLV type for something else
_VERSION = 1
_VALUE = struct.Struct("!4sBBBB3sB")
_SPEAKS, _ACCEPTS_TUNNELS = 0x01, 0x02


@dataclass(frozen=True, slots=True)
class LeafSettings:
    information: RouterInformation = field(default_factory=RouterInformation)
    accepts_tunnels: bool = False
    k: int = 0
    algorithm: int = Algorithm.BEST
    speaks: bool = False  # for its host; otherwise it stands by, and the host is a legacy router
    both_levels: tuple[SystemId, ...] = ()
    """The routers of level 2 that the host meets in level 1, itself included. Level 2 does not
    tell otherwise who may leave it. A full list stands for all that share the host's area."""

    @classmethod
    def decode(cls, value: bytes) -> "LeafSettings | None":
        """None for another's TLV. A leaf of a version that we cannot read stands by."""
        if not value.startswith(_SIGNATURE):
            return None
        if len(value) < _VALUE.size or value[len(_SIGNATURE)] != _VERSION:
            return cls()
        _, _, flags, k, algorithm, packed, count = _VALUE.unpack_from(value)
        tunnels, speaks = bool(flags & _ACCEPTS_TUNNELS), bool(flags & _SPEAKS)
        starts = range(_VALUE.size, len(value) - 5, 6)[:count]
        both = tuple(int.from_bytes(value[at : at + 6]) for at in starts)
        return cls(
            RouterInformation.unpack(packed), tunnels, min(k, MAX_K), algorithm, speaks, both
        )

    def encode(self) -> bytes:
        """The whole TLV."""
        flags = self.speaks * _SPEAKS | self.accepts_tunnels * _ACCEPTS_TUNNELS
        fields = _SIGNATURE, _VERSION, flags, self.k, self.algorithm, self.information.pack()
        systems = b"".join(system.to_bytes(6) for system in self.both_levels)
        return encode_tlv(Tlv.LEAF, _VALUE.pack(*fields, len(self.both_levels)) + systems)
