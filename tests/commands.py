"""Runs `manypath` as a user would."""

import subprocess
import sys

MANYPATH = (sys.executable, "-m", "manypath")


def manypath(*arguments, status=0, **options):
    done = subprocess.run(
        [*MANYPATH, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options
    )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
