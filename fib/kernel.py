"""The daemon's one door to the kernel. It is handed the wanted state, and reconciles."""

import asyncio
from collections.abc import Callable, Iterator
from pathlib import Path

from fib.entries import Interface, Prefix
from fib.groups import Groups
from fib.netlink.channel import Channel
from fib.netlink.routes import KernelRoute
from fib.plane.plane import DataPlane
from fib.routes import RouteWriter
from fib.sysctls import Sysctls, strict_rp_filter
from fib.watcher import Changes, Watcher
from fib.worker import Worker, in_slices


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
        self._route_worker = Worker()  # two, so that plain routing never waits for labels
        self._label_worker = Worker()
        self._audit_due = False
        self._stale_due = False
        self._forwards_ipv6 = False

    def start(self) -> None:
        """Read the kernel's state and turn forwarding on. An earlier process's routes stay."""
        self._channel = channel = Channel()
        self._groups = groups = Groups(channel)
        self._watcher = watcher = Watcher(channel, self._on_changes)
        self.routes = RouteWriter(channel, groups, watcher.foreign, self._route_worker.wake)
        groups.count_routes = self.routes.__len__
        self.labels = DataPlane(
            channel, groups, watcher, self.routes, self._sysctls, self._label_worker.wake
        )
        self._sysctls.enable_forwarding("ipv4")
        self._route_worker.start(self._reconcile_routes, self._doubt_everything)
        self._label_worker.start(self._reconcile_labels, self._doubt_everything)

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
        found = [*self._sysctls.refused.values(), *self._groups.complaints()]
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
        self._route_worker.wake()

    @property
    def busy(self) -> bool:
        """Some of the wanted state is not in the kernel yet."""
        return not (self._route_worker.idle.is_set() and self._label_worker.idle.is_set())

    async def settled(self) -> None:
        while self.busy:
            await self._route_worker.idle.wait()
            await self._label_worker.idle.wait()

    async def close(self, keep: bool = False) -> None:
        """With `keep` the kernel goes on forwarding; otherwise it is left as it was found."""
        await self._label_worker.stop()
        await self._route_worker.stop()
        self._watcher.close()
        try:
            await self.labels.close(keep)
            if not keep:
                self._groups.retire_all()
                await in_slices(self._groups.sweep())
                self._sysctls.restore()
        finally:
            self._channel.close()

    def _on_changes(self, changes: Changes) -> None:
        self._audit_due |= changes.nexthops
        self.routes.repair(changes.damaged | changes.foreign)
        if changes.lost:
            self.routes.repair_all()
        if changes.nexthops or changes.damaged or changes.foreign:
            self._route_worker.wake()
        self.labels.notice(changes)
        loop = asyncio.get_running_loop()
        if changes.interfaces:
            loop.call_soon(self._on_interfaces)
        if changes.foreign:
            loop.call_soon(self._on_foreign_routes)

    def _doubt_everything(self) -> None:
        self._on_changes(Changes(nexthops=True, policy=True, lost=True))

    async def _reconcile_labels(self) -> None:
        await self.labels.reconcile()
        self._route_worker.wake()  # to sweep up the groups that it no longer uses

    async def _reconcile_routes(self) -> None:
        self._watcher.poll()
        await in_slices(self._route_steps())
        if self._stale_due and not self.labels.taking_over:
            self._stale_due = False
            self.labels.drop_unused_inheritance()
            self._groups.retire_inherited()
        await in_slices(self._groups.sweep())

    def _route_steps(self) -> Iterator[None]:
        while True:
            if self._audit_due:
                self._audit_due = False
                self._groups.audit()
                self.routes.repair_groups()
                self.labels.notice(Changes(nexthops=True))
            if self.routes.has_ipv6 and not self._forwards_ipv6:
                # Only now, because a host that forwards IPv6 ignores router advertisements.
                self._forwards_ipv6 = True
                self._sysctls.enable_forwarding("ipv6")
            if not self.routes.work():
                return
            yield
