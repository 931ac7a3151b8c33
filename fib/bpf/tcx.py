"""tcx: the chain of programs that each link has for each direction, since Linux 6.6.

They run before the filters of clsact. One that is attached without a BPF link outlives its process.
"""

import ctypes
import errno
import struct

from fib.bpf.syscall import call

_ATTACH, _DETACH, _QUERY, _CREATE_LINK = 8, 9, 16, 28
_TYPES = {"ingress": 46, "egress": 47}
_REPLACE, _BEFORE = 4, 8
_LONGEST_CHAIN = 64
_LOOPBACK = 1
_REQUEST = struct.Struct("=5I")


def chain(ifindex: int, direction: str) -> list[int]:
    """The programs' IDs, in the order in which they run. A link that is gone has none."""
    ids = (ctypes.c_uint32 * _LONGEST_CHAIN)()
    query = struct.pack("=II8xQI", ifindex, _TYPES[direction], ctypes.addressof(ids), len(ids))
    try:
        call(_QUERY, query)
    except OSError as error:
        if error.errno != errno.ENODEV:
            raise
    return list(filter(None, ids[:]))


def is_available() -> bool:
    try:
        chain(_LOOPBACK, "ingress")
    except OSError:
        return False
    return True


def prepend(ifindex: int, direction: str, fd: int) -> None:
    call(_ATTACH, _REQUEST.pack(ifindex, fd, _TYPES[direction], _BEFORE, 0))


def prepend_by_link(ifindex: int, direction: str, fd: int) -> int:
    """It stays until the descriptor that this returns is closed. No child inherits that."""
    return call(_CREATE_LINK, _REQUEST.pack(fd, ifindex, _TYPES[direction], _BEFORE, 0))


def replace(ifindex: int, direction: str, fd: int, old_fd: int) -> None:
    """No packet passes between the two."""
    call(_ATTACH, _REQUEST.pack(ifindex, fd, _TYPES[direction], _REPLACE, old_fd))


def detach(ifindex: int, direction: str, fd: int) -> None:
    """It is no error if the program or the link is gone."""
    try:
        call(_DETACH, _REQUEST.pack(ifindex, fd, _TYPES[direction], 0, 0))
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENODEV):
            raise
