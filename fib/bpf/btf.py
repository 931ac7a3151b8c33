"""The least type information (BTF) that lets the verifier check a function on its own."""

import struct
from collections.abc import Mapping

_INTEGER, _FUNCTION, _PROTOTYPE = 1 << 24, 12 << 24, 13 << 24
_GLOBAL = 1
_U32 = 1  # the first type's number, and the offset of its name, which arguments share


def describe_functions(functions: Mapping[str, tuple[int, int]]) -> tuple[bytes, bytes]:
    """The types, and each function's start with its type.

    `functions` has the first instruction and count of 32-bit arguments of all but the main one.
    """
    names = b"\0u32\0"
    types = struct.pack("=4I", _U32, _INTEGER, 4, 32)
    starts = b""
    ordered = sorted({"manypath": (0, 0), **functions}.items(), key=lambda item: item[1])
    for n, (name, (start, arguments)) in enumerate(ordered, 1):
        types += struct.pack("=3I", 0, _PROTOTYPE | arguments, _U32)
        types += struct.pack("=II", _U32, _U32) * arguments
        types += struct.pack("=3I", len(names), _FUNCTION | _GLOBAL * bool(start), 2 * n)
        names += name.encode() + b"\0"
        starts += struct.pack("=II", start, 2 * n + 1)
    header = struct.pack("=HBB5I", 0xEB9F, 1, 0, 24, 0, len(types), len(types), len(names))
    return header + types + names, starts
