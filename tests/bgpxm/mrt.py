"""Reads just enough of TABLE_DUMP_V2 (RFC 6396) for the reference, with no code of the product."""

import bz2
import ipaddress
import struct

from tests.bgpxm.reference import Candidate
from tests.shared_data import shared

IPV4, IPV6 = "mrt/rib.20140523.0600.clean.mrt.bz2", "mrt/rib6.20151101.0600.clean.mrt.bz2"


def read_table(name):
    """{prefix as text: {peer's index: its attributes as bytes}}."""
    data, offset, table = bz2.decompress(shared(name).read_bytes()), 0, {}
    while offset < len(data):
        subtype, size = struct.unpack_from("!6xHI", data, offset)
        body, offset = data[offset + 12 : offset + 12 + size], offset + 12 + size
        if subtype in (2, 4):
            at = 5 + (body[4] + 7) // 8
            address = body[5:at].ljust(4 if subtype == 2 else 16, b"\0")
            routes = table[f"{ipaddress.ip_address(address)}/{body[4]}"] = {}
            at += 2
            while at < size:
                peer, length = struct.unpack_from("!H4xH", body, at)
                routes[peer], at = body[at + 8 : at + 8 + length], at + 8 + length
    return table


def candidate(data, address):
    """The route as an external one, from a neighbour whose address is also its router ID."""
    values, at = {}, 0
    while at < len(data):
        start = at + (4 if data[at] & 0x10 else 3)
        end = start + int.from_bytes(data[at + 2 : start])
        values[data[at + 1]], at = data[start:end], end
    path, segments = [], values[2]
    while segments:
        numbers = struct.unpack_from(f"!{segments[1]}I", segments, 2)
        path += [frozenset(numbers)] if segments[0] == 1 else numbers
        segments = segments[2 + 4 * len(numbers) :]
    communities = tuple(
        sorted({value for (value,) in struct.iter_unpack("!I", values.get(8, b""))})
    )
    med = int.from_bytes(values[4]) if 4 in values else None
    first = path[0] if path else 0
    return Candidate(address, address, first, tuple(path), values[1][0], med, 100, communities)
