"""The daemon's life: start, reload, recover from the previous process, stop."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fib.entries import format_address
from fib.host.picture import HostChanges
from fib.kernel import Kernel
from manypath.config.load import Loaded, load_config
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.process.control import ControlServer
from manypath.router.process.garbage import collect_garbage
from manypath.router.process.instance import Instance
from manypath.router.process.logs import start_logging
from manypath.router.process.metrics import MetricsService
from manypath.router.process.privileges import (
    drop_capabilities,
    require_network_rights,
    with_access_hint,
)
from manypath.router.process.status import Status
from manypath.router.service import Json, Service
from manypath.router.wiring import wire

log = logging.getLogger("manypath")

SETTLE_LIMIT = 10.0  # seconds that stale routes outlive recovery while work is still pending


def serve(config_file: Path, control_socket: Path, log_level: str) -> None:
    loaded = load_config(config_file)
    require_network_rights()
    start_logging(log_level)
    instance = Instance(control_socket)
    # A full table is millions of objects in no cycle; collecting at the usual rate stalls the loop.
    gc.freeze()
    gc.set_threshold(50_000, 20, 1000)
    asyncio.run(Daemon(config_file, loaded, instance).run())


class Daemon:
    def __init__(self, config_file: Path, loaded: Loaded, instance: Instance) -> None:
        self._config_file = config_file
        self._instance = instance
        beside = bool(loaded.config.beside)
        self._kernel = Kernel(
            self._on_host, self._on_refusals, instance.run_dir / "sysctls", beside
        )
        self._core = Core(
            loaded.config,
            self._kernel,
            instance.run_dir,
            instance.state_dir,
            instance.take_restart_marker(),
        )
        self._services: list[Service] = []
        self._status = Status(self._core, self._kernel, self._services, config_file)
        self._status.config_accepted(loaded.warnings)
        self._reloading = asyncio.Lock()
        self._graceful = False
        self._stopping = asyncio.Event()
        self._stopped = asyncio.Event()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._status.on_exception)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
            loop.add_signal_handler(number, self._begin_stop, number == signal.SIGUSR1)
        try:
            self._kernel.start(self._core.config.flow_hash == "ports")
        except OSError as error:
            raise UserError(f"cannot take charge of the kernel's routes: {error}") from None
        # A start that fails must leave the previous process's routes forwarding.
        keep = self._core.adopted = self._kernel.adopted
        control = None
        try:
            self._load_data_plane()
            await self._start_services()
            control = ControlServer(self._instance.control_socket, self._commands())
            await control.start()
            loop.add_signal_handler(signal.SIGHUP, lambda: self._core.spawn(self._on_hangup()))
            self._instance.notify_ready()
            await self._stopping.wait()
            keep = self._graceful
        finally:
            await self._shut_down(keep)
            if control:
                await control.close(self._stopped.set)

    def _load_data_plane(self) -> None:
        self._status.plain_reason = self._kernel.labels.load()
        self._core.upgraded = self._status.plain_reason is None
        installation = map(Path, (sys.executable, __file__, *sys.path))
        splits = [rule.use.splits.path for rule in self._core.config.steer if rule.use.splits]
        drop_capabilities(
            reads=[self._config_file, *splits, *installation],
            writes=[self._core.run_dir, self._core.state_dir, self._instance.control_socket.parent],
        )

    async def _start_services(self) -> None:
        core = self._core
        log.info("router %s is starting", format_address(core.config.router_id))
        core.rib.follow_host({*core.host.connected, *core.host.routes.best})
        for service in (MetricsService(core, self._status.metrics), *wire(core)):
            await service.start()
            self._services.append(service)
        core.spawn(self._recover())
        core.spawn(collect_garbage())
        core.spawn(self._status.log_warnings())

    async def _shut_down(self, keep: bool) -> None:
        log.info("stopping; %s", "the kernel keeps forwarding" if keep else "withdrawing routes")
        outcomes = await asyncio.gather(
            *(service.stop(keep) for service in reversed(self._services)), return_exceptions=True
        )
        for outcome in filter(None, outcomes):
            log.error("a part failed to stop", exc_info=outcome)
        await self._core.cancel_tasks()
        await self._core.worker.close()
        await self._kernel.close(keep=keep)
        if self._graceful:
            self._instance.leave_restart_marker()
        self._instance.unlock()

    def _begin_stop(self, graceful: bool) -> None:
        if not self._stopping.is_set():
            self._graceful = graceful and not self._kernel.beside  # the suite keeps forwarding
            self._stopping.set()

    async def _stop(self, graceful: bool = False) -> Json:
        self._begin_stop(graceful)
        await self._stopped.wait()
        return {"graceful": self._graceful}

    async def _recover(self) -> None:
        """Keep what the previous process left in the kernel until we know better."""
        if not self._kernel.labels.adopted:
            self._core.labels.release()
        while any(service.recovering for service in self._services):
            await asyncio.sleep(0.1)
        deadline = time.monotonic() + SETTLE_LIMIT
        while any(service.busy for service in self._services) and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
        self._core.labels.release()
        self._kernel.drop_stale()
        self._status.recovered = True

    async def _reload(self) -> Json:
        async with self._reloading:
            try:
                loaded = await asyncio.to_thread(load_config, self._config_file)
                self._check(loaded)
            except UserError as error:
                reason = with_access_hint(str(error))
                self._status.config_refused(reason)
                raise UserError(f"{reason}\nThe running config stays in place.") from None
            self._status.config_accepted(loaded.warnings)
            previous, config = self._core.config, loaded.config
            changed = [
                name.replace("_", "-") for name, value in config if value != getattr(previous, name)
            ]
            if changed:
                self._core.config = config
                self._kernel.set_flow_hash(config.flow_hash == "ports")
                for service in self._services:
                    service.configure(previous)
            log.info("reloaded; changed: %s", ", ".join(changed) or "nothing")
            return {"changed": changed, "warnings": loaded.warnings}

    def _check(self, loaded: Loaded) -> None:
        if self._stopping.is_set():
            raise UserError("the router is stopping")
        if loaded.config.router_id != self._core.config.router_id:
            raise UserError(f"{self._config_file}: router-id: changing it needs a restart")
        if bool(loaded.config.beside) != self._kernel.beside:
            raise UserError(f"{self._config_file}: beside: adding or removing it needs a restart")
        for service in self._services:
            service.check(loaded.config)

    async def _on_hangup(self) -> None:
        with contextlib.suppress(UserError):  # it becomes a warning
            await self._reload()

    def _on_host(self, changes: HostChanges) -> None:
        self._core.rib.follow_host(changes.prefixes)
        self._core.host_changed.emit(changes)

    def _on_refusals(self) -> None:
        self._core.rib.igp_changed.emit()

    def _commands(self) -> dict[str, Callable[..., Any]]:
        commands: dict[str, Callable[..., Any]] = {}
        for service in self._services:
            commands |= service.commands()

        def neighbors() -> Json:
            return {
                "neighbors": [
                    {"protocol": protocol, **row}
                    for protocol in ("ospf", "isis", "bgp")
                    for row in commands.get(f"{protocol}-neighbors", list)()
                ]
            }

        own = {"status": self._status.report, "reload": self._reload, "stop": self._stop}
        return commands | own | {"neighbors": neighbors}
