"""Checks for the capabilities that a router needs, and gives up all the others."""

import ctypes
import errno
import os
from collections.abc import Iterable
from pathlib import Path

from manypath.errors import UserError

DAC_OVERRIDE, DAC_READ_SEARCH, SETPCAP = 1, 2, 8
NET_BIND_SERVICE, NET_ADMIN, NET_RAW, BPF = 10, 12, 13, 39

_NEEDED = 1 << NET_BIND_SERVICE | 1 << NET_ADMIN | 1 << NET_RAW | 1 << BPF
_VERSION_3 = 0x20080522
_PR_CAPBSET_DROP, _PR_SET_NO_NEW_PRIVS = 24, 38


def require_network_rights() -> None:
    held = _effective()
    if not (held >> NET_ADMIN & 1 and held >> NET_RAW & 1):
        raise UserError(
            "the router needs root, to write routes, open raw sockets and load its eBPF program"
        )


def drop_capabilities(reads: Iterable[Path], writes: Iterable[Path]) -> None:
    """Give up the rest for good, for child processes too. Call it before any thread starts.

    Root may only get at another user's private files by a capability. That is kept if one of the
    paths needs it, as with an installation in a home directory.
    """
    held = _effective()
    readable = [path for path in reads if path.exists()]
    _set(_NEEDED & held, permitted=held)
    keep = _NEEDED
    if not all(os.access(path, os.R_OK, effective_ids=True) for path in readable):
        keep |= 1 << DAC_READ_SEARCH
    if not all(os.access(path, os.W_OK, effective_ids=True) for path in writes):
        keep |= 1 << DAC_OVERRIDE
    _set(held, permitted=held)

    if held >> SETPCAP & 1:
        last = int(Path("/proc/sys/kernel/cap_last_cap").read_text())
        for capability in range(last + 1):
            if not keep >> capability & 1:
                _call("prctl", _PR_CAPBSET_DROP, capability, 0, 0, 0)
    _call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    _set(keep & held, permitted=keep & held)


def with_access_hint(message: str) -> str:
    """`check` run by root can read a file that the running router no longer may."""
    if not message.endswith(os.strerror(errno.EACCES)):
        return message
    return f"{message}; the router cannot read another user's private file, so give it to root"


def _header() -> "ctypes.Array[ctypes.c_uint32]":
    return (ctypes.c_uint32 * 2)(_VERSION_3, 0)


def _get() -> "ctypes.Array[ctypes.c_uint32]":
    """Effective, permitted and inheritable sets: their low words, then their high words."""
    words = (ctypes.c_uint32 * 6)()
    _call("capget", _header(), words)
    return words


def _effective() -> int:
    words = _get()
    return int(words[0] | words[3] << 32)


def _set(effective: int, permitted: int) -> None:
    words = _get()
    for start, shift in ((0, 0), (3, 32)):
        words[start] = effective >> shift
        words[start + 1] = permitted >> shift
        words[start + 2] &= permitted >> shift
    _call("capset", _header(), words)


def _call(function: str, *arguments: object) -> None:
    wide = [ctypes.c_ulong(a) if isinstance(a, int) else a for a in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*wide):
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")
