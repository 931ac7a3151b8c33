"""Every lab that ships comes up as a user starts it, with no warning, loop or black hole."""

import json
import shutil

import pytest

from manypath.lab.shipped import shipped_labs
from tests.commands import manypath

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("name", shipped_labs())
def test_it_converges_and_is_sound(name, tmp_path):
    # A copy, since whoever runs the tests may have the lab itself up.
    folder = shutil.copytree(shipped_labs()[name].parent, tmp_path / name)
    try:
        up = manypath("lab", "up", folder, "--json")
        verdict = json.loads(manypath("lab", "verify", folder, "--json").stdout)
    finally:
        manypath("lab", "down", folder)
    assert json.loads(up.stdout)["converged"]
    assert "warning" not in up.stderr
    assert verdict["ok"]
    # An e-PathID rightly ends early at an AS that has a more specific route of its own.
    assert [x for x in verdict["unknown_labels"] if "e-PathID" not in x] == []
    assert verdict["labels"] > 0
