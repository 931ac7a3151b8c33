"""Brings the label data plane to the wanted tables.

A new process builds its own program and maps, and puts them in the place of its predecessor's at
the first `apply`. The two share no map, so the layout may change across an upgrade.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

from fib.bpf.layout import Table
from fib.bpf.program import Program, read_counters
from fib.bpf.refusal import explain_refusal
from fib.entries import Interface, NextHop, Prefix, is_ipv6
from fib.groups import Groups
from fib.host.firewall import Firewall
from fib.host.watcher import KernelChanges, Watcher
from fib.label import TUNNEL_PORT
from fib.netlink.channel import Channel
from fib.netlink.rules import foreign_rules
from fib.plane.amendment import Encoded, amendment
from fib.plane.attachment import Attachment
from fib.plane.encoder import Encoder, Numberings, Surroundings, outward_spreads
from fib.plane.host_links import HostLinks
from fib.plane.interference import expire_signs, forget_signs, interference
from fib.plane.lease import Lease
from fib.plane.ledger import Ledger
from fib.plane.link_sysctls import LinkSysctls
from fib.plane.neighbors import Neighbors
from fib.plane.policy_routing import overruled
from fib.plane.prefixes import PrefixTable
from fib.plane.slots import PlainSlots, Slots
from fib.plane.snapshot import snapshot
from fib.plane.tunnel_device import TunnelDevice
from fib.plane.tunnel_end import TunnelEnd
from fib.plane.uplinks import Uplinks
from fib.routes import RouteWriter
from fib.sysctls import Sysctls
from fib.tables import MAX_RULES, Account, Counters, DestinationKey, Role, Tables
from fib.worker import in_slices

_AUDIT_INTERVAL = 2.0  # seconds
LINGER = 5.0  # seconds for the area to learn that we are dormant, and to stop sending us tunnels


class DataPlane:
    def __init__(
        self,
        channel: Channel,
        groups: Groups,
        watcher: Watcher,
        routes: RouteWriter,
        sysctls: Sysctls,
        wake: Callable[[], None],
        beside: bool = False,
    ) -> None:
        self._beside = beside
        self._lease: Lease | None = None
        self._hashes_ports = True
        self._lingering: asyncio.TimerHandle | None = None
        self._withdrawn = True  # nothing of this process is in the kernel
        self._may_withdraw = False
        self._channel = channel
        self._watcher = watcher
        self._settings = LinkSysctls(sysctls)
        self._wake = wake
        self._attachment = Attachment(channel, by_links=beside)
        links = watcher.host.links
        self._slots = PlainSlots(channel, groups, links) if beside else Slots(channel, groups)
        self._groups = groups
        self._gateways: set[NextHop] = set()
        self._uplinks = Uplinks(channel)
        self._neighbors = Neighbors(channel, watcher, sysctls)
        self._firewall: Firewall | None = None  # followed only while it matters
        self._auditing: asyncio.Task[None] | None = None
        self._prefixes = PrefixTable(routes, watcher.host.routes, beside)
        self._numberings = Numberings()
        self._program: Program | None = None
        self._tables: Tables | None = None
        self._encoded: Encoded | None = None
        self._failure: OSError | None = None
        self._links = HostLinks()
        self._handled: dict[int, Interface] = {}
        self._rule_counters: list[int] = []
        self._ledger = Ledger(lambda: self._program.accounts.read() if self._program else ())
        self._uncounted = 0
        self._preparing: asyncio.Future[None] | None = None
        self._in_doubt = True
        self._slots_due = False
        self.adopted = bool(self._attachment)
        """An earlier process's program is forwarding, until the first `apply`."""
        device = TunnelDevice(channel, watcher.host, sysctls, transient=beside)
        self._tunnel_end = TunnelEnd(device, self.adopted, lambda: self.on_tunnels())
        self.on_tunnels: Callable[[], object] = lambda: None
        """Called when `accepts_tunnels` has changed."""
        routes.on_written = self._on_routes

    @property
    def accepts_tunnels(self) -> bool:
        """The kernel unwraps tunnels now, by this process's tables or by an earlier one's."""
        return self._tunnel_end.open

    def load(self) -> str | None:
        """Load the eBPF program. Returns why that is impossible, or None."""
        try:
            self._program = self._program or Program(self._beside)
        except OSError as error:
            return explain_refusal(error)
        if self._beside and not self._lease:
            self._lease = Lease(self._program.maps["lease"])
            self._lease.hash_ports(self._hashes_ports)
        with contextlib.suppress(OSError):
            self._inherit_numbers()
        return None

    def _inherit_numbers(self) -> None:
        """Programs are replaced link by link, so one's ingress meets the other's egress."""
        with snapshot(self._channel) as found:
            if found:
                actions = found.rows[Table.ACTIONS].items()
                self._numberings.actions.numbers = {action: key[0] for key, action in actions}
                self._numberings.slots.numbers = {slot: n for n, slot in found.slots.items()}

    def set_destination(self, prefix: Prefix, destination: DestinationKey | None) -> None:
        if self._program and not is_ipv6(prefix):
            self._prefixes.set(prefix, destination)
            self._wake()

    def apply(self, tables: Tables) -> None:
        if len(tables.rules) > MAX_RULES:
            raise ValueError(
                f"the data plane holds {MAX_RULES} steer rules, not {len(tables.rules)}"
            )
        if self._program:
            self._tables = tables
            if self._lease and tables.dormant:
                self._lease.suspend(True)
            self._wake()

    def renew(self, seconds: float) -> None:
        """Beside a suite, the tables are in effect only until then.

        Nothing is attached before the first call, as it is not known which links to trust.
        """
        if self._lease:
            if not self._lease.granted:
                self._wake()
            self._lease.renew(seconds)

    def hash_ports(self, ports: bool) -> None:
        """Beside a suite: whether ports count when a slot's hops share flows."""
        self._hashes_ports = ports
        if self._lease:
            self._lease.hash_ports(ports)

    @property
    def routed_links(self) -> set[int]:
        """Those that lead to other routers."""
        links = self._tables.links if self._tables else {}
        return {n for n, link in links.items() if link.role in (Role.CORE, Role.EXTERNAL)}

    def counters(self) -> Counters:
        if self._program is None:
            return Counters()
        return read_counters(self._program.maps["counters"], self._rule_counters)

    def accounts(self) -> list[Account]:
        return self._ledger.accounts() if self._program else []

    def complaints(self) -> Iterator[str]:
        yield from self._attachment.complaints()
        yield from self._tunnel_end.complaints()
        if self._program and self._tables:
            dropped = bool(self._firewall and self._firewall.may_drop_input(TUNNEL_PORT))
            yield from interference(self._program, self._tables, dropped)
        if self._beside and self._tables and self._tables.rules:
            yield from overruled(self._tables.rules, foreign_rules(self._channel))
        for reason in dict.fromkeys(self._slots.refused.values()):
            yield f"some paths fall back to the usual route, as the kernel refuses them: {reason}"
        if self._uplinks.exhausted:
            yield "paths.mark-bits has too few bits, so some uplinks fall back to the usual route"
        if self._failure:
            yield f"the label tables are out of date, as the kernel says: {self._failure.strerror}"
        if self._numberings.slots.exhausted or self._numberings.actions.exhausted:
            yield "the label tables are full, so some paths fall back to the usual route"
        if self._uncounted:
            yield (
                f"the traffic counters are full, so `show traffic` leaves out {self._uncounted} "
                "of the rules' destinations; they are steered all the same"
            )

    @property
    def taking_over(self) -> bool:
        """Tables are on their way that will replace an earlier process's."""
        return self.adopted and self._tables is not None

    def _on_routes(self, prefixes: list[Prefix]) -> None:
        if self._prefixes.routes_changed(prefixes):
            self._wake()

    def notice(self, changes: KernelChanges) -> None:
        self._in_doubt |= changes.policy
        self._attachment.doubt(None if changes.lost else changes.filters)
        self._slots_due |= changes.nexthops
        touched = changes.host.links | changes.host.fallen
        if self._beside and touched and not touched.isdisjoint(self._slot_links()):
            self._in_doubt = True
            self._wake()
        queued = self._prefixes.routes_changed(changes.host.prefixes)
        damaged = changes.policy or changes.filters or changes.nexthops
        if queued or damaged or changes.host.links or changes.neighbors:
            self._wake()

    def _slot_links(self) -> set[int]:
        return {hop.ifindex for hops in self._numberings.slots.numbers for hop in hops}

    async def reconcile(self) -> None:
        if self._program is None or self._tables is None:
            return
        try:
            if self._lease and (self._tables.dormant or not self._lease.granted):
                self._rest()
            else:
                self._end_rest()
                await self._reconcile(self._program, self._tables)
        except OSError as error:
            self._failure = error
            raise
        self._failure = None
        self._auditing = self._auditing or asyncio.create_task(self._audit(self._program))
        if self.adopted:
            self.adopted = False
            self._encode_again()

    def _rest(self) -> None:
        """The last tables stay for a while, lapsed, for the packets that others still send us."""
        if self._withdrawn or self._may_withdraw:
            if self.adopted or not self._withdrawn or self._in_doubt:
                self._remove()
                self._tunnel_end.settle(None, unguarded=False)
            self._neighbors.close()
            self._withdrawn, self._encoded, self._in_doubt = True, None, False
        elif not self._lingering:
            self._lingering = asyncio.get_running_loop().call_later(LINGER, self._end_lingering)

    def _end_lingering(self) -> None:
        self._may_withdraw = True
        self._wake()

    def _end_rest(self) -> None:
        if self._lingering:
            self._lingering.cancel()
        self._in_doubt |= self._withdrawn
        self._lingering, self._withdrawn, self._may_withdraw = None, False, False

    async def _audit(self, program: Program) -> None:
        """For what sends no event."""
        while True:
            await asyncio.sleep(_AUDIT_INTERVAL)
            with contextlib.suppress(OSError):
                await in_slices(self._attachment.audit())
                expire_signs(program)
            new_gateways = not (self._withdrawn or self._next_hops() <= self._gateways)
            if new_gateways or self._attachment.in_doubt or self._tunnel_end.failure:
                self._wake()

    def _next_hops(self) -> set[NextHop]:
        """Beside a suite the usual routes are not ours, and may lead to any neighbour."""
        if not (self._beside and self._tables):
            return self._groups.hops()
        links = self._tables.links.items()
        neighbors = {NextHop(n, x) for n, link in links for x in (*link.routers, *link.peers)}
        return neighbors.union(*self._numberings.slots.numbers)

    def _encode_again(self) -> None:
        self._encoded = None
        self._wake()

    async def _reconcile(self, program: Program, tables: Tables) -> None:
        if self._in_doubt:
            self._in_doubt, self._slots_due = False, True
            self._slots.doubt()
            self._uplinks.doubt()
            self._settings.doubt()
        for address, local in self._links.update(self._watcher.host.links).items():
            self._prefixes.set_local(address, local)
        self._handled = self._links.handled(tables.links)
        surroundings = self._surroundings(tables)
        amended = self._amend_tables(program, tables, surroundings)
        await in_slices(self._settings.set(tables.links, self._handled, recheck=not amended))
        if not amended:
            await self._replace_tables(program, tables, surroundings)
        elif self._slots_due:
            await self._install_slots()
        await in_slices(self._prefixes.write(program.maps["prefixes"]))
        program.forget_shortcuts()
        if self._lease and self._tables:
            self._lease.suspend(self._tables.dormant)
        await self._attach(program, tables)
        self._uplinks.prune()
        self._slots.prune(self._numberings.slots.numbers)

    def _surroundings(self, tables: Tables) -> Surroundings:
        has_uplinks = any(link.role is Role.EXTERNAL for link in tables.links.values())
        chooses_uplinks = has_uplinks and bool(tables.rules or tables.entries or tables.exits)
        heeded = chooses_uplinks or tables.accepts_tunnels or bool(outward_spreads(tables))
        if heeded and not self._firewall:
            self._firewall = Firewall(self._wake)
        self._gateways = self._next_hops()
        facts, refused = self._links.facts, self._attachment.refused
        return Surroundings(
            {ifindex: facts[ifindex] for ifindex in self._handled if ifindex not in refused},
            self._neighbors.update(tables.links, self._handled, self._gateways),
            firewalled=bool(heeded and self._firewall and self._firewall.sees_forwarding),
            marking=self._attachment.marking,
        )

    async def _attach(self, program: Program, tables: Tables) -> None:
        attachment = self._attachment
        before = set(attachment.refused), attachment.marking
        device = self._tunnel_end.prepare(tables.accepts_tunnels)

        def steps() -> Iterator[None]:
            for _ in attachment.sync(program, self._handled, device):
                forget_signs(program)  # a packet that met only one program is no sign of a rival
                yield

        await in_slices(steps())
        needed = {n for n, link in tables.links.items() if link.role is Role.CORE}
        needed |= {device.index} if device else set()
        self._tunnel_end.settle(device, unguarded=not needed.isdisjoint(attachment.refused))
        if (set(attachment.refused), attachment.marking) != before:
            self._wake()

    def _amend_tables(self, program: Program, tables: Tables, surroundings: Surroundings) -> bool:
        """False if the live bank cannot be brought up to date where it lies."""
        before, self._encoded = self._encoded, None
        entries = amendment(before, tables, surroundings) if before else None
        if before and entries is not None and program.amend(entries):
            self._encoded = Encoded(tables, surroundings, before.forwarding)
        return self._encoded is not None

    async def _install_slots(self) -> None:
        self._slots_due = False
        if self._beside:
            used = self._slot_links() & self._handled.keys()
            self._settings.skip_dead_hops(self._handled[ifindex] for ifindex in used)
        await in_slices(self._slots.install(self._numberings.slots.numbers))
        self._uplinks.install(self._slots.way)

    async def _replace_tables(
        self, program: Program, tables: Tables, surroundings: Surroundings
    ) -> None:
        numberings = self._numberings
        numberings.slots.begin(reserved=self._slots.occupied())
        numberings.actions.begin()
        numberings.counters.begin()
        self._ledger.begin()
        self._uplinks.begin()
        # The earlier program's egress would not know the actions that count.
        ledger = None if self.adopted else self._ledger
        encoder = Encoder(
            tables, surroundings, numberings, self._prefixes.number, self._uplinks, ledger
        )
        await in_slices(encoder.steps())
        await self._install_slots()
        for match, counter in numberings.counters.numbers.items():
            if numberings.counters.is_new(match):
                program.reset_rule_counters(counter)
        self._preparing = asyncio.ensure_future(
            asyncio.to_thread(
                program.prepare, encoder.settings, encoder.entries, self._ledger.highest
            )
        )
        await asyncio.shield(self._preparing)
        program.switch(encoder.state)
        forwarding = frozenset(self._slot_links())
        self._encoded = Encoded(tables, surroundings, forwarding)
        self._rule_counters = encoder.counters
        self._prefixes.forget_numbers(encoder.destinations)
        self._uncounted = encoder.accountant.uncounted
        if self._ledger.commit([rule.match for rule in tables.rules]) and self._uncounted:
            self._encode_again()

    def drop_unused_inheritance(self) -> None:
        """Without a program of its own, this process would never replace the earlier one."""
        if self._program is None:
            self._remove()

    def _remove(self) -> None:
        try:
            self._tunnel_end.remove()  # while its program still guards it
        finally:
            self._attachment.remove()
        self._uplinks.remove()
        self._slots.remove()
        self.adopted = False

    async def close(self, keep: bool) -> None:
        self._neighbors.close()
        self._lease = None
        if self._lingering:
            self._lingering.cancel()
        if self._auditing:
            self._auditing.cancel()
        if self._firewall:
            self._firewall.close()
        if self._preparing:
            await asyncio.wait([self._preparing])
        if not keep:
            self._remove()
        self._tunnel_end.close()
        self._attachment.close()
        if self._program:
            self._program.close()
            self._program = None
