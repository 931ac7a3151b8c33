"""An ExaBGP whose internals have moved is refused by name, before any session opens."""

import asyncio
import os
import shutil
from pathlib import Path

import exabgp
import pytest

from speaker.bgp.engine import EngineError
from speaker.bgp.engines import create_engine
from speaker.bgp.exabgp.internals import complaint


def test_the_installed_exabgp_is_accepted():
    assert complaint() == ""


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("loop.py", "_wait_for_io", "_poll", "Reactor._wait_for_io is missing"),
        ("protocol.py", "include_withdraw", "withdraw", "new_update takes other parameters"),
        ("peer.py", "self._delay", "self._pause", "does not use _delay"),
    ],
)
def test_another_exabgp_stops_the_start(tmp_path, monkeypatch, file, old, new, words):
    shutil.copytree(Path(exabgp.__file__).parent, tmp_path / "exabgp")
    changed = tmp_path / "exabgp/reactor" / file
    changed.write_text(changed.read_text().replace(old, new))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(EngineError, match=f"{words}.*pip install exabgp==.*native"):
        asyncio.run(create_engine("exabgp", print).start([]))
