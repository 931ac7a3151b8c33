"""AS_PATH and AS4_PATH (RFC 4271 4.3, RFC 6793). A malformed one raises ValueError."""

import struct

from bgpxm.aspath import AS_SEQUENCE, AS_SET, SEGMENT_LIMIT, AsPath, has_set, to_segments

AS_TRANS = 23456
_CONFEDERATION = (3, 4)
_NUMBERS = {
    width: [struct.Struct(f"!{count}{letter}") for count in range(SEGMENT_LIMIT + 1)]
    for width, letter in ((2, "H"), (4, "I"))
}

# A full table names some 80,000 ASes a million times. One object for each saves 30 MB a peer.
_known: dict[int, int] = {}
_KNOWN_LIMIT = 200_000


def narrow(asn: int) -> int:
    """The number as a speaker with 2-byte AS numbers is told it."""
    return asn if asn <= 0xFFFF else AS_TRANS


def decode_path(data: bytes, width: int, skip_confederation: bool = False) -> AsPath:
    if len(_known) > _KNOWN_LIMIT:
        _known.clear()
    path: AsPath = ()
    start, size = 0, len(data)
    while start < size:
        count = data[start + 1] if start + 1 < size else 0
        end = start + 2 + count * width
        if not count or end > size:
            raise ValueError("a segment is empty or cut short")
        numbers = _NUMBERS[width][count].unpack_from(data, start + 2)
        if 0 in numbers:
            raise ValueError("it names AS 0")  # RFC 7607
        kind = data[start]
        if kind == AS_SEQUENCE:
            path += tuple(map(_known.setdefault, numbers, numbers))
        elif kind == AS_SET:
            path += (frozenset(numbers),)
        elif not (skip_confederation and kind in _CONFEDERATION):
            raise ValueError(f"a segment is of type {kind}")  # we are in no confederation
        start = end
    return path


def encode_path(path: AsPath, width: int) -> bytes:
    if width == 4 and 0 < len(path) <= SEGMENT_LIMIT and not has_set(path):
        return bytes((AS_SEQUENCE, len(path))) + _NUMBERS[4][len(path)].pack(*path)
    parts = []
    for kind, numbers in to_segments(path):
        if len(numbers) > SEGMENT_LIMIT:
            raise ValueError(f"an AS_SET holds {len(numbers)} ASes")
        packed = _NUMBERS[width][len(numbers)].pack(
            *(numbers if width == 4 else map(narrow, numbers))
        )
        parts.append(bytes((kind, len(numbers))) + packed)
    return b"".join(parts)


def merge_paths(path: AsPath, as4_path: AsPath) -> AsPath:
    """The true path: what old speakers prepended, then AS4_PATH (RFC 6793 4.2.3)."""
    prepended = len(path) - len(as4_path)
    return path if prepended < 0 else path[:prepended] + as4_path
