"""One daemon's place on the host: its directories, its lock, and its word to systemd."""

import contextlib
import os
import socket
import struct
from pathlib import Path

from manypath.errors import UserError

_DEFAULT_RUN_DIR = Path("/run/manypath")
_DEFAULT_STATE_DIR = Path("/var/lib/manypath")
_LOCK_NAME = "\0manypath"  # an abstract socket, and so one per network namespace


class Instance:
    def __init__(self, control_socket: Path) -> None:
        self.control_socket = control_socket
        if control_socket == _DEFAULT_RUN_DIR / "control.sock":
            self.run_dir, self.state_dir = _DEFAULT_RUN_DIR, _DEFAULT_STATE_DIR
        else:
            self.run_dir = self.state_dir = Path(f"{control_socket}.d")
        self._lock = _lock_namespace()
        for directory in (self.run_dir, self.state_dir):
            _make_private(directory)
        self._restart_marker = self.run_dir / "graceful-restart"

    def take_restart_marker(self) -> bool:
        """Whether the previous process stopped for a graceful restart."""
        found = self._restart_marker.exists()
        self._restart_marker.unlink(missing_ok=True)
        return found

    def leave_restart_marker(self) -> None:
        self._restart_marker.touch()

    def unlock(self) -> None:
        self._lock.close()

    @staticmethod
    def notify_ready() -> None:
        if address := os.environ.pop("NOTIFY_SOCKET", None):
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
            ):
                systemd.sendto(b"READY=1", "\0" + address[1:] if address[0] == "@" else address)


def _make_private(directory: Path) -> None:
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot create {directory}: {error.strerror}") from None
    status = directory.lstat()
    if status.st_uid != os.geteuid():
        raise UserError(f"{directory} belongs to another user, and would hold the router's secrets")
    directory.chmod(0o700)


def _lock_namespace() -> socket.socket:
    """Two daemons in one network namespace would delete each other's routes."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(_LOCK_NAME)
        lock.listen()
    except OSError:
        lock.setblocking(False)
        if lock.connect_ex(_LOCK_NAME) == 0:
            pid, uid, _ = struct.unpack(
                "iII", lock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
            )
            # Any user can take the name, and must not be able to keep the router down with it.
            if uid in (0, os.geteuid()):
                lock.close()
                raise UserError(f"manypath is already running here, as process {pid}") from None
    return lock
