"""Graceful restart (RFC 4724): how long stale routes stay, and how long we wait after our own."""

from collections.abc import Collection

from bgpxm.process import Process
from fib.entries import Address
from speaker.bgp.events import Down
from speaker.bgp.neighbor import Family, Negotiated

STALE_TIME = 360.0  # for End-of-RIB, once the session is back
QUIET_TIME = 5.0  # a silence that stands for End-of-RIB from a neighbour that need not send one
RETURN_TIME = 30.0  # after our restart, for a session to come up at all

VERSIONS = {Family.IPV4: 4, Family.IPV6: 6}


def versions(families: Collection[Family]) -> set[int]:
    return {VERSIONS[family] for family in families}


class Restarts:
    def __init__(self, process: Process) -> None:
        self.deferring = False
        self._process = process
        self._deferral_end = 0.0
        self._awaited: dict[tuple[Address, int], float] = {}  # tables that deferral waits for
        self._stale: dict[tuple[Address, int], float] = {}
        self._unmarked: set[Address] = set()  # up, and need not send End-of-RIB
        self._our_fault: set[Address] = set()

    @property
    def waiting(self) -> bool:
        return self.deferring or bool(self._stale)

    def defer(self, tables: Collection[tuple[Address, int]], now: float, limit: float) -> None:
        """Hold back updates and kernel routes until these tables are in again (section 4.1)."""
        self.deferring, self._deferral_end = True, now + limit
        self._awaited = dict.fromkeys(tables, now + RETURN_TIME)

    def down(self, event: Down, negotiated: Negotiated, now: float, grace: float) -> None:
        """End the session in the process, keeping the routes that may stay."""
        address, keep, restart = event.neighbor, set[int](), negotiated.restart
        self._unmarked.discard(address)
        self._our_fault.discard(address)
        if event.engine_died:
            keep = versions(negotiated.families)
            self._our_fault.add(address)
        elif event.graceful and restart:
            keep, grace = versions(restart.families), restart.time
        self._process.down(address, keep)
        for version in (4, 6):
            self._stale.pop((address, version), None)
            if (address, version) in self._awaited:
                self._awaited[address, version] = now + RETURN_TIME
        self._stale.update(((address, version), now + grace) for version in keep)

    def up(self, address: Address, negotiated: Negotiated, now: float) -> None:
        restart, carried = negotiated.restart, versions(negotiated.families)
        if restart is None:
            self._unmarked.add(address)
        preserved = versions(restart.forwarding) if restart else set()
        deadline = now + (STALE_TIME if restart else QUIET_TIME)
        for version in (4, 6):
            table = address, version
            if table in self._stale:
                kept = version in (carried if address in self._our_fault else carried & preserved)
                self._stale[table] = deadline if kept else now
            if table in self._awaited:
                # One that restarts as well is waiting for us.
                patient = version in carried and not (restart and restart.restarted)
                self._awaited[table] = deadline if patient else now

    def heard(self, address: Address, now: float) -> None:
        if address in self._unmarked:
            for deadlines in self._stale, self._awaited:
                for table in (address, 4), (address, 6):
                    if table in deadlines:
                        deadlines[table] = now + QUIET_TIME

    def end_of_rib(self, address: Address, version: int) -> None:
        self._awaited.pop((address, version), None)
        self._stale.pop((address, version), None)
        self._process.drop_stale(address, version)

    def tick(self, now: float, igp_recovering: bool) -> bool:
        """Act on the deadlines, and say whether stale routes were dropped."""
        expired = [table for table, deadline in self._stale.items() if deadline <= now]
        for table in expired:
            del self._stale[table]
            self._process.drop_stale(*table)
        if self.deferring:
            complete = all(deadline <= now for deadline in self._awaited.values())
            if now >= self._deferral_end or (
                complete and not igp_recovering and not self._process.busy
            ):
                self.deferring, self._awaited = False, {}
        return bool(expired)
