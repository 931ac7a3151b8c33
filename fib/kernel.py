"""The daemon's one door to the kernel. It is handed the wanted state, and reconciles."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from fib.entries import Interface, NextHop
from fib.gateways import Gateways
from fib.groups import Groups
from fib.host.picture import Host, HostChanges
from fib.host.watcher import KernelChanges, Watcher
from fib.netlink.channel import Channel
from fib.plane.plane import DataPlane
from fib.routes import RouteWriter, remove_own_routes
from fib.sysctls import Sysctls
from fib.worker import Worker, in_slices


class Kernel:
    """`on_refusals` is called when `accepts` may answer otherwise. `sysctl_record` is a file that
    carries the sysctls' first values over a crash or restart.

    `beside` a suite it writes no route to the main table and makes no next-hop object. Forwarding
    and the hash policy are the operator's, and the label tables hang on a lease.
    """

    routes: RouteWriter
    labels: DataPlane

    def __init__(
        self,
        on_host: Callable[[HostChanges], object] = lambda changes: None,
        on_refusals: Callable[[], object] = lambda: None,
        sysctl_record: Path | None = None,
        beside: bool = False,
    ) -> None:
        self.beside = beside
        self.host = Host()
        self._on_host = on_host
        self._on_refusals = on_refusals
        self._news = HostChanges()
        self._sysctls = Sysctls(sysctl_record)
        self._route_worker = Worker()  # two, so that plain routing never waits for labels
        self._label_worker = Worker()
        self._audit_due = False
        self._stale_due = False
        self._forwards_ipv6 = False
        self._hashes_ports = True

    def start(self, hash_ports: bool = True) -> None:
        """Read the kernel's state and turn forwarding on. An earlier process's routes stay."""
        self._channel = channel = Channel()
        refusals = partial(asyncio.get_running_loop().call_soon, self._on_refusals)
        self._groups = groups = Groups(channel, Gateways(channel, self.host, refusals))
        self._watcher = watcher = Watcher(channel, self.host, self._on_changes, self.beside)
        self.routes = RouteWriter(channel, groups, self.host.routes, self._route_worker.wake)
        groups.count_routes = self.routes.__len__
        self.labels = DataPlane(
            channel,
            groups,
            watcher,
            self.routes,
            self._sysctls,
            self._label_worker.wake,
            self.beside,
        )
        if self.beside:
            self._sysctls.disown_forwarding()
        else:
            self._sysctls.enable_forwarding("ipv4")
        self.set_flow_hash(hash_ports)
        self._route_worker.start(self._reconcile_routes, self._doubt_everything)
        self._label_worker.start(self._reconcile_labels, self._doubt_everything)

    def set_flow_hash(self, ports: bool) -> None:
        """Without `ports`, the kernel's policy for multipath routes is as the operator left it."""
        self._hashes_ports = ports
        self.labels.hash_ports(ports)
        if self.beside or not ports:
            self._sysctls.restore_hash()
            return
        self._sysctls.hash_ports("ipv4")
        if self._forwards_ipv6:
            self._sysctls.hash_ports("ipv6")

    def forward_ipv6(self) -> None:
        """Not before it is needed, as links then ignore router advertisements by default."""
        if not (self._forwards_ipv6 or self.beside):
            self._forwards_ipv6 = True
            in_use = (link.name for link in self.host.autoconfigured())
            self._sysctls.keep_router_advertisements(in_use)
            self._sysctls.enable_forwarding("ipv6")
            self.set_flow_hash(self._hashes_ports)

    def accepts(self, hop: NextHop) -> bool:
        """Whether a route could use that gateway just now."""
        if self.beside:
            return self.host.links.is_up(hop.ifindex)
        return self._groups.accepts(hop)

    @property
    def interfaces(self) -> Mapping[str, Interface]:
        return self.host.interfaces

    @property
    def adopted(self) -> bool:
        """Routes of an earlier process are in the kernel, waiting for `drop_stale`."""
        return self._groups.inherited

    def warnings(self) -> list[str]:
        found = [*self._sysctls.refused.values(), *self._groups.complaints()]
        found += [*self.routes.complaints(), *self.labels.complaints()]
        routed = {hop.ifindex for hop in self._groups.hops()}
        routed |= self.labels.routed_links if self.beside else set()
        found += self._watcher.settings.complaints(self.interfaces.values(), routed)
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
                await in_slices(self._announce_removals())
                self._groups.retire_all()
                await in_slices(self._groups.sweep())
                self._sysctls.restore()
        finally:
            self._channel.close()

    def _on_changes(self, changes: KernelChanges) -> None:
        changes.nexthops = changes.nexthops or self._concerns_next_hops(changes.host)
        self._audit_due |= changes.nexthops
        if not self.beside:
            self.routes.repair(changes.damaged | changes.host.prefixes)
        if changes.lost:
            self.routes.repair_all()
        if changes.nexthops or changes.damaged or changes.host.prefixes:
            self._route_worker.wake()
        self.labels.notice(changes)
        if changes.host and not self._news:
            asyncio.get_running_loop().call_soon(self._tell_news)
        self._news.update(changes.host)

    def _concerns_next_hops(self, changes: HostChanges) -> bool:
        """A link that goes down takes next hops with it, and no event says so.

        A gateway may become valid or invalid with any route or address that covers it.
        """
        if self.beside or not changes:
            return False
        links, hops = changes.links | changes.fallen, self._groups.hops()
        if any(link.loopback for n in links if (link := self.host.links.by_index.get(n))):
            return True  # the next hop that discards is on it
        return any(hop.ifindex in links for hop in hops) or changes.cover(h.gateway for h in hops)

    def _tell_news(self) -> None:
        news, self._news = self._news, HostChanges()
        self._on_host(news)

    def _doubt_everything(self) -> None:
        self._on_changes(KernelChanges(nexthops=True, policy=True, lost=True))

    async def _reconcile_labels(self) -> None:
        await self.labels.reconcile()
        self._route_worker.wake()  # to sweep up the groups that it no longer uses

    async def _reconcile_routes(self) -> None:
        self._watcher.poll()
        await in_slices(self._route_steps())
        if self._stale_due and not self.labels.taking_over:
            self._stale_due = False
            self.labels.drop_unused_inheritance()
            await in_slices(self._announce_removals())
            self._groups.retire_inherited()
        await in_slices(self._groups.sweep())

    def _announce_removals(self) -> Iterator[None]:
        """Routes that go with their next-hop object send no event, so a suite would go on
        preferring those of an earlier process.
        """
        if self.beside and self._groups.inherited:
            yield from remove_own_routes(self._channel)

    def _route_steps(self) -> Iterator[None]:
        while True:
            if self._audit_due:
                self._audit_due = False
                self._groups.audit()
                self.routes.repair_groups()
                self.labels.notice(KernelChanges(nexthops=True))
            if self.routes.has_ipv6:
                self.forward_ipv6()
            if not self.routes.work():
                return
            yield
