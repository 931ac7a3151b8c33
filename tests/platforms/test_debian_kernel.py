"""Older verifiers refuse programs that newer ones accept, so Debian 12's kernel is always asked."""

import platform
import shutil
import sys

import pytest

from tests.platforms import debian, guest

pytestmark = pytest.mark.lab


def test_the_programs_load_and_steer_on_linux_6_1(capfd):
    if platform.machine() != "x86_64":
        pytest.skip("the guest runs this machine's programs, and is an x86-64")
    if missing := [program for program in guest.PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}")
    guest.boot(debian.kernel(12), sys.executable, "-m", "tests.platforms.inside.steering")
    said = capfd.readouterr().out
    assert "Linux 6.1." in said
    assert "steered: h1 a c b h2" in said
