"""One link-state packet (ISO 10589 9.8 and 9.9), kept as it came so that it can be sent again."""

import struct
from dataclasses import dataclass

from lsa.checksum import fletcher, fletcher_holds
from lsa.isis.contents import Contents
from lsa.isis.ids import LspId
from lsa.isis.tlvs import Malformed

HEADER_SIZE = 27
MAX_SEQUENCE = 0xFFFFFFFF
LSP_TYPES = {1: 18, 2: 20}  # by level

# The last byte of the header. Only a node's first fragment counts.
LEVEL_1_ROUTER, LEVEL_2_ROUTER, OVERLOAD, ATTACHED = 0x01, 0x03, 0x04, 0x08

_HEADER = struct.Struct("!BBBBBBxxHHQIHB")
_DISCRIMINATOR, _VERSION = 0x83, 1
_LEVELS = {kind: level for level, kind in LSP_TYPES.items()}
_LIFETIME, _COVERED, _CHECKSUM = 10, 12, 24  # offsets; the checksum leaves out the lifetime
_NOTHING = Contents()


class Flagged:
    """Reads the last byte of the header."""

    __slots__ = ()
    flags: int

    @property
    def overload(self) -> bool:
        return bool(self.flags & OVERLOAD)

    @property
    def attached(self) -> bool:
        return bool(self.flags & ATTACHED)

    @property
    def runs_level_2(self) -> bool:
        return self.flags & LEVEL_2_ROUTER == LEVEL_2_ROUTER


@dataclass(frozen=True, slots=True)
class Lsp(Flagged):
    data: bytes
    level: int
    id: LspId
    sequence: int
    checksum: int
    lifetime: int  # in seconds, as it came
    flags: int
    contents: Contents

    @classmethod
    def decode(cls, pdu: bytes) -> "Lsp":
        """A purge says nothing, whatever it still holds, and its checksum does not count."""
        if len(pdu) < HEADER_SIZE:
            raise Malformed("an LSP is shorter than its header")
        first, size, version, id_length, kind, again, *rest = _HEADER.unpack_from(pdu)
        length, lifetime, lsp_id, sequence, checksum, flags = rest
        level = _LEVELS.get(kind & 0x1F)
        if (first, size, version, again) != (_DISCRIMINATOR, HEADER_SIZE, _VERSION, _VERSION):
            raise Malformed("an LSP has a bad header")
        if level is None or id_length not in (0, 6):
            raise Malformed("an LSP has a bad type or ID length")
        if not HEADER_SIZE <= length <= len(pdu):
            raise Malformed(f"an LSP of {len(pdu)} bytes gives its length as {length}")
        data = bytes(pdu[:length])
        if lifetime and not (checksum and fletcher_holds(data[_COVERED:])):
            raise Malformed("an LSP has a bad checksum")
        contents = Contents.decode(data[HEADER_SIZE:]) if lifetime else _NOTHING
        return cls(data, level, lsp_id, sequence, checksum, lifetime, flags, contents)

    @classmethod
    def build(
        cls, level: int, lsp_id: LspId, sequence: int, lifetime: int, tlvs: bytes, flags: int
    ) -> "Lsp":
        common = _DISCRIMINATOR, HEADER_SIZE, _VERSION, 0, LSP_TYPES[level], _VERSION
        own = HEADER_SIZE + len(tlvs), lifetime, lsp_id, sequence, 0, flags
        return cls.decode(with_checksum(_HEADER.pack(*common, *own) + tlvs))

    @property
    def purged(self) -> bool:
        return self.lifetime == 0

    def with_lifetime(self, seconds: int) -> bytes:
        return self.data[:_LIFETIME] + seconds.to_bytes(2) + self.data[_COVERED:]

    def as_purge(self) -> "Lsp":
        return self.build(self.level, self.id, self.sequence, 0, b"", self.flags)

    def compare(self, sequence: int, lifetime: int, checksum: int) -> int:
        """Positive if this is newer than the instance so described, and 0 if it is the same.

        Of two live ones that differ only in their checksum, the other counts as newer, so that
        it is asked for.
        """
        if self.sequence != sequence:
            return self.sequence - sequence
        if self.purged or lifetime == 0:
            return self.purged - (lifetime == 0)
        return -(self.checksum != checksum)

    def says_the_same(self, other: "Lsp") -> bool:
        return self.flags == other.flags and self.contents == other.contents


def with_checksum(pdu: bytes) -> bytes:
    """The LSP with its checksum field filled in."""
    checksum = fletcher(pdu[_COVERED:], _CHECKSUM - _COVERED)
    return pdu[:_CHECKSUM] + checksum + pdu[_CHECKSUM + 2 :]
