"""Earlier releases, installed from the history, and the nodes that run them."""

import os
import signal
import subprocess
import sys
import tempfile

import pytest

from tests.platforms.host import CHECKOUT, cached, run

FIRST = "f453dc0"


def install():
    """The folder with the packages of the first release, or of the commit in $UPGRADE_FROM.

    pip builds them with the compiler that the release names. Their dependencies are the tests' own.
    """
    asked = os.environ.get("UPGRADE_FROM", FIRST)
    git = ("git", "-c", f"safe.directory={CHECKOUT}", "-C", CHECKOUT)
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--quiet", f"{asked}^{{commit}}"],
        capture_output=True,
        text=True,
    )
    if found.returncode:
        pytest.skip(f"the history lacks commit {asked}; a full `git clone` has it")
    commit = found.stdout.strip()

    def make(folder):
        with tempfile.TemporaryDirectory() as source:
            archive = run(*git, "archive", commit, stdout=subprocess.PIPE).stdout
            run("tar", "-x", "-C", source, input=archive)
            options = ("--quiet", "--disable-pip-version-check", "--no-deps", "--target", folder)
            run(sys.executable, "-m", "pip", "install", *options, source)

    return cached(f"release-{commit}", make)


def use_release(net, *names):
    """These nodes' daemons and commands will be the release's."""
    for name in names:
        net.nodes[name].env["PYTHONPATH"] = str(install())


def runs_release(node):
    return "PYTHONPATH" in node.node.spec.env


def upgrade(node, number=signal.SIGUSR1, env=(), **changes):
    """Stop the daemon, by default gracefully, and start this version with the changed config."""
    node.stop(number=number)
    del node.node.spec.env["PYTHONPATH"]
    node.node.spec.env.update(env)
    if changes:
        node.configure(reload=False, **changes)
    node.start()
