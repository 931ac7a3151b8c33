"""Beside a suite, the programs follow their tables only until a deadline."""

import time
from pathlib import Path

from fib.bpf.layout import LEASE, WORD
from fib.bpf.syscall import Map

_KEY = WORD.pack(0)
_SECOND = 10**9
_LONG_AGO = 1


def _clock_offset() -> int:
    """A time namespace shifts a process's clock, and not the one that the programs read."""
    try:
        _, seconds, nanoseconds, *_ = Path("/proc/self/timens_offsets").read_text().split()
    except (OSError, ValueError):
        return 0
    return int(seconds) * _SECOND + int(nanoseconds)


def has_lapsed(stored: Map) -> bool:
    """A router of our own never writes a deadline."""
    deadline: int = LEASE.unpack(stored.get(_KEY) or b"")[0]
    return 0 < deadline < time.monotonic_ns() - _clock_offset()


class Lease:
    def __init__(self, stored: Map) -> None:
        self._stored = stored
        self._offset = _clock_offset()
        self._deadline = 0
        self._suspended = False
        self._hashes_ports = True

    @property
    def granted(self) -> bool:
        """It has been renewed at least once."""
        return bool(self._deadline)

    def renew(self, seconds: float) -> None:
        self._deadline = time.monotonic_ns() - self._offset + int(seconds * _SECOND)
        self._write()

    def suspend(self, suspended: bool) -> None:
        """Meanwhile it counts as lapsed, however it is renewed."""
        self._suspended = suspended
        self._write()

    def hash_ports(self, ports: bool) -> None:
        self._hashes_ports = ports
        self._write()

    def _write(self) -> None:
        deadline = _LONG_AGO if self._suspended else max(self._deadline, _LONG_AGO)
        self._stored.set(_KEY, LEASE.pack(deadline, self._hashes_ports))
