"""Lists of prefixes, with or without path IDs (RFC 4271 4.3, RFC 7911 3)."""

from collections.abc import Sequence

from fib.entries import IPV6, Prefix
from speaker.bgp.neighbor import Family
from speaker.bgp.wire.message import UPDATE_ERROR, MessageError

_BITS = {Family.IPV4: 32, Family.IPV6: 128}


def _layouts(bits: int, tag: int) -> list[tuple[int, int, int, int]]:
    """For each length: its size on the wire, and the shift, mask and bits that give a Prefix."""
    layouts = []
    for length in range(bits + 1):
        size = (length + 7) // 8
        mask = ((1 << length) - 1) << (bits - length + 8)
        layouts.append((1 + size, bits - 8 * size + 8, mask, tag << 8 | length))
    return layouts


_LAYOUTS = {Family.IPV4: _layouts(32, 0), Family.IPV6: _layouts(128, IPV6)}


def decode_prefixes(data: bytes, family: Family) -> list[Prefix]:
    """Bits past a prefix's length are cleared."""
    layouts, number = _LAYOUTS[family], int.from_bytes
    prefixes = []
    start, end = 0, len(data)
    try:
        while start < end:
            size, shift, mask, rest = layouts[data[start]]
            prefixes.append(number(data[start : start + size]) << shift & mask | rest)
            start += size
    except IndexError:
        raise MessageError(UPDATE_ERROR, 10, f"a prefix is {data[start]} bits long") from None
    if start > end:
        raise MessageError(UPDATE_ERROR, 10, "a prefix is cut short")
    return prefixes


def decode_paths(data: bytes, family: Family) -> dict[int, list[Prefix]]:
    """Prefixes by their path ID."""
    paths: dict[int, list[Prefix]] = {}
    start = 0
    while start < len(data):
        if start + 4 >= len(data):
            raise MessageError(UPDATE_ERROR, 10, "a path ID is cut short")
        end = start + 5 + (data[start + 4] + 7) // 8
        prefixes = paths.setdefault(int.from_bytes(data[start : start + 4]), [])
        prefixes += decode_prefixes(data[start + 4 : end], family)
        start = end
    return paths


def encode_prefixes(
    prefixes: Sequence[Prefix], family: Family, path_id: int | None, room: int
) -> list[bytes]:
    """The prefixes, in pieces of at most `room` bytes."""
    layouts = _LAYOUTS[family]
    parts = []
    for prefix in prefixes:
        length = prefix & 0xFF
        size, shift, mask, _ = layouts[length]
        parts.append(((prefix & mask) >> shift | length << 8 * size - 8).to_bytes(size))
    if path_id is not None:
        head = path_id.to_bytes(4)
        parts = [head + part for part in parts]
    whole = b"".join(parts)
    if len(whole) <= room:
        return [whole]
    pieces, start, end = [], 0, 0
    for part in parts:
        if end + len(part) - start > room:
            pieces.append(whole[start:end])
            start = end
        end += len(part)
    return [*pieces, whole[start:]]


def longest_entry(family: Family) -> int:
    """The size of a host route with a path ID."""
    return 5 + _BITS[family] // 8
