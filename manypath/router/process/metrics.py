"""Prometheus metrics over HTTP, where the config asks for them."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fib.entries import IPV6, format_address
from manypath.config.model import Config, Metrics
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.service import Metric, Service

MAX_REQUEST = 8192
MAX_CLIENTS = 16
PATIENCE = 5.0


class MetricsService(Service):
    def __init__(self, core: Core, gather: Callable[[], Iterable[Metric]]) -> None:
        self._core = core
        self._gather = gather
        self._listener: socket.socket | None = None
        self._serving: asyncio.Task[None] | None = None
        self._clients = 0

    async def start(self) -> None:
        self._listen()

    def check(self, config: Config) -> None:
        current = self._core.config.metrics
        if config.metrics and config.metrics != current:
            # Our own listener may be what holds the port, so then try only the address.
            ours = current is not None and current.port == config.metrics.port
            _bind(config.metrics, any_port=ours).close()

    def configure(self, previous: Config) -> None:
        if previous.metrics != self._core.config.metrics:
            self._core.spawn(self._move())

    async def stop(self, graceful: bool) -> None:
        if serving := self._serving:
            self._serving = None
            serving.cancel()
            await asyncio.wait([serving])
        if self._listener:
            self._listener.close()
            self._listener = None

    async def _move(self) -> None:
        await self.stop(graceful=False)
        self._listen()

    def _listen(self) -> None:
        if (settings := self._core.config.metrics) and not self._listener:
            self._listener = _bind(settings)
            self._serving = self._core.spawn(self._accept(self._listener))

    async def _accept(self, listener: socket.socket) -> None:
        server = await asyncio.start_server(self._serve, sock=listener, limit=MAX_REQUEST)
        await server.serve_forever()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients += 1
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError):
                if self._clients <= MAX_CLIENTS:
                    request = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), PATIENCE)
                    writer.write(self._response(request))
        finally:
            self._clients -= 1
            writer.close()

    def _response(self, request: bytes) -> bytes:
        from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

        status, body = "404 Not Found", b"Metrics are at /metrics\n"
        if request.startswith((b"GET /metrics ", b"GET /metrics?")):
            registry = CollectorRegistry()
            ProcessCollector(registry=registry)
            registry.register(self)
            status, body = "200 OK", generate_latest(registry)
        return (
            f"HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
        ).encode() + body

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import Metric as Family

        families: dict[str, Family] = {}
        for metric in self._gather():
            name = f"manypath_{metric.name}"
            if name not in families:
                kind = "counter" if name.endswith("_total") else "gauge"
                families[name] = Family(name.removesuffix("_total"), metric.help, kind)
            families[name].add_sample(name, dict(metric.labels), metric.value)
        return iter(families.values())


def _bind(settings: Metrics, any_port: bool = False) -> socket.socket:
    host = format_address(settings.address)
    family = socket.AF_INET6 if settings.address >= IPV6 else socket.AF_INET
    try:
        return socket.create_server((host, 0 if any_port else settings.port), family=family)
    except OSError as error:
        raise UserError(
            f"metrics: cannot listen on {host} port {settings.port}: {error.strerror}"
        ) from None
