"""A node that is up: runs commands in it, and starts and watches its daemons."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import manypath
from manypath.cli.client import DEFAULT_SOCKET, ask
from manypath.errors import UserError
from manypath.lab import mounts
from manypath.lab.model import Node
from manypath.lab.sandbox import Sandbox, start_time

HOME = "/run/lab"  # in the node: each daemon's start script, process ID, exit status and log
SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
COMMAND_SECONDS = 120


@dataclass(frozen=True)
class RunningNode:
    spec: Node
    sandbox: Sandbox

    @property
    def name(self) -> str:
        return self.spec.name

    def popen(
        self, command: Sequence[str], env: Mapping[str, str] | None = None, **options: Any
    ) -> "subprocess.Popen[Any]":
        """As `subprocess.Popen`, in the caller's directory if the node has it."""
        environment = {**_environment(), **self.spec.env, **(env or {})}
        try:
            directory = os.getcwd()
        except FileNotFoundError:
            directory = "/"

        def start() -> "subprocess.Popen[Any]":
            with contextlib.suppress(OSError):
                os.chdir(directory)
            return subprocess.Popen(command, env=environment, **options)

        return self.sandbox.call(start)

    def run(
        self, command: Sequence[str], input: str = "", timeout: float = COMMAND_SECONDS
    ) -> "subprocess.CompletedProcess[str]":
        """Run to its end. As in a shell, status 127 is a missing program and 124 a time-out."""
        # Files and not pipes: the command may leave a child behind that holds them open.
        with contextlib.ExitStack() as stack:
            stdin, stdout, stderr = (
                stack.enter_context(open(os.memfd_create("lab"), "w+", errors="replace"))
                for _ in range(3)
            )
            stdin.write(input)
            stdin.seek(0)
            try:
                process = self.popen(
                    command, stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=True
                )
            except OSError as error:
                return subprocess.CompletedProcess(command, 127, "", f"{command[0]}: {error}")
            try:
                status, remark = process.wait(timeout), ""
            except subprocess.TimeoutExpired:
                status, remark = 124, f"still running after {timeout:g} s"
            finally:
                process.kill()
                process.wait()
            stdout.seek(0)
            stderr.seek(0)
            return subprocess.CompletedProcess(
                command, status, stdout.read(), stderr.read() + remark
            )

    def output(self, *command: str, input: str = "") -> str:
        done = self.run(command, input)
        if done.returncode:
            raise UserError(f"{self.name}: {failure(done)}")
        return done.stdout

    def ask(self, command: str, **arguments: Any) -> Any:
        """Ask the node's manypath daemon."""
        return ask(command, str(self.sandbox.path(DEFAULT_SOCKET)), **arguments)

    def refresh_binds(self) -> None:
        self.sandbox.call(lambda: mounts.refresh(self.spec.binds))

    def daemons(self) -> list["Daemon"]:
        return [Daemon(self, path.stem) for path in sorted(self.sandbox.path(HOME).glob("*.sh"))]


@dataclass(frozen=True)
class Daemon:
    node: RunningNode
    name: str

    def start(self, command: Sequence[str]) -> None:
        base = f"{HOME}/{self.name}"
        for suffix in ("pid", "status"):
            self._file(suffix).unlink(missing_ok=True)
        self._file("sh").write_text(f"echo $$ >{base}.pid\nexec {shlex.join(command)}\n")
        watcher = f"exec >>{base}.log 2>&1; sh {base}.sh; echo $? >{base}.status"
        self.node.output("setsid", "-f", "sh", "-c", watcher)
        while self._number("pid") is None and self.status is None and self.node.sandbox.alive:
            time.sleep(0.005)

    @property
    def process(self) -> Path:
        """Its directory in the node's /proc."""
        return self.node.sandbox.path(f"/proc/{self._number('pid')}")

    @property
    def running(self) -> bool:
        return start_time(self.process) is not None

    @property
    def awake(self) -> bool:
        """Running, and not frozen by SIGSTOP."""
        try:
            return (self.process / "stat").read_bytes().rpartition(b") ")[2][:1] not in b"ZT"
        except OSError:
            return False

    @property
    def status(self) -> int | None:
        """Its exit status, once it has ended."""
        return self._number("status")

    def signal(self, number: int) -> None:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            handle = os.open(self.process, os.O_DIRECTORY)
            try:
                signal.pidfd_send_signal(handle, number)
            finally:
                os.close(handle)

    def log(self) -> str:
        return self._file("log").read_text(errors="replace")

    def check(self) -> None:
        """Raise with the daemon's own last words if it has failed."""
        if status := self.status:
            words = "".join(f"\n  {line}" for line in self.log().splitlines()[-15:])
            raise UserError(f"{self.node.name}: {self.name} ended with status {status}{words}")

    def _file(self, suffix: str) -> Path:
        return self.node.sandbox.path(f"{HOME}/{self.name}.{suffix}")

    def _number(self, suffix: str) -> int | None:
        try:
            return int(self._file(suffix).read_text())
        except (OSError, ValueError):
            return None


def failure(done: "subprocess.CompletedProcess[str]") -> str:
    said = (done.stderr.strip() or done.stdout.strip())[-2000:]
    return f"`{shlex.join(done.args)}` ended with status {done.returncode}: {said}".rstrip(": ")


def search_path() -> str:
    return os.pathsep.join(filter(None, (os.environ.get("PATH"), SYSTEM_PATH)))


def _environment() -> dict[str, str]:
    """The caller's, such that `manypath` and `import manypath` are the caller's own code."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MANYPATH_")}
    environment["PATH"] = f"{HOME}/bin:{os.path.dirname(sys.executable)}:{search_path()}"
    environment["VTYSH_HISTFILE"] = f"{HOME}/vtysh_history"  # or it is left in the host's home
    root = Path(manypath.__file__).parent.parent
    if root.name not in ("site-packages", "dist-packages"):
        paths = filter(None, (str(root), environment.get("PYTHONPATH")))
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment
