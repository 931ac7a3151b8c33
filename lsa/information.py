"""TLVs, and those of the Router Information LSA (RFC 7770), which are alike in every version."""

import enum
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from pathcalc.hops.schemes import Mode, Settings, numbered_rule


def encode_tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def decode_tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each (type, value), up to the first that is cut short. A length excludes the padding."""
    offset = 0
    while offset + 4 <= len(data):
        kind, length = struct.unpack_from("!HH", data, offset)
        offset += 4
        if offset + length > len(data):
            return
        yield kind, data[offset : offset + length]
        offset += length + -length % 4


_CAPABILITIES_TLV = 1
_SETTINGS_TLV = 32768
_SETTINGS = struct.Struct("!4s3s")
_SIGNATURE = b"mnyp"  # anybody may use an experimental TLV type for something else
_NODE_VARIANT, _IP_ID, _AVOIDS_DRAINED, _DEAD_END = 0x01, 0x02, 0x04, 0x08
_MODES = ("ecmp", "downhill", "mara-spe", "mara-mc", "mara-mmmf")


class Capability(enum.IntFlag):
    """The informational capabilities of RFC 7770 2.5, which counts bits from the high end."""

    GRACEFUL_RESTART = 1 << 31
    RESTART_HELPER = 1 << 30
    STUB_ROUTER = 1 << 29
    TRAFFIC_ENGINEERING = 1 << 28
    POINT_TO_POINT_OVER_LAN = 1 << 27

    def encode(self) -> bytes:
        """The TLV that comes first in a Router Information LSA."""
        return encode_tlv(_CAPABILITIES_TLV, self.to_bytes(4))


@dataclass(frozen=True, slots=True)
class RouterInformation:
    """The settings that an area's routers must agree on."""

    multipath: str = "ecmp"  # "unknown" for a mode of a later release
    deflection_rule: int = 0  # 0: off
    node_variant: bool = False  # of Rule 3; otherwise its link variant
    ip_id: bool = False
    avoids_drained: bool = True  # the first release does not
    dead_end: bool = False  # it originates a default route, but has none from outside OSPF

    @classmethod
    @lru_cache(maxsize=64)  # read at every route calculation, and alike on most routers
    def decode(cls, body: bytes) -> "RouterInformation | None":
        for kind, value in decode_tlvs(body):
            if kind == _SETTINGS_TLV and len(value) >= _SETTINGS.size:
                signature, packed = _SETTINGS.unpack_from(value)
                if signature == _SIGNATURE:
                    return cls.unpack(packed)
        return None

    def encode(self) -> bytes:
        return encode_tlv(_SETTINGS_TLV, _SETTINGS.pack(_SIGNATURE, self.pack()))

    @classmethod
    def unpack(cls, packed: bytes) -> "RouterInformation":
        mode, rule, flags = packed
        multipath = _MODES[mode] if mode < len(_MODES) else "unknown"
        bits = (_NODE_VARIANT, _IP_ID, _AVOIDS_DRAINED, _DEAD_END)
        return cls(multipath, rule, *(bool(flags & bit) for bit in bits))

    def settings(self) -> Settings:
        mode = Mode(self.multipath) if self.multipath in tuple(Mode) else None
        rule = numbered_rule(self.deflection_rule, self.node_variant)
        return Settings(mode, rule, self.ip_id, self.avoids_drained)

    def pack(self) -> bytes:
        """The mode, the rule and the flags, which the settings link carries too."""
        flags = self.node_variant * _NODE_VARIANT | self.ip_id * _IP_ID
        flags |= self.avoids_drained * _AVOIDS_DRAINED | self.dead_end * _DEAD_END
        return bytes((_MODES.index(self.multipath), self.deflection_rule, flags))
