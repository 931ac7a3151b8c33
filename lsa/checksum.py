"""The Fletcher checksum of an LSA (RFC 2328 12.1.7), which covers all of it but the age.

There is no loop over the bytes. As 256**i is 1 + 255*i modulo 255**2, one division of the LSA,
read as a single integer, yields the sum of its bytes weighted by their place.
"""

_SQUARE = 255 * 255


def checksum_holds(data: bytes) -> bool:
    covered = data[2:]
    total = sum(covered)
    return total % 255 == 0 and (int.from_bytes(covered) - total) % _SQUARE == 0


def with_checksum(data: bytes) -> bytes:
    """The LSA with its checksum field filled in."""
    covered = data[2:16] + b"\0\0" + data[18:]
    total = sum(covered)
    weighted = (int.from_bytes(covered) - total) % _SQUARE // 255
    following = len(data) - 18
    first = (following * total - weighted) % 255 or 255
    second = (-total - first) % 255 or 255
    return data[:16] + bytes((first, second)) + data[18:]
