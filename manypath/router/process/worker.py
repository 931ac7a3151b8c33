"""A process for long calculations, so that hellos and keepalives stay on time.

The daemon sends a function's name and its arguments, pickled, and gets the result back. Naming the
function keeps its module, and numpy with it, out of the daemon. The process ends when its input
does, so it never outlives the daemon.
"""

import asyncio
import contextlib
import os
import pickle
import pkgutil
import sys
import traceback
from typing import Any

_LENGTH = 8


class WorkerFailed(Exception):
    """The process died, or the calculation raised. The next call starts afresh."""


class Worker:
    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def call(self, function: str, *arguments: Any) -> Any:
        """Run `module:function`. State that the module keeps lasts until the process is lost."""
        request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        async with self._turn:
            try:
                succeeded, result = pickle.loads(await self._exchange(request))
            except (OSError, asyncio.IncompleteReadError) as error:
                await self.close()
                raise WorkerFailed(f"the worker process was lost: {error}") from None
            except asyncio.CancelledError:
                await self.close()  # or the next call would read this one's reply
                raise
            if not succeeded:
                await self.close()
                raise WorkerFailed(result)
        return result

    async def close(self) -> None:
        if process := self._process:
            self._process = None
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _exchange(self, request: bytes) -> bytes:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # Ctrl-C is for the daemon
            )
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(len(request).to_bytes(_LENGTH) + request)
        await self._process.stdin.drain()
        length = int.from_bytes(await self._process.stdout.readexactly(_LENGTH))
        return await self._process.stdout.readexactly(length)


def _serve() -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while length := int.from_bytes(requests.read(_LENGTH)):
        function, arguments = pickle.loads(requests.read(length))
        try:
            outcome = True, pkgutil.resolve_name(function)(*arguments)
        except Exception:
            outcome = False, traceback.format_exc()
        reply = pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
        replies.write(len(reply).to_bytes(_LENGTH) + reply)
        replies.flush()


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError):
        _serve()
