"""An ExaBGP that was not tested is refused by name, before any session opens."""

import asyncio
import os
from pathlib import Path

import pytest

from speaker.bgp.engine import EngineError
from speaker.bgp.engines import create_engine
from speaker.bgp.exabgp.releases import TESTED, complaint


def test_the_release_that_we_depend_on_is_accepted():
    assert f"exabgp=={TESTED[-1]}\n" in (Path(__file__).parents[3] / "setup.cfg").read_text()
    assert complaint() == ""


@pytest.mark.parametrize("release", ["4.2.22", "5.0.1", "5.0.16", "5.0.15.post1", "6.0.0"])
def test_another_release_stops_the_start(tmp_path, monkeypatch, release):
    record = tmp_path / f"exabgp-{release}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: exabgp\nVersion: {release}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    words = f"ExaBGP {release} was not tested.*pip install exabgp==.*engine to native"
    with pytest.raises(EngineError, match=words):
        asyncio.run(create_engine("exabgp", print).start([]))
