"""The demo, as users get it: installed from a wheel or from a git URL, outside the checkout.

These tests use pip's index, for the build tools and the dependencies.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from manypath.lab.running import all_running
from manypath.lab.shipped import shipped_labs

pytestmark = pytest.mark.lab

CHECKOUT = Path(__file__).resolve().parents[3]
SOUTH = "seattle sunnyvale los-angeles houston atlanta washington new-york"


def run(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with an empty virtual environment, and a repository of the checkout's sources."""
    home = tmp_path_factory.mktemp("home")
    built = shutil.ignore_patterns(".*", "__pycache__", "*.o", "*.egg-info", "dist")
    shutil.copytree(CHECKOUT, home / "source", ignore=built)
    shutil.rmtree(home / "source/build", ignore_errors=True)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]):
        run(*git, *step, cwd=home / "source")
    run(sys.executable, "-m", "venv", "venv", cwd=home)
    return home


def install(home, what):
    run("venv/bin/pip", "uninstall", "--yes", "manypath", cwd=home)
    run("venv/bin/pip", "install", "--no-compile", what, cwd=home)
    return str(home / "venv/bin/manypath")


def test_from_a_wheel(home):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", "source", cwd=home)
    (wheel,) = home.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    assert "fib/bpf/forward.o" in packed
    assert {f"labs/{name}/lab.clab.yml" for name in shipped_labs()} <= packed
    assert not [name for name in packed if name.startswith(("tests/", "bench/"))]

    facts = json.loads(run(install(home, wheel), "demo", "--json", cwd="/"))
    paths = [path["routers"] for path in facts["paths"]]
    assert [path["cost"] for path in facts["paths"]] == [4252, 4313, 5385]
    assert paths[2] == SOUTH.split()
    assert [trace["routers"] for trace in facts["traces"]] == paths
    for link in facts["links"]:
        south = f"{link['from']} {link['to']}" in SOUTH
        assert (link["plain_bytes"] > 2e7, link["steered_bytes"] > 2e7) == (not south, south)
    assert [path["in_use"] for path in facts["recovery"]["health"]] == [False, False, True]
    assert not [lab for lab in all_running() if lab.spec.file.is_relative_to(home)]


def test_from_a_git_url_and_kept(home):
    manypath = install(home, f"git+file://{home}/source")
    try:
        assert SOUTH.replace(" ", " > ") in run(manypath, "demo", "--keep", cwd="/")
        inside = ("lab", "exec", "abilene", "seattle", "--")
        code = "import manypath; print(manypath.__file__)"
        assert run(manypath, *inside, "python", "-c", code, cwd="/").startswith(f"{home}/venv/")
        assert "No loops" in run(manypath, "lab", "verify", "abilene", cwd="/")
    finally:
        said = run(manypath, "lab", "down", "abilene", cwd="/")
    assert said == "abilene is down.\n"
