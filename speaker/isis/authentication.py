"""Clear passwords (ISO 10589) and HMAC-MD5 (RFC 5304).

The config gives only the secret. Which of the two it is for is learnt from the suite's packets.
"""

import enum
import hmac
from dataclasses import dataclass, field

from lsa.isis.lsp import LSP_TYPES
from lsa.isis.tlvs import Tlv, encode_tlv

_CLEAR, _HMAC_MD5 = 1, 54
_NAMES = {_CLEAR: "clear", _HMAC_MD5: "md5"}
_BLANK = bytes(16)


class Fault(enum.Enum):
    MISSING = enum.auto()
    WRONG = enum.auto()
    UNSUPPORTED = enum.auto()


@dataclass(slots=True)
class Key:
    """For the hellos, or for one level's other packets."""

    secret: bytes | None = field(default=None, repr=False)
    fault: Fault | None = None
    _kind: int | None = None
    _sample: bytes = field(default=b"", repr=False)

    @property
    def kind(self) -> str | None:
        return None if self._kind is None else _NAMES.get(self._kind, f"type {self._kind}")

    def learn(self, pdu: bytes) -> None:
        """Do as the suite did in this packet, and find out whether our secret is the same."""
        self._sample = pdu
        start, value = find(pdu) or (0, b"")
        self._kind, self.fault = value[0] if value else None, None
        if self._kind is None:
            return
        if self._kind not in _NAMES:
            self.fault = Fault.UNSUPPORTED
        elif self.secret is None:
            self.fault = Fault.MISSING
        else:
            expected = self.secret if self._kind == _CLEAR else _digest(self.secret, pdu, start)
            self.fault = None if hmac.compare_digest(value[1:], expected) else Fault.WRONG

    def set_secret(self, secret: bytes | None) -> None:
        self.secret = secret
        if self._sample:
            self.learn(self._sample)

    @property
    def tlv(self) -> bytes:
        """To put into a packet, for `sign` to complete. A secret that is wrong is never sent."""
        if self._kind is None or self.secret is None or self.fault:
            return b""
        value = self.secret if self._kind == _CLEAR else _BLANK
        return encode_tlv(Tlv.AUTHENTICATION, bytes([self._kind]) + value)

    def sign(self, pdu: bytes) -> bytes:
        """An LSP needs its checksum anew afterwards."""
        if self._kind != _HMAC_MD5 or self.secret is None or not (found := find(pdu)):
            return pdu
        start = found[0]
        return pdu[: start + 1] + _digest(self.secret, pdu, start) + pdu[start + 1 + len(_BLANK) :]


def find(pdu: bytes) -> tuple[int, bytes] | None:
    """Where the value of a decoded packet's authentication TLV starts, and that value."""
    offset = pdu[1]
    while offset + 2 <= len(pdu):
        start, end = offset + 2, offset + 2 + pdu[offset + 1]
        if pdu[offset] == Tlv.AUTHENTICATION and start < end <= len(pdu):
            return start, pdu[start:end]
        offset = end
    return None


def _digest(secret: bytes, pdu: bytes, start: int) -> bytes:
    covered = bytearray(pdu)
    covered[start + 1 : start + 1 + len(_BLANK)] = _BLANK
    if pdu[4] & 0x1F in LSP_TYPES.values():
        covered[10:12] = covered[24:26] = bytes(2)  # the lifetime and the checksum
    return hmac.digest(secret, covered, "md5")
