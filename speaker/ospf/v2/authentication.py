"""Sealing and checking packets: none, a password, MD5 (RFC 2328 D) or HMAC-SHA (RFC 5709)."""

import hashlib
import hmac
import math
import struct
from dataclasses import dataclass, field

from pathcalc.topology import RouterId
from speaker.ospf.packets import HEADER, VERSION, BadPacket, Header, Packet

_NONE, _SIMPLE, _CRYPTOGRAPHIC = 0, 1, 2
_TYPE_NAMES = {_NONE: "none", _SIMPLE: "a simple password", _CRYPTOGRAPHIC: "MD5 or HMAC"}
_CRYPTOGRAPHIC_DATA = struct.Struct("!HBBI")
_APAD = bytes.fromhex("878fe1f3")

DIGEST_SIZES = {
    "md5": 16,
    "hmac-sha-1": 20,
    "hmac-sha-256": 32,
    "hmac-sha-384": 48,
    "hmac-sha-512": 64,
}


@dataclass(frozen=True, slots=True)
class Key:
    id: int
    algorithm: str
    secret: bytes = field(repr=False)
    send_from: float = -math.inf  # Unix time
    accept_until: float = math.inf

    def digest(self, packet: bytes) -> bytes:
        if self.algorithm == "md5":
            return hashlib.md5(packet + self.secret.ljust(16, b"\0")).digest()
        padding = _APAD * (DIGEST_SIZES[self.algorithm] // len(_APAD))
        return hmac.digest(
            self.secret, packet + padding, self.algorithm.replace("hmac-sha-", "sha")
        )


@dataclass(frozen=True, slots=True)
class Authentication:
    """A password, or keys, or neither."""

    password: bytes | None = field(default=None, repr=False)
    keys: tuple[Key, ...] = ()

    @property
    def type(self) -> int:
        return _CRYPTOGRAPHIC if self.keys else _NONE if self.password is None else _SIMPLE

    @property
    def trailer_size(self) -> int:
        return max((DIGEST_SIZES[key.algorithm] for key in self.keys), default=0)

    def sending_key(self, unix_time: float) -> Key:
        """The key that came into use last; of several, the first listed.

        If none is valid the nearest one serves: a wrong clock must not take the network down.
        """
        begun = [key for key in self.keys if key.send_from <= unix_time]
        if not begun:
            return min(self.keys, key=lambda key: key.send_from)
        valid = [key for key in begun if unix_time < key.accept_until]
        if not valid:
            return max(begun, key=lambda key: (key.accept_until, key.send_from))
        return max(valid, key=lambda key: key.send_from)

    def seal(
        self, packet: Packet, router_id: RouterId, area: int, unix_time: float, sequence: int
    ) -> bytes:
        body = packet.encode()
        start = (VERSION, packet.TYPE, HEADER.size + len(body), router_id, area)
        if self.keys:
            key = self.sending_key(unix_time)
            auth_data = _CRYPTOGRAPHIC_DATA.pack(0, key.id, DIGEST_SIZES[key.algorithm], sequence)
            data = HEADER.pack(*start, 0, _CRYPTOGRAPHIC, auth_data) + body
            return data + key.digest(data)
        checksum = -_word_sum(HEADER.pack(*start, 0, self.type, b"") + body) % 0xFFFF
        return HEADER.pack(*start, checksum, self.type, self.password or b"") + body

    def verify(self, header: Header, data: bytes, unix_time: float) -> int:
        """Raise BadPacket, or return the cryptographic sequence number (0 where there is none)."""
        covered = data[:16] + data[HEADER.size : header.length]
        if header.auth_type != _CRYPTOGRAPHIC and _word_sum(covered):
            raise BadPacket("malformed", "wrong packet checksum")
        if header.auth_type != self.type:
            theirs = _TYPE_NAMES.get(header.auth_type, f"type {header.auth_type}")
            raise BadPacket("authentication", f"it uses {theirs}, we use {_TYPE_NAMES[self.type]}")
        if self.keys:
            return self._verify_digest(header, data, unix_time)
        if self.password is not None and not hmac.compare_digest(
            header.auth_data, self.password.ljust(8, b"\0")
        ):
            raise BadPacket("authentication", "the password differs")
        return 0

    def _verify_digest(self, header: Header, data: bytes, unix_time: float) -> int:
        _, key_id, size, sequence = _CRYPTOGRAPHIC_DATA.unpack(header.auth_data)
        key = next((key for key in self.keys if key.id == key_id), None)
        if key is None:
            raise BadPacket("authentication", f"we have no key {key_id}")
        if unix_time >= key.accept_until and key is not self.sending_key(unix_time):
            raise BadPacket("authentication", f"key {key_id} has expired")
        if size != DIGEST_SIZES[key.algorithm]:
            raise BadPacket("authentication", f"its key {key_id} is not for {key.algorithm}")
        digest = data[header.length : header.length + size]
        if not hmac.compare_digest(digest, key.digest(data[: header.length])):
            raise BadPacket("authentication", f"the secret of key {key_id} differs")
        return int(sequence)


def _word_sum(data: bytes) -> int:
    """The one's complement sum of the 16-bit words, as 2**16 is 1 modulo 0xFFFF."""
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF
