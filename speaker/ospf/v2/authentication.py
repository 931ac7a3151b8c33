"""Sealing and checking packets: none, a password, MD5 (RFC 2328 D) or HMAC-SHA (RFC 5709)."""

import hashlib
import hmac
import struct

from pathcalc.topology import RouterId
from speaker.ospf.packets import BadPacket, Packet
from speaker.ospf.settings import DIGEST_SIZES, Authentication, Key
from speaker.ospf.v2.packets import HEADER, VERSION, Header, encode_body

_NONE, _SIMPLE, _CRYPTOGRAPHIC = 0, 1, 2
_TYPE_NAMES = {_NONE: "none", _SIMPLE: "a simple password", _CRYPTOGRAPHIC: "MD5 or HMAC"}
_CRYPTOGRAPHIC_DATA = struct.Struct("!HBBI")
_APAD = bytes.fromhex("878fe1f3")


def seal(
    auth: Authentication, packet: Packet, router_id: RouterId, area: int, time: float, sequence: int
) -> bytes:
    body, kind = encode_body(packet), _type(auth)
    start = (VERSION, packet.TYPE, HEADER.size + len(body), router_id, area)
    if auth.keys:
        key = auth.sending_key(time)
        auth_data = _CRYPTOGRAPHIC_DATA.pack(0, key.id, DIGEST_SIZES[key.algorithm], sequence)
        data = HEADER.pack(*start, 0, kind, auth_data) + body
        return data + _digest(key, data)
    checksum = -_word_sum(HEADER.pack(*start, 0, kind, b"") + body) % 0xFFFF
    return HEADER.pack(*start, checksum, kind, auth.password or b"") + body


def verify(auth: Authentication, header: Header, data: bytes, unix_time: float) -> int:
    """Raise BadPacket, or return the cryptographic sequence number (0 where there is none)."""
    covered = data[:16] + data[HEADER.size : header.length]
    if header.auth_type != _CRYPTOGRAPHIC and _word_sum(covered):
        raise BadPacket("malformed", "wrong packet checksum")
    if header.auth_type != _type(auth):
        theirs = _TYPE_NAMES.get(header.auth_type, f"type {header.auth_type}")
        raise BadPacket("authentication", f"it uses {theirs}, we use {_TYPE_NAMES[_type(auth)]}")
    if auth.keys:
        return _verify_digest(auth, header, data, unix_time)
    password = auth.password
    if password is not None and not hmac.compare_digest(header.auth_data, password.ljust(8, b"\0")):
        raise BadPacket("authentication", "the password differs")
    return 0


def _verify_digest(auth: Authentication, header: Header, data: bytes, unix_time: float) -> int:
    _, key_id, size, sequence = _CRYPTOGRAPHIC_DATA.unpack(header.auth_data)
    key = next((key for key in auth.keys if key.id == key_id), None)
    if key is None:
        raise BadPacket("authentication", f"we have no key {key_id}")
    if unix_time >= key.accept_until and key is not auth.sending_key(unix_time):
        raise BadPacket("authentication", f"key {key_id} has expired")
    if size != DIGEST_SIZES[key.algorithm]:
        raise BadPacket("authentication", f"its key {key_id} is not for {key.algorithm}")
    digest = data[header.length : header.length + size]
    if not hmac.compare_digest(digest, _digest(key, data[: header.length])):
        raise BadPacket("authentication", f"the secret of key {key_id} differs")
    return int(sequence)


def _type(auth: Authentication) -> int:
    return _CRYPTOGRAPHIC if auth.keys else _NONE if auth.password is None else _SIMPLE


def _digest(key: Key, packet: bytes) -> bytes:
    if key.algorithm == "md5":
        return hashlib.md5(packet + key.secret.ljust(16, b"\0")).digest()
    padding = _APAD * (DIGEST_SIZES[key.algorithm] // len(_APAD))
    return hmac.digest(key.secret, packet + padding, key.algorithm.replace("hmac-sha-", "sha"))


def _word_sum(data: bytes) -> int:
    """The one's complement sum of the 16-bit words, as 2**16 is 1 modulo 0xFFFF."""
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF
