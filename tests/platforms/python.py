"""Runs the tests that need no lab on another Python, which comes from conda-forge."""

import os
import sys
import tempfile
from pathlib import Path

from tests.platforms.host import cached, clone, run

# rattler is a conda client on PyPI, so the machine needs no conda of its own.
_INSTALL = """
import asyncio, sys, rattler

async def install(wanted, prefix):
    machine = rattler.VirtualPackage.detect()
    packages = await rattler.solve(["conda-forge"], [wanted], virtual_packages=machine)
    await rattler.install(packages, prefix, show_progress=False)

asyncio.run(install(*sys.argv[1:]))
"""


def check_python(version):
    with tempfile.TemporaryDirectory(prefix="manypath-python-") as folder:
        prefix, source = Path(folder, "python"), clone(Path(folder, "manypath"))
        build = f"*_cp{version.replace('.', '')}"  # and not the free-threaded one
        run(_conda_client(), "-c", _INSTALL, f"python {version}.* {build}", prefix)
        run(prefix / "bin/python", "-m", "venv", source / ".venv")
        run(source / ".venv/bin/python", "--version")
        own = {k: v for k, v in os.environ.items() if k not in ("MANYPATH_VENV", "PYTHONPATH")}
        run(source / "scripts/test", "-q", "-n", "2", "-m", "not lab", env=own)


def _conda_client():
    def make(venv):
        run(sys.executable, "-m", "venv", venv)
        run(venv / "bin/python", "-m", "pip", "install", "--quiet", "py-rattler>=0.28,<0.29")

    return cached(f"rattler-{sys.implementation.cache_tag}", make) / "bin/python"
