"""One router's BGP process, without I/O: session events and the time go in, updates come out.

No call takes long. The owner calls `work` while `busy`, and takes from each output and from the
backlogs that it watches as fast as their consumers allow.
"""

import logging
from collections.abc import Collection, Iterable, Sequence

from bgpxm.adj_rib_out import AdjRibOut, NextHops, Update
from bgpxm.attributes import Attributes
from bgpxm.backlog import Backlog
from bgpxm.prefixes import martians
from bgpxm.routes import Reach, Source
from bgpxm.settings import Peer, Settings
from bgpxm.table import Resolver, Table
from fib.entries import FIRST_IPV6_PREFIX, Address, Prefix, format_address, format_prefix

log = logging.getLogger(__name__)

SLICE = 1000
"""Prefixes to a call: some milliseconds of work."""


class PrefixLimitError(Exception):
    """A neighbour has sent more routes than it may; its session is to be ended."""


class Process:
    def __init__(self, settings: Settings, resolve: Resolver = lambda _: Reach()) -> None:
        self.table = Table(settings, lambda g: resolve(g) if g.peer.address else Reach())
        self.outputs: dict[Address, AdjRibOut] = {}
        self.sources: dict[tuple[Address, int], Source] = {}  # by neighbour and IP version
        self.stale: dict[tuple[Address, int], Source] = {}
        self.watchers: list[Backlog] = []  # each is given every prefix whose candidates change
        self._own = Source(Peer(0, settings.asn), settings.router_id)
        self._announce(frozenset(), settings)

    @property
    def busy(self) -> bool:
        return self.table.sweeping

    @property
    def deadline(self) -> float | None:
        """When `work` is due even though it is not busy."""
        return self.table.guard.deadline

    def partners(self) -> list[Peer]:
        """The external neighbours that hold label-only routes of ours, even as they restart."""
        sources = (*self.sources.items(), *self.stale.items())
        addresses = {address for (address, _), source in sources if source.add_path}
        peers = (self.table.settings.peers[address] for address in sorted(addresses))
        return [peer for peer in peers if not peer.internal]

    def up(
        self,
        address: Address,
        router_id: int,
        next_hops: NextHops,
        versions: Collection[int] = (4,),
        add_path: bool = False,
    ) -> None:
        peer = self.table.settings.peers[address]
        add_path = add_path and bool(peer.explicit_paths)
        for version in versions:
            self.sources[address, version] = Source(peer, router_id, add_path)
        self.outputs[address] = AdjRibOut(self.table, peer, next_hops, add_path)

    def down(self, address: Address, keep: Collection[int] = ()) -> None:
        """The routes of the IP versions in `keep` stay in use until `drop_stale` (RFC 4724 4.2)."""
        self.outputs.pop(address, None)
        for version in (4, 6):
            source = self.sources.pop((address, version), None)
            self.drop_stale(address, version)
            if source and version in keep:
                source.stale = True
                self.stale[address, version] = source
            elif source:
                self.table.drop(source)

    def drop_stale(self, address: Address, version: int) -> None:
        if source := self.stale.pop((address, version), None):
            self.table.drop(source)

    def receive(
        self,
        address: Address,
        updates: Iterable[tuple[Attributes | None, Sequence[Prefix], int]],
        now: float,
    ) -> None:
        """Raises PrefixLimitError, once it has dropped all of the neighbour's routes."""
        ipv4, ipv6 = self.sources.get((address, 4)), self.sources.get((address, 6))
        limit = self.table.settings.peers[address].max_prefixes
        for attributes, prefixes, path_id in updates:
            source = prefixes and (ipv4 if prefixes[0] < FIRST_IPV6_PREFIX else ipv6)
            if isinstance(source, Source):
                if ignored := martians(prefixes):
                    names = format_address(address), format_prefix(ignored[0])
                    log.warning("BGP neighbour %s sent %s, which is not routable: ignored", *names)
                    prefixes = sorted(set(prefixes).difference(ignored))
                self.table.update(source, attributes, prefixes, path_id, now)
                if limit is not None and source.received > limit:
                    break
        self._publish()
        self.enforce_limit(address)

    def enforce_limit(self, address: Address) -> None:
        limit = self.table.settings.peers[address].max_prefixes
        for version in (4, 6):
            source = self.sources.get((address, version))
            if source and limit is not None and source.received > limit:
                self.down(address)
                raise PrefixLimitError(f"it sent more than {limit} IPv{version} routes")

    def take(self, address: Address, limit: int = SLICE) -> list[Update]:
        """The next updates for a neighbour. There may be none although more are pending."""
        updates = self.outputs[address].take(limit)
        self._publish()
        return updates

    def work(self, now: float, limit: int = SLICE) -> None:
        for prefix in self.table.guard.release(now, limit):
            self.table.reclassify(prefix)
        self.table.sweep(limit)
        self._publish()

    def configure(self, settings: Settings) -> None:
        """Apply what differs. The local AS and the router ID must stay the same."""
        previous = self.table.settings
        for address, peer in previous.peers.items():
            if address not in settings.peers or settings.peers[address].asn != peer.asn:
                self.down(address)
        self.table.configure(settings)
        for (address, _), source in (*self.sources.items(), *self.stale.items()):
            if not settings.peers[address].imports_like(source.peer):
                self.table.reimport(source, settings.peers[address])
        for address, output in self.outputs.items():
            if output.peer != settings.peers[address]:
                output.peer = settings.peers[address]
                output.review()
        self._announce(previous.announce, settings)

    def _announce(self, before: frozenset[Prefix], settings: Settings) -> None:
        self.table.update(self._own, None, sorted(before - settings.announce), 0, 0.0)
        self.table.update(self._own, Attributes(), sorted(settings.announce - before), 0, 0.0)
        self._publish()

    def _publish(self) -> None:
        if touched := self.table.touched:
            changed = self.table.changed
            for output in self.outputs.values():
                output.notice(touched, changed)
            for backlog in self.watchers:
                backlog.add(touched)
            touched.clear()
            changed.clear()
