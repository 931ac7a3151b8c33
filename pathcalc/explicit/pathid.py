"""The two encodings of a path as a label. Both are protocol."""

import enum
import hashlib
import zlib
from collections.abc import Sequence

from pathcalc.topology import RouterId, Topology

INDEX_BITS = 128


class Encoding(enum.StrEnum):
    HASH = "hash"
    INDEX = "index"


def dotted(router: RouterId) -> str:
    return f"{router >> 24}.{router >> 16 & 255}.{router >> 8 & 255}.{router & 255}"


def hash_text(text: str) -> int:
    """The PathID of a path, given as its dotted router IDs with nothing between them."""
    return zlib.crc32(hashlib.md5(text.encode(), usedforsecurity=False).hexdigest().encode())


def index_table(topology: Topology, router: RouterId) -> tuple[RouterId, ...]:
    """The router's neighbours. Index i names entry i - 1, in `len(table).bit_length()` bits."""
    return tuple(
        sorted({link.target for link in topology.links if link.source == router} - {router})
    )


def index_path_id(choices: Sequence[tuple[int, int]]) -> int:
    """Pack each upgraded router's (index, number of neighbours), the first at the low end."""
    path_id = 0
    for index, count in reversed(choices):
        path_id = path_id << count.bit_length() | index
    return path_id
