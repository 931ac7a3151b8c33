"""Writes small MRT files (RFC 6396). Peer n has the address 10.0.0.n and the AS number n."""

import struct
from ipaddress import IPv4Network


def record(kind, subtype, body):
    return struct.pack("!IHHI", 0, kind, subtype, len(body)) + body


def attributes(path, med=None, width=4):
    segment = bytes([2, len(path)]) + b"".join(asn.to_bytes(width) for asn in path)
    fixed = b"\x40\1\1\0" + b"\x40\2" + bytes([len(segment)]) + segment + b"\x40\3\4\n\0\0\1"
    return fixed if med is None else fixed + b"\x80\4\4" + med.to_bytes(4)


def nlri(prefix):
    network = IPv4Network(prefix)
    return bytes([network.prefixlen]) + network.network_address.packed[: -(-network.prefixlen // 8)]


def address(peer):
    return bytes([10, 0, 0, peer])


def peer_index(count):
    peers = (b"\2" + address(n) * 2 + n.to_bytes(4) for n in range(1, count + 1))
    return record(13, 1, bytes(6) + count.to_bytes(2) + b"".join(peers))


def rib(prefix, *paths):
    """Each path is from the peer whose AS it begins with."""
    entries = (struct.pack("!HIH", x[0] - 1, 0, len(attributes(x))) + attributes(x) for x in paths)
    return record(13, 2, bytes(4) + nlri(prefix) + len(paths).to_bytes(2) + b"".join(entries))


def old_entry(prefix, path):
    network, packed = IPv4Network(prefix), attributes(path, width=2)
    head = bytes(4) + network.network_address.packed + bytes([network.prefixlen]) + bytes(5)
    return record(
        12, 1, head + address(path[0]) + struct.pack("!HH", path[0], len(packed)) + packed
    )


def _session(peer):
    return struct.pack("!IIHH", peer, 65000, 0, 1) + address(peer) + address(99)


def update(peer, prefix, path=None):
    packed, gone = (attributes(path), b"") if path else (b"", nlri(prefix))
    body = len(gone).to_bytes(2) + gone + len(packed).to_bytes(2) + packed
    body += nlri(prefix) if path else b""
    return record(
        16, 4, _session(peer) + b"\xff" * 16 + struct.pack("!HB", 19 + len(body), 2) + body
    )


def session_down(peer):
    return record(16, 5, _session(peer) + struct.pack("!HH", 6, 1))
