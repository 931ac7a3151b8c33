"""The label, an IPv4 option that selects a path. Pure Python; see docs/wire-format.md."""

import enum
import struct
from dataclasses import dataclass

from fib.entries import Address

OPTION = 158  # RFC 4727's experimental option, copied into fragments
MAX_INDEX_BITS = 128
INSERTED = 0x01
STACKED = 0x02
TUNNEL_PORT = 4790  # VXLAN-GPE's
TUNNEL_HEADER = 36  # bytes of IPv4, UDP and VXLAN-GPE

_FIXED = struct.Struct("!BBBBIII")
_WORD = 0xFFFFFFFF


class Kind(enum.IntEnum):
    HASH = 0
    INDEX = 1
    TAG = 2


@dataclass(frozen=True, slots=True)
class Label:
    kind: Kind = Kind.HASH
    selector: int = 0  # 0 selects nothing
    e_path_id: int = 0
    stacked: Address = 0  # the true destination, while the packet is addressed to an exit
    inserted: bool = False  # by a router, so the sender does not know of it

    def __post_init__(self) -> None:
        bits = MAX_INDEX_BITS if self.kind is Kind.INDEX else 32
        if not 0 <= self.selector < 1 << bits:
            raise ValueError(f"the selector {self.selector} does not fit in {bits} bits")
        if not 0 <= self.e_path_id <= _WORD:
            raise ValueError(f"the e-PathID {self.e_path_id} does not fit in 32 bits")
        if not 0 <= self.stacked <= _WORD:
            raise ValueError("only an IPv4 address can be stacked")

    @property
    def length(self) -> int:
        """Bytes on the wire."""
        return _FIXED.size + 4 * (max(self.selector.bit_length() - 1, 0) // 32)


def tag_label(tag: int, start_ttl: int = 255, stop_ttl: int = 1) -> Label:
    """A deflection tag, which applies while start_ttl >= TTL >= stop_ttl."""
    if not 0 <= tag <= 0xFFFF:
        raise ValueError(f"a tag is between 0 and 65535, not {tag}")
    if not (0 <= start_ttl <= 255 and 0 <= stop_ttl <= 255):
        raise ValueError("a TTL is between 0 and 255")
    return Label(Kind.TAG, tag << 16 | start_ttl << 8 | stop_ttl)


def encode_label(label: Label) -> bytes:
    """The option, as `setsockopt(IP_OPTIONS)` takes it."""
    flags = INSERTED * label.inserted | STACKED * bool(label.stacked)
    low, *further = (label.selector >> 32 * n & _WORD for n in range(label.length // 4 - 3))
    fixed = _FIXED.pack(
        OPTION, label.length, label.kind, flags, low, label.e_path_id, label.stacked
    )
    return fixed + b"".join(word.to_bytes(4) for word in further)
