"""A node's view of the file system. All of this runs inside the node's mount namespace.

A node sees the host's files. Where it needs a path that the host lacks, the nearest directory is
covered by a copy in memory whose entries are bound to the originals, so the host gains nothing.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from manypath.lab.model import Bind
from manypath.lab.syscalls import (
    MS_BIND,
    MS_MOVE,
    MS_PRIVATE,
    MS_RDONLY,
    MS_REC,
    MS_REMOUNT,
    mount,
    unmount,
)

_STAGE = Path("/run/.stage")


def arrange(private: Iterable[str], binds: Iterable[Bind]) -> None:
    """Give the node an empty /run, empty `private` directories, and its binds."""
    mount("none", "/", MS_REC | MS_PRIVATE)
    # Opened first, since a source may lie under a directory that is about to be covered.
    sources = [(bind, os.open(bind.source, os.O_PATH)) for bind in binds]
    try:
        mount("sysfs", "/sys", kind="sysfs")
        own: set[int] = set()
        for name in ("/run", *private):
            _empty(_mount_point(name, True, own), own)
        for bind, source in sources:
            path = f"/proc/self/fd/{source}"
            _mount_point(bind.target, os.path.isdir(path), own)
            _attach(path, bind)
    finally:
        for _, source in sources:
            os.close(source)


def refresh(binds: Iterable[Bind]) -> None:
    """Bind anew each file that was replaced, which is how most editors save."""
    for bind in binds:
        if bind.source.is_file() and not bind.source.samefile(bind.target):
            with contextlib.suppress(OSError):  # another command is doing the same
                unmount(bind.target)
                _attach(bind.source, bind)


def _attach(source: str | Path, bind: Bind) -> None:
    mount(source, bind.target, MS_BIND | MS_REC)
    if bind.read_only:
        mount("none", bind.target, MS_BIND | MS_REMOUNT | MS_RDONLY)


def _empty(directory: Path, own: set[int]) -> None:
    mount("tmpfs", directory, kind="tmpfs")
    own.add(directory.stat().st_dev)


def _mount_point(name: str, is_directory: bool, own: set[int]) -> Path:
    """Make sure that `name` exists, creating it only on the devices in `own`."""
    path = Path(name).resolve()
    if path.exists():
        return path
    nearest = next(parent for parent in path.parents if parent.exists())
    if nearest.stat().st_dev not in own:
        _cover(nearest, own)
    path.parent.mkdir(parents=True, exist_ok=True)
    if is_directory:
        path.mkdir()
    else:
        path.touch()
    return path


def _cover(directory: Path, own: set[int]) -> None:
    _STAGE.mkdir(exist_ok=True)
    _empty(_STAGE, own)
    status = directory.stat()
    os.chmod(_STAGE, status.st_mode)
    os.chown(_STAGE, status.st_uid, status.st_gid)
    for entry in list(os.scandir(directory)):
        with contextlib.suppress(FileNotFoundError):  # the host removed it meanwhile
            _mirror(entry, _STAGE / entry.name)
    os.chdir(_STAGE)
    mount(".", directory, MS_MOVE)
    if directory == Path("/"):
        os.chroot(".")


def _mirror(entry: os.DirEntry[str], copy: Path) -> None:
    if entry.is_symlink():
        copy.symlink_to(os.readlink(entry))
        return
    if entry.is_dir():
        copy.mkdir()
    else:
        copy.touch()
    # The node's /run holds only the stage so far, which must not be copied into itself.
    mount(entry.path, copy, MS_BIND | (0 if entry.path == "/run" else MS_REC))
