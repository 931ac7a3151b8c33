"""This machine's part: the checkout, its programs, and a cache of what has been downloaded."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "manypath", "platforms")


def run(*command, **options):
    """A command that must succeed."""
    return subprocess.run(list(map(str, command)), check=True, **options)


def cached(name, make):
    """The folder that `make(folder)` filled, now or on an earlier run. It is whole or absent."""
    folder, draft = CACHE / name, CACHE / f"{name}.draft"
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(CACHE / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            shutil.rmtree(draft, ignore_errors=True)
            make(draft)
            draft.rename(folder)
    return folder


def clone(folder):
    """A fresh clone of the last commit, so that nothing built or left in the checkout helps."""
    run(
        "git", "-c", "advice.detachedHead=false", "clone", "--quiet", "--no-local", CHECKOUT, folder
    )
    return folder
