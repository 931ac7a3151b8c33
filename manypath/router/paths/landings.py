"""Which router each label is tunnelled to, and where it must keep the option."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fib.entries import Address, Prefix, format_address, host_prefix
from fib.label import Kind
from fib.tables import BY_OPTION, Forward
from manypath.config.model import Config
from manypath.router.core import Core
from manypath.router.paths.carrier import Carrier
from manypath.router.paths.labels import Draft, LabelSource, OfferedPath
from manypath.router.process.recalculation import Recalculation
from manypath.router.routes.link_state import LinkState
from manypath.router.routes.nearest_exits import nearest_exits
from manypath.router.service import Json, Service
from pathcalc.explicit.path import Path
from pathcalc.topology import Destination, Link, RouterId, Topology


class _Job(NamedTuple):
    """The arguments of `last_landings`."""

    topology: Topology
    router: RouterId
    interfaces: dict[int, list[Link]]
    destinations: tuple[Destination, ...]
    ends: frozenset[RouterId]
    unaware: frozenset[RouterId]


class _Found(NamedTuple):
    job: _Job
    last: Mapping[tuple[Destination, int], RouterId]
    barred: frozenset[tuple[RouterId, RouterId]]


class Landings(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState, carrier: Carrier) -> None:
        self.bgp_next_hops: Callable[[], Mapping[Hashable, Sequence[Address]]] = dict
        """By label key of BGP routes, the internal next hops of their usual route."""
        self._core = core
        self._state = state
        self._carrier = carrier
        self._ends: dict[int, frozenset[RouterId]] = {}  # by area: those that a tunnel can reach
        self._exits: frozenset[Destination] = frozenset()  # that BGP routes head for
        self._found: dict[int, _Found] = {}
        self._draft = Draft()
        self._work = Recalculation("landing", self._compute)
        state.changed.connect(self._update)
        state.settings_changed.connect(self._update)

    async def start(self) -> None:
        self._core.spawn(self._work.serve())

    def configure(self, previous: Config) -> None:
        self._update()

    @property
    def busy(self) -> bool:
        return self._work.busy

    def of(self, area: int, path: Path) -> Address:
        """The router that looks up a hashed path's next PathID, if a tunnel can lead there."""
        if not (self._carrier.sends and path.next_path_id):
            return BY_OPTION
        routers, found = self._state.areas[area].routers, self._found.get(area)
        readers = (x.id for x in map(routers.get, path.routers[1:-1]) if x and x.upgraded and x.k)
        landing = next(readers, BY_OPTION)
        barred = found and (path.routers[1], landing) in found.barred
        return landing if landing in self._ends.get(area, ()) and not barred else BY_OPTION

    def fill(self, draft: Draft) -> None:
        self._draft = draft
        if not self._carrier.wanted:
            return
        next_hops = self.bgp_next_hops()
        exits = {x: nearest_exits(self._core, self._state, x) for x in set(next_hops.values())}
        if (wanted := frozenset(filter(None, exits.values()))) != self._exits:
            self._exits = wanted
            self._work.request()
        if not self._carrier.sends:
            return
        for area in self._found.keys() & self._ends:
            job, last, _ = self._found[area]
            if gone := job.ends - self._ends[area]:  # since the calculation began
                last = {key: BY_OPTION if end in gone else end for key, end in last.items()}
            known = set(self._state.areas[area].destinations)
            draft.last_landings.update(each for each in last.items() if each[0][0] in known)
            for key, addresses in next_hops.items():
                for ifindex in job.interfaces:
                    if (toward := exits[addresses]) and (toward, ifindex) in last:
                        draft.last_landings[key, ifindex] = last[toward, ifindex]

    def annotate(self, prefix: Prefix, offer: OfferedPath) -> Json:
        return self.describe(self._core.rib.destination(prefix), offer.forward)

    def describe(self, key: Hashable, forward: Forward) -> Json:
        """How the label leaves this router. Both keys are None if the packet leaves without one."""
        label = forward.label
        landing: Address | None = forward.landing
        if label.kind is Kind.HASH and not label.selector:
            key = self._key_of(forward.exit) if forward.exit else key
            way = key, forward.hops[0].ifindex if forward.hops else 0
            stays = forward.exit or label.e_path_id or way in self._draft.held
            landing = self._draft.last_landings.get(way, BY_OPTION) if stays else None
        elif label.kind is Kind.INDEX and not label.selector:
            landing = BY_OPTION if forward.exit else None
        carrier = None if landing is None else "udp" if landing else "option"
        return {"carrier": carrier, "landing": format_address(landing) if landing else None}

    def status(self) -> Json:
        if not self._carrier.wanted:
            return {}
        by_tunnel: set[RouterId] = set()
        by_option: set[RouterId] = set()
        for area in self._state.areas:
            ends = self._ends.get(area, frozenset()) if self._carrier.sends else frozenset()
            by_tunnel |= ends
            by_option |= self._upgraded(area) - ends
        return {
            "tunnels": {
                "accepting": self._core.labels.accepts_tunnels,
                "sending": self._carrier.sends,
                "by_tunnel": list(map(format_address, sorted(by_tunnel))),
                "by_option": list(map(format_address, sorted(by_option))),
            }
        }

    def warnings(self) -> Iterator[str]:
        if self._work.failure:
            yield f"the landings of tunnels are out of date: {self._work.failure}"
        for area, ends in self._ends.items():
            for router in sorted(self._announcing(area) - ends):
                name = self._state.name_area(area)
                yield (
                    f"labels for {format_address(router)} keep the option: it accepts tunnels, but "
                    f"in area {name} no host route to its ID leads to it alone"
                )
        exits = {way.exit for way in self._draft.entries.values()} if self._carrier.sends else ()
        for address in sorted(filter(None, exits)):
            if not isinstance(self._key_of(address), Destination):
                yield (
                    f"labels for the exit at {format_address(address)} keep the option, as that "
                    "address has no explicit paths; run the session between the routers' IDs"
                )

    def _key_of(self, address: Address) -> Hashable:
        route = self._core.rib.longest_match(host_prefix(address))
        return None if route is None else self._core.rib.destination(route)

    def _upgraded(self, area: int) -> set[RouterId]:
        routers = self._state.areas[area].topology.routers
        return {router.id for router in routers if router.upgraded} - {self._core.config.router_id}

    def _announcing(self, area: int) -> set[RouterId]:
        return set(filter(self._state.carriers.get(area, {}).get, self._upgraded(area)))

    def _reachable(self, area: int) -> Iterator[RouterId]:
        for router in self._announcing(area):
            found = self._state.destinations.of.get(host_prefix(router))
            if found and (found.area, found.sole_exit) == (area, router):
                yield router

    def _update(self) -> None:
        areas = self._state.areas if self._carrier.wanted else ()
        ends = {area: frozenset(self._reachable(area)) for area in areas}
        if ends != self._ends:
            self._ends = ends
            self._core.labels.refresh()
        if ends or self._found:
            self._work.request()

    async def _compute(self) -> None:
        jobs = {area: job for area in self._ends if (job := self._job(area)).interfaces}
        found = {}
        for area, job in jobs.items():
            if area in self._found and self._found[area].job == job:
                found[area] = self._found[area]
            else:
                function = "pathcalc.explicit.last_landings:last_landings"
                found[area] = _Found(job, *await self._core.worker.call(function, *job))
        before, self._found = self._found, found
        if [x[1:] for x in before.values()] != [x[1:] for x in found.values()]:
            self._core.labels.refresh()

    def _job(self, area: int) -> _Job:
        config, graph = self._core.config, self._state.areas[area]
        interfaces: dict[int, list[Link]] = {}
        for link, hop in () if config.index_table_only else graph.next_hops.items():
            interfaces.setdefault(hop.ifindex, []).append(link)
        exits = sorted(each for each in self._exits if each.area == area)
        destinations = filter(self._state.destinations.is_remote, (*graph.destinations, *exits))
        unaware = frozenset(self._upgraded(area) - self._state.carriers.get(area, {}).keys())
        ends = self._ends[area]
        return _Job(graph.topology, config.router_id, interfaces, (*destinations,), ends, unaware)
