"""Every lab that ships comes up as a user starts it, with no warning, loop or black hole.

The harness's `start` checks the same, so a lab that another test starts is left to that test,
unless SHIPPED_LABS=all is in the environment.
"""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from manypath.lab import running
from manypath.lab.shipped import shipped_labs
from tests.commands import manypath
from tests.labs.harness import LiveLab
from tests.labs.harness.live import assert_sound
from tests.labs.lab.promises import PROMISES

pytestmark = pytest.mark.lab


def chosen():
    if os.environ.get("SHIPPED_LABS") == "all":
        return list(shipped_labs())
    tests = "".join(file.read_text() for file in Path(__file__).parents[1].rglob("test_*.py"))
    started = set(re.findall(r'with start\("([\w-]+)"\)', tests)) - PROMISES.keys()
    return [name for name in shipped_labs() if name not in started]


@pytest.mark.parametrize("name", chosen())
def test_it_converges_and_is_sound(name, tmp_path):
    # A copy, since whoever runs the tests may have the lab itself up.
    folder = shutil.copytree(shipped_labs()[name].parent, tmp_path / name)
    try:
        up = manypath("lab", "up", folder, "--json")
        verdict = json.loads(manypath("lab", "verify", folder, "--json").stdout)
        if name in PROMISES:
            PROMISES[name](LiveLab(running.find(folder / "lab.clab.yml")))
    finally:
        manypath("lab", "down", folder)
    assert json.loads(up.stdout)["converged"]
    assert "warning" not in up.stderr
    assert verdict["ok"]
    assert_sound(verdict)
