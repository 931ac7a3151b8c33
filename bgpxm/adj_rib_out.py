"""What one neighbour holds of ours, and the updates that bring it up to date."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from bgpxm.attributes import Attributes
from bgpxm.backlog import Backlog
from bgpxm.candidates import Entry
from bgpxm.explicit import Rivals, label_only_routes
from bgpxm.export import NextHopSelf, barrier, export
from bgpxm.prefixes import by_version
from bgpxm.settings import Peer
from bgpxm.table import Table
from fib.entries import Prefix

Update: TypeAlias = tuple[Attributes | None, list[Prefix], int]
"""Attributes, or None to withdraw; prefixes of one family; the ADD-PATH identifier."""

NextHops: TypeAlias = Mapping[int, NextHopSelf]
"""Our next hop for each IP version that the neighbour takes."""

_NO_EXTRAS: dict[int, Attributes] = {}


class AdjRibOut:
    def __init__(self, table: Table, peer: Peer, next_hops: NextHops, add_path: bool) -> None:
        self.peer = peer
        self.next_hops = next_hops
        self.add_path = add_path
        self.sent: dict[Prefix, Attributes] = {}
        self.extras: dict[Prefix, dict[int, Attributes]] = {}  # label-only routes, by identifier
        self.backlog = Backlog(table.entries, (self.sent, self.extras))
        self._rivals = Rivals()
        self._table = table
        self._repeats = Backlog(held=(self.sent, self.extras))
        self.review()

    @property
    def pending(self) -> bool:
        return bool(self.backlog or self._repeats)

    @property
    def reviewing(self) -> bool:
        """Whether it has yet to go through the whole table, so that End-of-RIB must wait."""
        return self.backlog.in_table

    def review(self) -> None:
        """Go through the whole table, and send what differs from what the neighbour holds."""
        if self.peer.exports or self.sent or self.extras:
            self.backlog.add_table(self._table.entries)

    def notice(self, touched: list[Prefix], changed: list[tuple[Entry, list[Prefix]]]) -> None:
        """Queue what may concern it. A provider is told nothing of most of a full table."""
        if not (self.peer.exports or self.sent or self.extras):
            return
        if self.add_path:
            self.backlog.add(touched)
            return
        peer, held = self.peer, self.sent.keys()
        news: list[Prefix] = []
        for entry, prefixes in changed:
            offered = entry.selected and not barrier(peer, entry.selected[0])
            if offered or (held and not held.isdisjoint(prefixes)):
                news += prefixes
        self.backlog.add(news)

    def set_rivals(self, rivals: Rivals) -> None:
        """Where another protocol's route wins, no label can choose a BGP route: offer none."""
        before, self._rivals = self._rivals, rivals
        if self.add_path:
            moved = (before.local ^ rivals.local) | (before.igp ^ rivals.igp)
            self.backlog.add([prefix for prefix in moved if prefix in self._table.entries])

    def repeat(self) -> None:
        """Send everything again (RFC 2918)."""
        self._repeats.add_table(self.sent)
        self._repeats.add([prefix for prefix in self.extras if prefix not in self.sent])

    def take(self, limit: int) -> list[Update]:
        """The updates for up to `limit` prefixes, which count as sent from now on."""
        if self.backlog:
            return self._differences(self.backlog.take(limit))
        return list(self._repetitions(self._repeats.take(limit)))

    def advertisement(self, entry: Entry, version: int) -> Attributes | str:
        """What unlabelled traffic is offered, or why nothing is."""
        if version not in self.next_hops:
            return f"the session does not carry IPv{version}, or we have no such next hop for it"
        if not entry.selected:
            return "no route is selected"
        profile = entry.profile
        return export(
            self._table.settings.asn,
            self.peer,
            self.next_hops[version],
            entry.selected,
            profile.lists,
            profile.multipath.equal_communities,
        )

    def _differences(self, prefixes: list[Prefix]) -> list[Update]:
        if self._table.sweeping:
            # Or a route that only the old import rules admit could pass the new export rules.
            self._table.refresh(prefixes)
        updates: list[Update] = []
        sent = self.sent
        for version, family in by_version(prefixes):
            grouped: dict[Attributes | None, list[Prefix]] = {}
            for entry, members in self._table.group(family).items():
                offer = self.advertisement(entry, version) if entry else ""
                if isinstance(offer, str):
                    if sent and (differing := [p for p in members if sent.pop(p, None)]):
                        grouped.setdefault(None, []).extend(differing)
                elif differing := self._record(offer, members):
                    grouped.setdefault(offer, []).extend(differing)
                if self.add_path and version == 4:
                    updates += self._extra_differences(entry, members)
            updates += [(offer, members, 0) for offer, members in grouped.items()]
        return updates

    def _record(self, offer: Attributes, prefixes: list[Prefix]) -> list[Prefix]:
        """Note the offer as sent. The result is the prefixes for which it is news."""
        differing, sent = [], self.sent
        for prefix in prefixes:
            if sent.get(prefix) != offer:
                sent[prefix] = offer
                differing.append(prefix)
        return differing

    def _extra_differences(self, entry: Entry | None, prefixes: list[Prefix]) -> list[Update]:
        offers = _NO_EXTRAS
        if entry and 4 in self.next_hops:
            asn = self._table.settings.asn
            offers = label_only_routes(asn, self.peer, self.next_hops[4], entry)
        grouped: dict[tuple[int, Attributes | None], list[Prefix]] = {}
        for prefix in prefixes:
            held, wanted = self.extras.get(prefix, _NO_EXTRAS), offers
            if entry and offers and self._rivals.beat(prefix, entry.selected[0]):
                wanted = _NO_EXTRAS
            if held == wanted:
                continue
            for path_id in wanted | held:
                if held.get(path_id) != wanted.get(path_id):
                    grouped.setdefault((path_id, wanted.get(path_id)), []).append(prefix)
            if wanted:
                self.extras[prefix] = wanted
            else:
                del self.extras[prefix]
        return [(offer, members, path_id) for (path_id, offer), members in grouped.items()]

    def _repetitions(self, prefixes: list[Prefix]) -> Iterator[Update]:
        for _, family in by_version(prefixes):
            grouped: dict[tuple[int, Attributes], list[Prefix]] = {}
            for prefix in family:
                if prefix in self.sent:
                    grouped.setdefault((0, self.sent[prefix]), []).append(prefix)
                for extra in self.extras.get(prefix, _NO_EXTRAS).items():
                    grouped.setdefault(extra, []).append(prefix)
            yield from ((offer, members, path_id) for (path_id, offer), members in grouped.items())
