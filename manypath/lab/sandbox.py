"""A node's namespaces: network, mounts, process IDs and host name.

They have no name on the host. They last as long as the node's first process, and when that ends
the kernel ends all the others, so no process, link or mount can be left behind.
"""

import contextlib
import os
import select
import signal
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from manypath.errors import UserError
from manypath.lab import mounts
from manypath.lab.model import Bind
from manypath.lab.syscalls import NAMESPACES, apart, setns, unshare

T = TypeVar("T")

# Unless it reads "stay", the process ends when its creator does, even one that is killed outright.
# Ignoring SIGCHLD makes the kernel reap the node's orphans.
_INIT = (
    "mount -n -t proc proc /proc && echo ready && exec >/dev/null 2>&1 && "
    "grep -q stay && exec env --ignore-signal=CHLD sleep infinity"
)
_STOP_SECONDS = 20


@dataclass(frozen=True)
class Sandbox:
    pid: int
    started: str  # tells the process from a later one with the same ID

    @property
    def alive(self) -> bool:
        return start_time(Path(f"/proc/{self.pid}")) == self.started

    def path(self, inside: str) -> Path:
        """Where the host sees one of the node's files."""
        return Path(f"/proc/{self.pid}/root{inside}")

    def call(self, work: Callable[[], T]) -> T:
        """Run `work` inside. Sockets that it opens and processes that it starts stay there."""

        def enter() -> T:
            with contextlib.ExitStack() as stack:
                base = f"/proc/{self.pid}/ns"
                files = [stack.enter_context(open(f"{base}/{name}")) for name in NAMESPACES]
                if not self.alive:
                    raise ProcessLookupError("the node is gone")
                for file in files:
                    setns(file.fileno())
            return work()

        return apart(enter)


def create(name: str, private: Iterable[str], binds: Iterable[Bind]) -> tuple[Sandbox, int]:
    """A new sandbox and its tether: a descriptor to close, or to pass to `release`."""
    held, tether = os.pipe()
    answer, report = os.pipe()

    def build() -> int:
        unshare(sum(NAMESPACES.values()))
        socket.sethostname(name)
        mounts.arrange(private, binds)
        os.chdir("/")
        streams = [
            (os.POSIX_SPAWN_DUP2, old, new) for new, old in enumerate((held, report, report))
        ]
        return os.posix_spawn(
            "/bin/sh", ["sh", "-c", _INIT], {"PATH": os.defpath}, file_actions=streams, setsid=True
        )

    try:
        with open(answer, "rb") as stream:
            try:
                pid = apart(build)
            finally:
                os.close(held)
                os.close(report)
            said = stream.read().decode(errors="replace").strip()
        if said != "ready":
            os.waitpid(pid, 0)
            raise UserError(f"{name}: cannot set up its namespaces: {said}")
    except BaseException:
        os.close(tether)
        raise
    return Sandbox(pid, start_time(Path(f"/proc/{pid}")) or ""), tether


def release(tether: int) -> None:
    """Let a sandbox outlive this process."""
    os.write(tether, b"stay\n")


def destroy(sandboxes: Iterable[Sandbox]) -> None:
    """End every process inside with SIGKILL, as containerlab does, and wait until they are gone."""
    handles = []
    for sandbox in sandboxes:
        with contextlib.suppress(ProcessLookupError):
            handles.append(handle := os.pidfd_open(sandbox.pid))
            if sandbox.alive:
                signal.pidfd_send_signal(handle, signal.SIGKILL)
            elif start_time(Path(f"/proc/{sandbox.pid}"), zombie=True) != sandbox.started:
                os.close(handles.pop())
    for handle in handles:
        watch = select.poll()
        watch.register(handle, select.POLLIN)
        watch.poll(_STOP_SECONDS * 1000)
        with contextlib.suppress(ChildProcessError):  # another process brought the lab up
            os.waitid(os.P_PIDFD, handle, os.WEXITED | os.WNOHANG)
        os.close(handle)


def start_time(process: Path, zombie: bool = False) -> str | None:
    """When the process of that /proc directory began, or None if it has ended."""
    try:
        fields = (process / "stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    return fields[19].decode() if zombie or fields[0] != b"Z" else None
