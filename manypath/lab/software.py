"""Starts what a node's image would start, from the programs installed on the host."""

import re
import shlex
import shutil
import sys
import time
from pathlib import Path

from manypath.errors import UserError
from manypath.lab.model import Node, Role
from manypath.lab.node import HOME, Daemon, RunningNode, search_path
from manypath.textfile import read_text

BIRD_SOCKET = "/run/bird/bird.ctl"
FRR_SOCKETS = "/run/frr"

_FRR_FOLDERS = ("/usr/lib/frr", "/usr/libexec/frr", "/usr/local/lib/frr")
_FRR_STATE = ("/var/lib/frr", "/var/tmp/frr", "/var/log/frr")
_DETACHING = ("-d", "--daemon")
_START_SECONDS = 120
_MAX_CONFIG = 1 << 28

# The first lines are shell and Python at once, so the interpreter's path may hold any character.
_LAUNCHER = """\
#!/bin/sh
'''exec' {python} "$0" "$@"
'''
from manypath.cli.main import main

if __name__ == "__main__":
    main()
"""


def private_directories(node: Node) -> tuple[str, ...]:
    """Where the node's programs read and write, apart from /run."""
    common = ("/etc/manypath", "/var/lib/manypath")
    own = {Role.FRR: ("/etc/frr", *_FRR_STATE), Role.BIRD: ("/etc/bird",)}
    return (*common, *own.get(node.role, ()))


def missing_packages(roles: set[Role]) -> list[str]:
    """The Debian packages that nodes of these roles need, and that are not installed."""
    found = {"iproute2": shutil.which("ip", path=search_path())}
    if Role.FRR in roles:
        found["frr"] = _frr_program("zebra")
    if Role.BIRD in roles:
        found["bird2"] = shutil.which("bird", path=search_path())
    return [package for package, program in found.items() if not program]


def furnish(node: RunningNode) -> None:
    """Put `manypath` on the node's PATH, and make the directories that daemons expect."""
    launcher = node.sandbox.path(f"{HOME}/bin/manypath")
    launcher.parent.mkdir(parents=True)
    if re.fullmatch(r"\S{1,120}", sys.executable):  # named directly, `ps` shows "manypath"
        launcher.write_text(f"#!{sys.executable}\n" + _LAUNCHER.split("'''\n")[1])
    else:
        launcher.write_text(_LAUNCHER.format(python=shlex.quote(sys.executable)))
    launcher.chmod(0o755)
    for name in ("/run/manypath", "/run/bird", FRR_SOCKETS):
        node.sandbox.path(name).mkdir(exist_ok=True)
    if node.spec.role is Role.FRR:
        node.sandbox.call(lambda: _furnish_frr(node.spec))


def start(node: RunningNode) -> list[str]:
    """Start the node's daemons, and return any warnings."""
    if node.spec.cmd:
        Daemon(node, "cmd").start(node.spec.cmd)
        return []
    if node.spec.upgraded:
        Daemon(node, "manypath").start(["manypath", "run"])
    if node.spec.role is Role.BIRD:
        Daemon(node, "bird").start(
            ["bird", "-f", "-c", bird_config_path(node.spec), "-s", BIRD_SOCKET]
        )
    elif node.spec.role is Role.FRR:
        return _start_frr(node)
    return []


def bird_config_path(node: Node) -> str:
    bound = (bind.target for bind in node.binds if bind.target.endswith("/bird.conf"))
    return next(bound, "/etc/bird/bird.conf")


def _furnish_frr(node: Node) -> None:
    """Set up only the directories that are the node's own, and not bound from the host."""
    bound = [Path(bind.target).resolve() for bind in node.binds]

    def own(name: str) -> bool:
        return not any(Path(name).resolve().is_relative_to(target) for target in bound)

    for name in filter(own, (FRR_SOCKETS, *_FRR_STATE)):
        shutil.chown(name, "frr", "frr")
    if own("/etc/frr/vtysh.conf"):
        Path("/etc/frr/vtysh.conf").write_text("service integrated-vtysh-config\n")


def _start_frr(node: RunningNode) -> list[str]:
    settings = _frr_settings(node)
    enabled = [name for name, value in settings.items() if value == "yes" and "_" not in name]
    implied = [name for name in ("zebra", "mgmtd", "staticd") if _frr_program(name)]
    names = list(dict.fromkeys([*implied, *enabled]))
    for name in names:
        program = _frr_program(name)
        if not program:
            raise UserError(f"{node.name}: the installed FRR has no {name}")
        options = [x for x in settings.get(f"{name}_options", "").split() if x not in _DETACHING]
        Daemon(node, name).start([program, *options, "--log", "stdout"])
        if name == "zebra":  # a daemon that starts before it waits ten seconds to try again
            _await_socket(node, name, "zserv.api")
    for name in names:
        _await_socket(node, name, f"{name}.vty")
    config = node.sandbox.path("/etc/frr/frr.conf")
    if not config.exists():
        return []
    clean = node.sandbox.path(f"{HOME}/frr.conf")
    clean.write_text(read_text(config, _MAX_CONFIG))
    done = node.run(["vtysh", "-f", f"{HOME}/frr.conf"])
    said = [line for line in (done.stdout + done.stderr).splitlines() if "line " in line]
    refused = said or ([done.stderr.strip()] if done.returncode else [])
    return [f"{node.name}: FRR refuses part of frr.conf: {line.strip()}" for line in refused]


def _frr_settings(node: RunningNode) -> dict[str, str]:
    path = node.sandbox.path("/etc/frr/daemons")
    text = read_text(path, _MAX_CONFIG) if path.exists() else ""
    return dict(re.findall(r"""(?m)^\s*(\w+)=["']?([^"'#\n]*?)\s*(?:["'#].*)?$""", text))


def _frr_program(name: str) -> str | None:
    return shutil.which(name, path=":".join(_FRR_FOLDERS))


def _await_socket(node: RunningNode, daemon: str, name: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not node.sandbox.path(f"{FRR_SOCKETS}/{name}").exists():
        Daemon(node, daemon).check()
        if time.monotonic() > deadline or not node.sandbox.alive:
            raise UserError(f"{node.name}: {daemon} did not start")
        time.sleep(0.05)
