"""The Fletcher checksum of an LSA (RFC 2328 12.1.7) or an LSP, which covers all but its age.

There is no loop over the bytes. As 256**i is 1 + 255*i modulo 255**2, one division of the LSA,
read as a single integer, yields the sum of its bytes weighted by their place.
"""

_SQUARE = 255 * 255


def fletcher_holds(covered: bytes) -> bool:
    total = sum(covered)
    return total % 255 == 0 and (int.from_bytes(covered) - total) % _SQUARE == 0


def fletcher(covered: bytes, offset: int) -> bytes:
    """The two bytes that belong at that offset."""
    covered = covered[:offset] + b"\0\0" + covered[offset + 2 :]
    total = sum(covered)
    weighted = (int.from_bytes(covered) - total) % _SQUARE // 255
    following = len(covered) - offset - 2
    first = (following * total - weighted) % 255 or 255
    return bytes((first, (-total - first) % 255 or 255))


def checksum_holds(data: bytes) -> bool:
    return fletcher_holds(data[2:])


def with_checksum(data: bytes) -> bytes:
    """The LSA with its checksum field filled in."""
    return data[:16] + fletcher(data[2:], 14) + data[18:]
