"""Lets a program choose the path of its own packets."""

import errno
import random
import socket
from collections.abc import Iterator
from typing import Literal

from fib.label import Kind, Label, encode_label, tag_label

_KINDS = {"hash": Kind.HASH, "index": Kind.INDEX}
_FIRST_TAGS = range(1, 6)
_OTHER_TAGS = range(6, 1024)


def set_path(
    sock: socket.socket, path_id: int, *, encoding: Literal["hash", "index"] = "hash"
) -> None:
    """Send the socket's packets on an explicit path, from now on.

    `path_id` is the PathID that `manypath show paths` gives on the first upgraded router, and
    `encoding` is that router's. Needs CAP_NET_RAW.
    """
    if encoding not in _KINDS:
        raise ValueError(f"the encoding is 'hash' or 'index', not {encoding!r}")
    _set_options(sock, encode_label(Label(_KINDS[encoding], path_id)))


def set_tag(sock: socket.socket, tag: int, *, start_ttl: int = 255, stop_ttl: int = 1) -> None:
    """Have routers deflect the socket's packets by `tag`, from now on. Tag 0 is the usual route.

    A router acts on the tag while start_ttl >= TTL >= stop_ttl. Needs CAP_NET_RAW.
    """
    if start_ttl < stop_ttl:
        raise ValueError("TTLs fall along the path, so start_ttl cannot be below stop_ttl")
    _set_options(sock, encode_label(tag_label(tag, start_ttl, stop_ttl)))


def clear_label(sock: socket.socket) -> None:
    """Send ordinary packets again."""
    _set_options(sock, b"")


def search_tags(seed: int | None = None) -> Iterator[int]:
    """The tags to try, in Yang and Wetherall's order: 1 to 5, then 6 to 1023 shuffled."""
    yield from _FIRST_TAGS
    yield from random.Random(seed).sample(_OTHER_TAGS, len(_OTHER_TAGS))


def _set_options(sock: socket.socket, options: bytes) -> None:
    if sock.family != socket.AF_INET:
        raise ValueError("only an IPv4 socket can carry a label")
    try:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
    except OSError as error:
        # This is how Linux refuses an option that it does not know to the unprivileged.
        if error.errno == errno.EINVAL:
            raise PermissionError(errno.EPERM, "labelling a socket needs CAP_NET_RAW") from None
        raise
