"""One life of the ExaBGP process: its pipes, and a watch on its health."""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import speaker

PING_INTERVAL = 5.0
MISSED_PINGS = 6
READ_SIZE = 32 * 1024

_SETTINGS = {
    "EXABGP_ENVFILE": os.devnull,
    "exabgp_api_ack": "true",
    "exabgp_api_cli": "false",
    "exabgp_daemon_drop": "false",
    "exabgp_daemon_user": "root",  # as we are: it opens port 179 when a neighbour is added
    "exabgp_log_level": "FATAL",
}


class Child:
    def __init__(
        self, on_lines: Callable[[list[str]], None], on_exit: Callable[[str], None]
    ) -> None:
        self._on_lines = on_lines
        self._on_exit = on_exit
        self._loop = asyncio.get_running_loop()
        inherited = {k: v for k, v in os.environ.items() if not k.lower().startswith("exabgp")}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "speaker.bgp.exabgp"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=Path(speaker.__file__).parents[1],
            env=inherited | _SETTINGS,
            start_new_session=True,  # a Ctrl-C is for the router, which then stops it in order
        )
        assert self._process.stdin and self._process.stdout
        self._pipes = self._process.stdin, self._process.stdout
        self._input, self._output = (pipe.fileno() for pipe in self._pipes)
        os.set_blocking(self._input, False)
        os.set_blocking(self._output, False)
        self._unsent = bytearray()
        self._partial = self._last_line = ""
        self._missed = 0
        self._loop.add_reader(self._output, self._read)
        self._watchdog = self._loop.call_later(PING_INTERVAL, self._watch)

    def write(self, *lines: str) -> None:
        if lines and not self._unsent:
            self._loop.add_writer(self._input, self._write)
        self._unsent += "".join(f"{line}\n" for line in lines).encode()

    def kill(self) -> int:
        """Its connections close without a NOTIFICATION. The result is its exit status."""
        self._watchdog.cancel()
        self._loop.remove_reader(self._output)
        self._loop.remove_writer(self._input)
        self._process.kill()
        for pipe in self._pipes:
            pipe.close()
        return self._process.wait()

    def _write(self) -> None:
        try:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: os.write(self._input, self._unsent)]
        except BrokenPipeError:  # `_read` will learn why
            self._unsent.clear()
        if not self._unsent:
            self._loop.remove_writer(self._input)

    def _read(self) -> None:
        data = os.read(self._output, READ_SIZE)
        if not data:
            self._on_exit(self._cause_of_death())
            return
        self._missed = 0
        *lines, self._partial = (self._partial + data.decode("ascii", "replace")).split("\n")
        if lines:
            self._last_line = lines[-1]
            self._on_lines(lines)

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0.1)
        status = self.kill()
        if status < 0:
            return f"ExaBGP was ended by a signal: {signal.strsignal(-status)}"
        detail = f": {self._last_line[:200]}" if status and "Error" in self._last_line else ""
        return f"ExaBGP exited with status {status}{detail}"

    def _watch(self) -> None:
        """Counts pings rather than seconds, as a stall of our own is no fault of the child's."""
        self._missed += 1
        if self._missed > MISSED_PINGS:
            self.kill()
            self._on_exit("ExaBGP stopped answering")
        else:
            self.write("control ping")
            self._watchdog = self._loop.call_later(PING_INTERVAL, self._watch)
