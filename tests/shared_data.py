"""Other people's data is no part of the project. docs/data.md says where to get it."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("MANYPATH_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
ABSENT = "third-party data is absent"


def shared(relative, give_up=pytest.skip):
    """The path of a file or folder of that data; skips the test where it is absent."""
    path = DATA / relative
    if not path.exists():
        give_up(f"{ABSENT}: {relative}; put it under $MANYPATH_DATA, as docs/data.md says")
    return path
