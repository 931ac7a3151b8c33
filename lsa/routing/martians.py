"""Addresses that no packet may be routed to. LSAs that name them are flooded, but give no route."""

from fib.entries import Prefix


def is_martian(prefix: Prefix) -> bool:
    """Whether it lies within 0/8, 127/8, 224/4 or 240/4. The default route and 0/1 do not."""
    first = prefix >> 32
    return first >= 224 or first == 127 or (first == 0 and prefix & 0xFF >= 8)
