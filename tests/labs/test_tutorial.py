"""Does what docs/tutorial.md tells its reader to do, and expects the output that it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import manypath
from tests.manual import ROOT, matches, transcript
from tests.waiting import wait_for

# A fenced block, and the file for it if the sentence before ends by naming one.
BLOCK = re.compile(r"(?ms)(?:`([^`\n]+)`:\n\n)?^```(\w*)\n(.*?)^```")
# These change nothing, so a reader who is too early runs them again.
LOOKS = re.compile(r"-- (manypath (show|explain|trace)|traceroute|tcpdump) ")


def follow(command, shown, folder):
    def attempt():
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=folder,
            env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=400,
        )
        assert done.returncode == 0, f"$ {command}\n{done.stdout}"
        assert matches(shown, done.stdout), f"$ {command}\n{done.stdout}"
        return True

    if LOOKS.search(command):
        wait_for(attempt, "the output on the page", timeout=120, interval=0.5)
    else:
        attempt()


@pytest.mark.lab
def test_the_reader_sees_what_the_page_shows(tmp_path):
    followed = []
    try:
        for file, language, text in BLOCK.findall((ROOT / "docs/tutorial.md").read_text()):
            if language == "console":
                for command, shown in transcript(text):
                    follow(command, shown, tmp_path)
                    followed.append(command)
            elif file:
                with (tmp_path / file).open("a") as opened:
                    opened.write(text)
    finally:
        manypath("lab", "down", tmp_path / "cities", status=None)
    assert followed[-1] == "manypath lab down cities"
