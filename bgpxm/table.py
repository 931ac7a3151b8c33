"""Every route received, rejected ones too, and the selection for each prefix.

A prefix costs one slot of a dict, which points at a shared `Entry`. Whatever concerns many
prefixes at once (a session ends, the IGP moves, policy changes) only marks gateways or profiles
and starts a new generation; `sweep` then brings the prefixes up to date a slice at a time.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from bgpxm.admission import admit
from bgpxm.attributes import Attributes
from bgpxm.backlog import Backlog
from bgpxm.candidates import Entry, Profile, Profiles
from bgpxm.guard import Guard
from bgpxm.prefixes import PrefixList
from bgpxm.routes import Gateway, Learnt, Reach, RouteKey, Source, Via
from bgpxm.selection import select
from bgpxm.settings import Peer, Settings
from fib.entries import Prefix

Resolver = Callable[[Gateway], Reach | None]


def _tally(route: Learnt, prefixes: int) -> None:
    route.source.received += prefixes
    if not route.refusal:
        route.source.accepted += prefixes


class Table:
    def __init__(self, settings: Settings, resolve: Resolver) -> None:
        self.settings = settings
        self.entries: dict[Prefix, Entry] = {}
        self.gateways: set[Gateway] = set()
        self.guard = Guard(self.entries)
        # For the owner to take: prefixes with other candidates, and those with another selection.
        self.touched: list[Prefix] = []
        self.changed: list[tuple[Entry, list[Prefix]]] = []
        self._resolve = resolve
        self._profiles = Profiles(settings, self.guard.held)
        self._generation = 0
        self._swept = 0  # the generation that the running sweep, or the last, began in
        self._unswept = Backlog()
        self.sweeping = False

    def update(
        self,
        source: Source,
        attributes: Attributes | None,
        prefixes: Sequence[Prefix],
        path_id: int,
        now: float,
    ) -> None:
        """Announce a route or, with None, withdraw it."""
        if self.sweeping:
            self.refresh(prefixes)
        for old, members in self._by_entry(prefixes):
            new, gone, route = self._replace(old, source, attributes, path_id)
            if new is old:
                continue
            if gone:
                _tally(gone, -len(members))
            if route:
                _tally(route, len(members))
            self._move(members, old, new)
            if new.selected == old.selected:
                continue
            self.changed.append((new, members))
            if len(old.selected) > 1 and self._is_loss(old, new):
                for prefix in members:
                    if self.guard.lost_route(prefix, now):
                        self.reclassify(prefix)

    def group(self, prefixes: Iterable[Prefix]) -> dict[Entry | None, list[Prefix]]:
        """The prefixes by their entry; under None, those that have no route."""
        groups: dict[Entry | None, list[Prefix]] = {}
        for entry, run in groupby(prefixes, self.entries.get):
            if entry in groups:
                groups[entry] += run
            else:
                groups[entry] = list(run)
        return groups

    def _by_entry(self, prefixes: Sequence[Prefix]) -> list[tuple[Entry, list[Prefix]]]:
        """Each prefix once. One without routes counts to the empty entry of its profile."""
        if len(prefixes) == 1:
            prefix = prefixes[0]
            return [(self.entries.get(prefix) or self._profiles.of(prefix).empty, [prefix])]
        found = []
        for entry, members in self.group(dict.fromkeys(prefixes)).items():
            if entry:
                found.append((entry, members))
            else:
                found += [(each.empty, part) for each, part in self._profiles.split(members)]
        return found

    def vias(self) -> set[Via]:
        """The next hops of the sessions that are up or restarting."""
        return {gateway.via for gateway in self.gateways if gateway.alive}

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        released = not settings.guard and self.guard.forget()
        if released or not self._profiles.suit(settings):
            self._profiles.retire()
            self._profiles = Profiles(settings, self.guard.held)
            self._generation += 1
            self.sweeping = True

    def reimport(self, source: Source, peer: Peer) -> None:
        """Put the source's routes through import again, under these settings."""
        source.peer = peer
        source.routes = {}
        for gateway in source.gateways.values():
            gateway.peer = peer
        self._touch(source.gateways.values())

    def drop(self, source: Source) -> None:
        """Its gateways are dead at once, and its routes go with the sweep."""
        source.alive = False
        for gateway in source.gateways.values():
            gateway.alive = False
        self._touch(source.gateways.values())

    def resolve_again(self) -> None:
        """The IGP or the links have changed."""
        moved = []
        for gateway in self.gateways:
            reach = self._resolve(gateway)
            if gateway.alive and reach != gateway.reach:
                gateway.reach = reach
                moved.append(gateway)
        self._touch(moved)

    def sweep(self, limit: int) -> None:
        if not self._unswept and self._swept != self._generation:
            self._swept = self._generation
            self._unswept.add_table(self.entries)
        self.refresh(self._unswept.take(limit))
        self.sweeping = bool(self._unswept) or self._swept != self._generation

    def refresh(self, prefixes: Iterable[Prefix]) -> None:
        """Bring these prefixes up to date ahead of the sweep."""
        for old, members in self.group(prefixes).items():
            if old is None or old.checked == self._generation or self._is_current(old):
                continue
            if len(members) > 1:
                members = list(dict.fromkeys(members))
            retired = old.profile.retired
            for profile, part in (
                self._profiles.split(members) if retired else [(old.profile, members)]
            ):
                self._renew(part, old, profile)

    def reclassify(self, prefix: Prefix) -> None:
        """The guard has begun or ended its hold on the prefix."""
        if old := self.entries.get(prefix):
            self._renew([prefix], old, self._profiles.of(prefix))

    def _touch(self, gateways: Iterable[Gateway]) -> None:
        generation = self._generation + 1
        for gateway in gateways:
            gateway.changed = self._generation = generation
            self.sweeping = True

    def _is_loss(self, old: Entry, new: Entry) -> bool:
        """Whether a selected route went or changed; one that a restart brings back has not."""
        kept = [(route.peer.address, route.attributes) for route in new.selected]
        return self.settings.guard and any(
            (route.peer.address, route.attributes) not in kept for route in old.selected
        )

    def _is_current(self, entry: Entry) -> bool:
        if entry.profile.retired:
            return False
        for route in entry.routes:
            if route.gateway.changed > entry.checked:
                return False
        entry.checked = self._generation
        return True

    def _replace(
        self, old: Entry, source: Source, attributes: Attributes | None, path_id: int
    ) -> tuple[Entry, Learnt | None, Learnt | None]:
        """The entry that follows an update, the route that left it and the route that came."""
        routes, place = old.routes, (source.peer.address, path_id)
        index, gone = 0, None
        for each in routes:
            if (other := each.rank[4:]) >= place:
                gone = each if other == place else None
                break
            index += 1
        route = self._route(source, attributes, path_id, old.profile.lists) if attributes else None
        if route is gone:
            return old, None, None
        after = routes[index + 1 :] if gone else routes[index:]
        routes = (*routes[:index], route, *after) if route else routes[:index] + after
        return self._entry(old.profile, routes), gone, route

    def _renew(self, prefixes: list[Prefix], old: Entry, profile: Profile) -> None:
        """Move the prefixes to the entry that their live routes now give."""
        routes = [
            route
            if route.peer is route.source.peer and route.key[2] == profile.lists
            else self._route(route.source, route.key[0], route.key[1], profile.lists)
            for route in old.routes
            if route.source.alive
        ]
        new = self._entry(profile, tuple(routes))
        if new is old:
            return
        for route in old.routes:
            _tally(route, -len(prefixes))
        for route in new.routes:
            _tally(route, len(prefixes))
        if new.selected != old.selected or new.profile is not old.profile:
            self.changed.append((new, prefixes))
        self._move(prefixes, old, new)

    def _route(
        self, source: Source, attributes: Attributes, path_id: int, lists: frozenset[PrefixList]
    ) -> Learnt:
        key = attributes, path_id, lists
        route = source.routes.get(key)
        if route is None:
            next_hop = attributes.next_hop, attributes.link_local
            gateway = source.gateways.get(next_hop)
            if gateway is None:
                gateway = source.gateways[next_hop] = Gateway(source.peer, *next_hop)
                gateway.reach = self._resolve(gateway)
                self.gateways.add(gateway)
            gateway.uses += 1
            route = self._admit(gateway, source, key)
            route.key, route.source, route.uses = key, source, 0
            source.routes[key] = route
        return route

    def _admit(self, gateway: Gateway, source: Source, key: RouteKey) -> Learnt:
        return admit(self.settings, gateway, source.router_id, *key)

    def _entry(self, profile: Profile, routes: tuple[Learnt, ...]) -> Entry:
        if not routes:
            return profile.empty
        entry = profile.entries.get(routes)
        if entry is None or not self._is_current(entry):
            selected = select(routes, profile.multipath)
            entry = Entry(
                profile, routes, routes if selected == routes else selected, self._generation
            )
            profile.entries[routes] = entry
            for route in routes:
                route.uses += 1
        return entry

    def _move(self, prefixes: list[Prefix], old: Entry, new: Entry) -> None:
        self.touched += prefixes
        entries = self.entries
        if new.routes:
            for prefix in prefixes:
                entries[prefix] = new
            new.prefixes += len(prefixes)
        else:
            for prefix in prefixes:
                del entries[prefix]
        if old.routes:
            old.prefixes -= len(prefixes)
            if not old.prefixes:
                self._release(old)

    def _release(self, entry: Entry) -> None:
        if entry.profile.entries.get(entry.routes) is entry:
            del entry.profile.entries[entry.routes]
        for route in entry.routes:
            route.uses -= 1
            if route.uses:
                continue
            source, gateway = route.source, route.gateway
            if source.routes.get(route.key) is route:
                del source.routes[route.key]
            gateway.uses -= 1
            if not gateway.uses:
                del source.gateways[gateway.address, gateway.link_local]
                self.gateways.remove(gateway)
