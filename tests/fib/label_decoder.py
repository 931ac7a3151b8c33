"""Reads a label out of a packet, which in the product only the eBPF program does."""

import struct

from fib.label import INSERTED, OPTION, STACKED, Kind, Label

_FIXED = struct.Struct("!BBBBIII")
_LENGTHS = (16, 20, 24, 28)


def decode_label(options):
    """The label that opens an IPv4 header's options, if any. A malformed one raises ValueError."""
    if not options or options[0] != OPTION:
        return None
    if len(options) < _FIXED.size or options[1] not in _LENGTHS or options[1] > len(options):
        raise ValueError("the label has an impossible length")
    _, length, kind, flags, selector, e_path_id, stacked = _FIXED.unpack_from(options)
    if kind > Kind.TAG or flags > INSERTED | STACKED:
        raise ValueError("the label has an unknown kind or flag")
    if length > _FIXED.size and kind != Kind.INDEX:
        raise ValueError("only an index PathID may be longer than 32 bits")
    if bool(flags & STACKED) != bool(stacked):
        raise ValueError("the label's stacked address and its flag disagree")
    for n, start in enumerate(range(_FIXED.size, length, 4), 1):
        selector |= int.from_bytes(options[start : start + 4]) << 32 * n
    return Label(Kind(kind), selector, e_path_id, stacked, bool(flags & INSERTED))
