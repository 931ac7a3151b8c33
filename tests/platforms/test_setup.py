"""What the set-up scripts ask of apt. The real apt decides, over a made-up archive and machine."""

import os
import shutil
import subprocess

import pytest

from tests.platforms.host import CHECKOUT

pytestmark = pytest.mark.skipif(not shutil.which("apt-get"), reason="needs Debian's tools")

OTHERS = ["iproute2", "nftables", "iputils-ping", "python3-venv"]
CONFLICTS = {"bird2": "bird3, bird", "bird3": "bird2, bird", "frr": "quagga"}
SCRIPT = """
set -euo pipefail
. scripts/setup.sh
id() { echo 0; }
without_services() { echo "$@"; }
install_packages "${demo_packages[@]}"
"""


def stanzas(names, extra):
    common = "Version: 1\nArchitecture: all\nMaintainer: nobody\nDescription: none"
    return "".join(
        f"Package: {name}\n{common}\nConflicts: {CONFLICTS.get(name, 'nothing')}\n{extra}\n\n"
        for name in names
    )


def set_up(folder, *installed):
    for name in ("archive", "dpkg", "etc/apt", "var/lib/apt/lists/partial", "var/cache/apt"):
        (folder / name).mkdir(parents=True)
    offered = stanzas([*OTHERS, *CONFLICTS], "Filename: none.deb\nSize: 1")
    (folder / "archive/Packages").write_text(offered)
    (folder / "dpkg/status").write_text(stanzas(installed, "Status: install ok installed"))
    (folder / "etc/apt/sources.list").write_text(f"deb [trusted=yes] file:{folder}/archive ./\n")
    settings = f'Dir "{folder}"; Dir::State::status "{folder}/dpkg/status";\n'
    (folder / "apt.conf").write_text(settings)
    own = {"APT_CONFIG": str(folder / "apt.conf"), "DPKG_ADMINDIR": str(folder / "dpkg")}
    command = ["bash", "-c", SCRIPT]
    return subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | own, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("installed", "wanted"),
    [([], "frr bird2"), (["bird2"], "frr"), (["bird3"], "frr"), (["frr", "bird3"], "")],
)
def test_either_bird_will_do(tmp_path, installed, wanted):
    done = set_up(tmp_path, *OTHERS, *installed)
    assert (done.returncode, done.stdout.strip()) == (0, wanted), done.stderr


@pytest.mark.parametrize("rival", ["bird", "quagga"])
def test_nothing_is_installed_at_the_price_of_another_package(tmp_path, rival):
    done = set_up(tmp_path, *OTHERS, rival)
    assert (done.returncode, done.stdout) == (2, "")
    assert f"installing frr bird2 would remove {rival}, so nothing was installed" in done.stderr
