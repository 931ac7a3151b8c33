"""Keeps two processes from bringing up the same lab, and clears the records of dead ones."""

import contextlib
import fcntl
import os
import time
from pathlib import Path
from typing import IO

from manypath.errors import UserError
from manypath.lab import running

_NEW_SECONDS = 60  # an empty record as new as this may be about to be locked


def claim(file: Path) -> IO[str]:
    """The lab's record: empty, and locked for as long as it is open."""
    sweep()
    path = running.record_path(file)
    record = open(path, "a", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    if not _take_if_dead(record, path):
        record.close()
        raise UserError(f"{file} is already up; `manypath lab down` takes it down")
    record.truncate(0)
    return record


def sweep() -> None:
    """Remove the records of labs that are gone, as after an `up` that was killed outright."""
    for path in running.records():
        with contextlib.suppress(FileNotFoundError), path.open() as record:
            status = os.fstat(record.fileno())
            old = status.st_size or time.time() - status.st_mtime > _NEW_SECONDS
            if old and _take_if_dead(record, path):
                path.unlink()


def _take_if_dead(record: IO[str], path: Path) -> bool:
    try:
        fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    lab = running.load(path)
    return lab is None or not lab.alive
