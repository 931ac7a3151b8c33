"""TLV 250, by which a leaf tells what manypath does on its host. Other routers only flood it."""

import struct
from dataclasses import dataclass, field

from lsa.information import RouterInformation
from lsa.isis.tlvs import Tlv, encode_tlv
from pathcalc.topology import MAX_K, Algorithm

_SIGNATURE = b"mnyp"  # anybody may use an experimental TLV type for something else
_VERSION = 1
_VALUE = struct.Struct("!4sBBBB3s")
_SPEAKS, _ACCEPTS_TUNNELS = 0x01, 0x02


@dataclass(frozen=True, slots=True)
class LeafSettings:
    information: RouterInformation = field(default_factory=RouterInformation)
    accepts_tunnels: bool = False
    k: int = 0
    algorithm: int = Algorithm.BEST
    speaks: bool = False  # for its host; otherwise it stands by, and the host is a legacy router

    @classmethod
    def decode(cls, value: bytes) -> "LeafSettings | None":
        """None for another's TLV. A leaf of a version that we cannot read stands by."""
        if not value.startswith(_SIGNATURE):
            return None
        if len(value) < _VALUE.size or value[len(_SIGNATURE)] != _VERSION:
            return cls()
        _, _, flags, k, algorithm, packed = _VALUE.unpack_from(value)
        tunnels, speaks = bool(flags & _ACCEPTS_TUNNELS), bool(flags & _SPEAKS)
        return cls(RouterInformation.unpack(packed), tunnels, min(k, MAX_K), algorithm, speaks)

    def encode(self) -> bytes:
        """The whole TLV."""
        flags = self.speaks * _SPEAKS | self.accepts_tunnels * _ACCEPTS_TUNNELS
        fields = _SIGNATURE, _VERSION, flags, self.k, self.algorithm, self.information.pack()
        return encode_tlv(Tlv.LEAF, _VALUE.pack(*fields))
