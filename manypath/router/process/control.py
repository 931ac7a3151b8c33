"""The control socket. A request is one line of JSON, and so is its reply."""

import asyncio
import contextlib
import inspect
import json
import logging
import os
import socket
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from manypath.errors import UserError

log = logging.getLogger("manypath.control")

MAX_REQUEST = 65536
MAX_CLIENTS = 64
PATIENCE = 30.0  # seconds that a client may take to ask, or to read a part of the reply
_SLICE = 1000  # items encoded between turns of the event loop


class ControlServer:
    def __init__(self, path: Path, commands: Mapping[str, Callable[..., Any]]) -> None:
        self._path = path
        self._commands = commands
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._remove_stale()
            os.fchmod(listener.fileno(), 0o600)  # Linux gives the file this mode as it binds
            listener.bind(str(self._path))
        except OSError as error:
            listener.close()
            raise UserError(f"cannot listen on {self._path}: {error.strerror or error}") from None
        self._server = await asyncio.start_unix_server(
            self._serve, sock=listener, limit=MAX_REQUEST
        )

    async def close(self, release: Callable[[], None]) -> None:
        """Stop listening, then `release` the requests that waited for this, and answer them."""
        if self._server:
            self._server.close()
            self._path.unlink(missing_ok=True)
        release()
        if self._clients:
            await asyncio.wait(self._clients, timeout=1)

    def _remove_stale(self) -> None:
        if not self._path.is_socket():
            return
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            try:
                probe.connect(str(self._path))
            except ConnectionRefusedError:
                self._path.unlink()
                return
        raise UserError(f"another daemon is listening on {self._path}")

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task
        self._clients.add(task)
        try:
            with contextlib.suppress(ConnectionError, TimeoutError):
                for piece in _encode(await self._reply(reader)):
                    writer.write(piece.encode())
                    if len(piece) > _SLICE:
                        await asyncio.wait_for(writer.drain(), PATIENCE)
                        await asyncio.sleep(0)
                writer.write(b"\n")
        finally:
            self._clients.discard(task)
            writer.close()

    async def _reply(self, reader: asyncio.StreamReader) -> dict[str, Any]:
        if len(self._clients) > MAX_CLIENTS:
            return {"error": f"more than {MAX_CLIENTS} requests at once"}
        try:
            request = json.loads(await asyncio.wait_for(reader.readline(), PATIENCE))
            name, arguments = request["command"], request.get("arguments", {})
            command = self._commands[name]
            inspect.signature(command).bind(**arguments)
        except (ValueError, LookupError, TypeError, RecursionError):
            return {"error": "the daemon does not know this request; is it another version?"}
        try:
            result = command(**arguments)
            return {"result": await result if inspect.isawaitable(result) else result}
        except UserError as error:
            return {"error": str(error)}
        except Exception as error:
            log.exception("the %s command failed", name)
            return {"error": f"the daemon failed to answer ({error!r}); its log has more"}


def _encode(value: Any, depth: int = 2) -> Iterator[str]:
    """JSON in pieces, so that a long list in a reply does not hold up the hellos."""
    if isinstance(value, dict) and depth:
        yield "{"
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else ''}{json.dumps(str(key))}:"
            yield from _encode(item, depth - 1)
        yield "}"
    elif isinstance(value, list):
        yield "["
        for start in range(0, len(value), _SLICE):
            yield ("," if start else "") + json.dumps(value[start : start + _SLICE])[1:-1]
        yield "]"
    else:
        yield json.dumps(value)
