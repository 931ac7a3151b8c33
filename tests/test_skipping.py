"""What may skip, and where."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CASES = """\
import os
import pytest
from tests.shared_data import shared

os.geteuid = lambda: {user}

@pytest.mark.lab
def test_lacking_a_program(): pytest.skip("no such program")

@pytest.mark.lab
def test_lacking_data(): shared("no such file")

def test_offline(): pytest.skip("not on this system")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every lab test skips")
@pytest.mark.parametrize(
    ("ci", "user", "outcome"),
    [
        ("", 1000, "3 skipped"),
        ("true", 0, "1 failed, 2 skipped"),
        ("true", 1000, "1 skipped, 2 errors"),
    ],
)
def test_in_ci_a_lab_test_skips_only_for_want_of_third_party_data(tmp_path, ci, user, outcome):
    (tmp_path / "test_cases.py").write_text(CASES.format(user=user))
    options = ["-q", "-p", "tests.conftest", "-o", "markers=lab"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTHONPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1].startswith(f"{outcome} in "), done.stdout


def test_data_is_looked_for_where_the_environment_says(tmp_path):
    def run(program):
        return subprocess.run(
            [sys.executable, *program],
            cwd=Path(__file__).parents[1],
            env=os.environ | {"MANYPATH_DATA": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        )

    (tmp_path / "here").touch()
    found = run(["-c", "from tests.shared_data import shared; print(shared('here'))"])
    assert found.stdout == f"{tmp_path / 'here'}\n"
    assert "absent: rocketfuel/1239/weights.intra;" in run(["-m", "bench", "plan"]).stderr
