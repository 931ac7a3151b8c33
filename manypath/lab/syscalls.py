"""The namespace and mount calls that `os` lacks."""

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

NAMESPACES = {"net": 0x40000000, "uts": 0x04000000, "pid": 0x20000000, "mnt": 0x00020000}
CLONE_FS = 0x200

MS_RDONLY, MS_REMOUNT, MS_BIND, MS_MOVE = 0x1, 0x20, 0x1000, 0x2000
MS_REC, MS_PRIVATE = 0x4000, 0x40000
_MNT_DETACH = 2


def apart(work: Callable[[], T]) -> T:
    """Run `work` in a thread of its own, whose change of namespaces ends with it."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            unshare(CLONE_FS)
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return result.result()


def unshare(flags: int) -> None:
    _check(_libc().unshare(flags), "unshare")


def setns(descriptor: int) -> None:
    _check(_libc().setns(descriptor, 0), "setns")


def mount(source: str | Path, target: str | Path, flags: int = 0, kind: str = "") -> None:
    options = b"mode=755" if kind == "tmpfs" else None
    names = os.fsencode(source), os.fsencode(target), kind.encode()
    _check(_libc().mount(*names, ctypes.c_ulong(flags), options), f"mount {target}")


def unmount(target: str | Path) -> None:
    _check(_libc().umount2(os.fsencode(target), _MNT_DETACH), f"unmount {target}")


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _check(result: int, call: str) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, f"{call}: {os.strerror(number)}")
