"""Divides an MRT file into records (RFC 6396 2), for as far as it is whole."""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from manypath.errors import UserError
from manypath.study.files import DAMAGE, unpacked
from manypath.study.results import Progress

MAX_RECORD = 16 << 20

_KNOWN_TYPES = frozenset((11, 12, 13, 16, 17, 32, 33, 48, 49))
_HEADER = struct.Struct("!4xHHI")


def records(
    path: Path, progress: Progress, warn: Callable[[str], None]
) -> Iterator[tuple[int, int, bytes]]:
    """The type, subtype and body of each."""
    count = 0
    with unpacked(path) as (content, file):
        size = path.stat().st_size
        try:
            while record := _record(content):
                yield record
                count += 1
                if count % 256 == 0 and size and file.seekable():
                    progress(file.tell(), size)
        except (*DAMAGE, ValueError) as error:
            if not count:
                raise UserError(f"{path}: no MRT record can be read: {error}") from None
            warn(
                f"the file is cut short or damaged ({error}); "
                f"these figures are from its first {count:,} records"
            )


def _record(content: IO[bytes]) -> tuple[int, int, bytes] | None:
    if not (header := content.read(_HEADER.size)):
        return None
    if len(header) < _HEADER.size:
        raise EOFError("it ends within a record")
    kind, subtype, size = _HEADER.unpack(header)
    if kind not in _KNOWN_TYPES or size > MAX_RECORD:
        raise ValueError("what should be a record's header is none")
    if len(body := content.read(size)) < size:
        raise EOFError("it ends within a record")
    return kind, subtype, body


def taker(body: bytes) -> Callable[[int], bytes]:
    """Gives the next so many bytes each time."""
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        if not 0 <= size <= len(body) - at:
            raise ValueError("a field runs past its record")
        at += size
        return body[at - size : at]

    return take
