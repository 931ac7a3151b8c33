"""The systemd units. No test starts systemd."""

import configparser
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OWN, BESIDE = ROOT / "systemd/manypath.service", ROOT / "systemd/manypath-beside.service"


def settings(unit):
    parser = configparser.ConfigParser(interpolation=None)
    parser.optionxform = str
    parser.read_string(unit.read_text())
    return {key: value.split() for section in parser.values() for key, value in section.items()}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")
@pytest.mark.parametrize("unit", [OWN, BESIDE], ids=lambda unit: unit.name)
def test_systemd_finds_no_fault(unit, tmp_path):
    copy = tmp_path / unit.name
    copy.write_text(unit.read_text().replace("/usr/local/bin/manypath", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    # A key or a value that it does not know is only a remark.
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


def test_the_suite_and_manypath_outlive_each_other():
    unit = settings(BESIDE)
    naming = [key for key, words in unit.items() if {"frr.service", "bird.service"} & set(words)]
    assert naming == ["After"]
    assert (unit["Restart"], unit.get("RestartKillSignal")) == (["on-failure"], None)


def test_beside_a_suite_the_daemon_may_open_its_device_and_every_kind_of_socket():
    folders = (ROOT / name for name in ("fib", "speaker", "manypath/router"))
    source = "".join(file.read_text() for folder in folders for file in folder.rglob("*.py"))
    opened = set(re.findall(r"socket\.socket\(\s*socket\.(AF_\w+)", source))
    unit = settings(BESIDE)
    assert "AF_NETLINK" in opened and opened <= set(unit["RestrictAddressFamilies"])
    assert unit["DeviceAllow"] == ["/dev/net/tun", "rw"]
