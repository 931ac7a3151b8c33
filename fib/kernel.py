"""The daemon's one door to the kernel. It is handed the wanted state, and reconciles."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fib.entries import Interface, Prefix
from fib.groups import Groups
from fib.netlink.channel import Channel
from fib.netlink.routes import KernelRoute
from fib.plane import DataPlane
from fib.routes import RouteWriter
from fib.sysctls import Sysctls, strict_rp_filter
from fib.watcher import Changes, Watcher

log = logging.getLogger("manypath.fib")

_SLICE = 0.005  # seconds of writing before the event loop gets its turn
_RETRY = 1.0


class Kernel:
    """`sysctl_record` is a file that carries the sysctls' first values over a crash or restart."""

    routes: RouteWriter
    labels: DataPlane

    def __init__(
        self,
        on_interfaces: Callable[[], object] = lambda: None,
        on_foreign_routes: Callable[[], object] = lambda: None,
        sysctl_record: Path | None = None,
    ) -> None:
        self._on_interfaces = on_interfaces
        self._on_foreign_routes = on_foreign_routes
        self._sysctls = Sysctls(sysctl_record)
        self._wanted = asyncio.Event()
        self._settled = asyncio.Event()
        self._audit_due = False
        self._stale_due = False
        self._forwards_ipv6 = False

    def start(self) -> None:
        """Read the kernel's state and turn forwarding on. An earlier process's routes stay."""
        self._channel = Channel()
        self._groups = Groups(self._channel)
        self._watcher = Watcher(self._channel, self._on_changes)
        self.routes = RouteWriter(self._channel, self._groups, self._watcher.foreign, self._wake)
        self.labels = DataPlane(
            self._channel, self._groups, self._watcher, self.routes, self._sysctls, self._wake
        )
        self._sysctls.enable_forwarding("ipv4")
        self._settled.set()
        self._task = asyncio.create_task(self._run())

    def load_labels(self) -> str | None:
        """Load the eBPF program. Returns why that is impossible, or None."""
        return self.labels.load()

    @property
    def interfaces(self) -> dict[str, Interface]:
        return self._watcher.interfaces

    @property
    def foreign_routes(self) -> dict[Prefix, KernelRoute]:
        """The best route that other programs have for each prefix in the main table."""
        return self._watcher.foreign.best

    @property
    def adopted(self) -> bool:
        """Routes of an earlier process are in the kernel, waiting for `drop_stale`."""
        return self._groups.inherited

    def warnings(self) -> list[str]:
        found = [*self._sysctls.refused.values(), *self._groups.refused.values()]
        found += [*self.routes.complaints(), *self.labels.complaints()]
        names = [link.name for link in self.interfaces.values() if link.up and not link.loopback]
        if strict := strict_rp_filter(names):
            found.append(
                f"strict rp_filter on {', '.join(strict)} drops packets that arrive off the "
                "shortest path; set it to 2 or 0, on legacy routers too"
            )
        return found

    def drop_stale(self) -> None:
        """Remove what an earlier process left, once all that is queued has been written."""
        self._stale_due = True
        self._wake()

    async def settled(self) -> None:
        await self._settled.wait()

    async def close(self, keep: bool = False) -> None:
        """With `keep` the kernel goes on forwarding; otherwise it is left as it was found."""
        self._task.cancel()
        await asyncio.wait([self._task])
        self._watcher.close()
        try:
            self.labels.close(keep)
            if not keep:
                self._groups.retire_all()
                await self._in_slices(self._groups.sweep())
                self._sysctls.restore()
        finally:
            self._channel.close()
            self._settled.set()

    def _wake(self) -> None:
        if not self._wanted.is_set():
            self._settled.clear()
            self._wanted.set()

    def _on_changes(self, changes: Changes) -> None:
        self._audit_due |= changes.nexthops
        self.routes.repair(changes.damaged | changes.foreign)
        if changes.lost:
            self.routes.repair_all()
        self.labels.notice(changes)
        self._wake()
        loop = asyncio.get_running_loop()
        if changes.interfaces:
            loop.call_soon(self._on_interfaces)
        if changes.foreign:
            loop.call_soon(self._on_foreign_routes)

    async def _run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            try:
                await self._reconcile()
            except Exception:
                log.exception("cannot bring the kernel to the wanted state; trying again")
                self._on_changes(Changes(nexthops=True, policy=True, lost=True))
                await asyncio.sleep(_RETRY)
            if not self._wanted.is_set():
                self._settled.set()

    async def _reconcile(self) -> None:
        stale_due = self._stale_due
        await self._in_slices(self._route_steps())
        await self.labels.reconcile(self._in_slices)
        if stale_due:
            self._stale_due = False
            self._groups.retire_inherited()
        await self._in_slices(self._groups.sweep())

    def _route_steps(self) -> Iterator[None]:
        self._watcher.poll()
        while True:
            if self._audit_due:
                self._audit_due = False
                self._groups.audit()
                self.routes.repair_groups()
                self.labels.repair_groups()
            if self.routes.has_ipv6 and not self._forwards_ipv6:
                # Only now, because a host that forwards IPv6 ignores router advertisements.
                self._forwards_ipv6 = True
                self._sysctls.enable_forwarding("ipv6")
            if not self.routes.work():
                return
            yield

    @staticmethod
    async def _in_slices(steps: Iterator[None]) -> None:
        deadline = time.monotonic() + _SLICE
        for _ in steps:
            if time.monotonic() > deadline:
                await asyncio.sleep(0)
                deadline = time.monotonic() + _SLICE
