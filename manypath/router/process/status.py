"""How the daemon is doing, gathered from its parts: `show status`, warnings and metrics."""

import asyncio
import logging
import os
import time
from collections.abc import Iterator, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from fib.entries import format_address
from fib.kernel import Kernel
from manypath.router.core import Core
from manypath.router.service import Json, Metric, Service

log = logging.getLogger("manypath")

WARNING_INTERVAL = 2.0
START_QUIET = 10.0  # seconds


class Status:
    def __init__(
        self, core: Core, kernel: Kernel, services: Sequence[Service], config_file: Path
    ) -> None:
        self.plain_reason: str | None = None  # why the eBPF program is not loaded
        self.recovered = False  # what the previous process left is sorted out
        self._core = core
        self._kernel = kernel
        self._services = services
        self._config_file = config_file
        self._started = time.monotonic()
        self._config_warnings: Sequence[str] = ()
        self._refused_reload: str | None = None
        self._internal_errors = 0
        self._logged: set[str] = set()

    def config_accepted(self, warnings: Sequence[str]) -> None:
        self._refused_reload, self._config_warnings = None, warnings

    def config_refused(self, reason: str) -> None:
        self._refused_reload = f"the last reload was refused: {reason}"
        self._logged.discard(self._refused_reload)  # each attempt gets a line
        self._log_new_warnings()

    def on_exception(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self._internal_errors += 1
        log.error("internal error: %s", context["message"], exc_info=context.get("exception"))

    @property
    def _uptime(self) -> float:
        return time.monotonic() - self._started

    def _pending(self) -> list[str]:
        own = {"start": not self.recovered, "kernel": self._kernel.busy}
        pending = {service.work for service in self._services if service.busy}
        return sorted(pending.union(name for name, busy in own.items() if busy))

    def _warnings(self) -> Iterator[str]:
        if self.plain_reason:
            yield f"running as a plain router, without explicit paths: {self.plain_reason}"
        if self._refused_reload:
            yield self._refused_reload
        yield from self._config_warnings
        yield from self._kernel.warnings()
        for service in sorted(self._services, key=lambda each: not each.fundamental):
            yield from service.warnings()

    async def log_warnings(self) -> None:
        """Beside a suite, much is amiss for a moment at every start, until the suite answers."""
        while self._core.config.beside and self._pending() and self._uptime < START_QUIET:
            await asyncio.sleep(0.5)
        while True:
            self._log_new_warnings()
            await asyncio.sleep(WARNING_INTERVAL)

    def _log_new_warnings(self) -> None:
        current = list(self._warnings())
        for warning in current:
            if warning not in self._logged:
                log.warning("%s", warning)
        self._logged = set(current)

    def report(self) -> Json:
        pending = self._pending()
        status = {
            "router_id": format_address(self._core.config.router_id),
            "version": _version(),
            "pid": os.getpid(),
            "config": str(self._config_file),
            "uptime": round(self._uptime),
            "converged": not pending,
            "pending": pending,
            "upgraded": self._core.upgraded,
            "routes": len(self._kernel.routes),
            "internal_errors": self._internal_errors,
        }
        for service in self._services:
            status |= service.status()
        return status | {"warnings": list(self._warnings())}

    def metrics(self) -> Iterator[Metric]:
        yield Metric("converged", "1 when no work is pending", not self._pending())
        yield Metric("upgraded", "1 when the eBPF program is loaded", self._core.upgraded)
        yield Metric("routes", "Routes in the kernel", len(self._kernel.routes))
        yield Metric("warnings", "Warnings in show status", len(list(self._warnings())))
        yield Metric("internal_errors_total", "Unexpected exceptions", self._internal_errors)
        for service in self._services:
            yield from service.metrics()


def _version() -> str:
    try:
        return version("manypath")
    except PackageNotFoundError:
        return "unknown"
