"""Other people's data lives in ../shared/data, outside the project."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ABSENT = "third-party data is absent"


def shared(relative):
    """The path of a shared file or folder; skips the test where it is absent."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"{ABSENT}: ../shared/data/{relative}")
    return path
