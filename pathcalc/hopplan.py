"""Puts one router's multipath next hops, alternates and deflection sets together."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pathcalc.alternates import preference, safe_neighbors
from pathcalc.deflection import deflection_table, prime
from pathcalc.forwarding import ENTERING, UNKNOWN, Forwarding, HopPlan
from pathcalc.graph import Flags, Graph
from pathcalc.multipath import next_hop_arcs
from pathcalc.orders import Orders
from pathcalc.schemes import Agreement, Mode, Rule, Settings, agree
from pathcalc.topology import Destination, Link, RouterId, Topology
from pathcalc.vicinity import Sinks, Vicinity

FULL_WEIGHT = 64  # of a next hop on a shortest path


def plan_hops(
    topology: Topology,
    router: RouterId,
    destinations: Iterable[Destination],
    named: Mapping[RouterId, Settings],
    alternates: bool = True,
    orders: Orders | None = None,
) -> HopPlan:
    """`named` holds the settings of the routers that advertise them, and those of this one."""
    graph = Graph(topology)
    agreement = agree(topology, router, named)
    wanted = list(dict.fromkeys(destinations))
    if not wanted or router not in graph.nodes or not graph.neighbors[graph.nodes[router]]:
        return HopPlan(agreement, (), {}, {}, {})
    vicinity = Vicinity(graph, graph.nodes[router], Sinks(graph, wanted))
    neighbors = graph.named(vicinity.neighbors)
    if mara := _area_mara(topology, named, agreement):
        used, safe = _under_mara(vicinity, agreement.mode, mara, orders)
    else:
        used, safe = _without_mara(vicinity, agreement.mode, named)
    table = deflection_table(vicinity, agreement.rule) if agreement.rule != Rule.OFF else None
    last, held = _last(vicinity).tolist(), _held(vicinity, named).tolist()
    hops = _Hops(vicinity, used, safe & alternates, every_link=agreement.mode != Mode.ECMP)
    forwarding = {}
    distinct: dict[Forwarding, Forwarding] = {}  # most destinations are served alike
    for row in np.flatnonzero(vicinity.shortest.any(axis=1)).tolist():
        entry = Forwarding(
            *hops.of(row),
            tuple(table.rows[row]) if table else (),
            frozenset(itertools.compress(neighbors, last[row])),
            frozenset(itertools.compress(neighbors, held[row])),
        )
        forwarding[wanted[row]] = distinct.setdefault(entry, entry)
    return HopPlan(
        agreement,
        (*neighbors, ENTERING, UNKNOWN),
        {graph.ids[n]: graph.cheapest_links(vicinity.source, n) for n in vicinity.neighbors},
        {size: prime(router, size) for size in range(1, len(neighbors) + 1)},
        forwarding,
    )


def _area_mara(
    topology: Topology, named: Mapping[RouterId, Settings], own: Agreement
) -> Mode | None:
    """The MARA mode in effect in the area. A router that runs ECMP may be among others that do."""
    if own.mode != Mode.ECMP:
        return own.mode if own.mode.is_mara else None
    for router in topology.routers:
        if router.upgraded and named.get(router.id, Settings()).mode == Mode.MARA_SPE:
            return Mode.MARA_SPE if agree(topology, router.id, named).mode.is_mara else None
    return None


def _without_mara(
    vicinity: Vicinity, own: Mode, named: Mapping[RouterId, Settings]
) -> tuple[Flags, Flags]:
    """The neighbours that carry untagged traffic, and those that safely could."""
    plain = {router for router, settings in named.items() if settings.mode == Mode.ECMP}
    unsure = np.array([each.upgraded and each.id not in plain for each in vicinity.graph.routers])
    used = vicinity.nearer if own == Mode.DOWNHILL else vicinity.shortest
    return used, safe_neighbors(vicinity, unsure)


def _under_mara(
    vicinity: Vicinity, own: Mode, mara: Mode, orders: Orders | None
) -> tuple[Flags, Flags]:
    """The same. What MARA does not serve goes by ECMP on every router."""
    graph, destinations = vicinity.graph, vicinity.sinks.destinations
    used, safe = vicinity.shortest.copy(), safe_neighbors(vicinity, np.zeros(graph.size, bool))
    rows = [row for row, destination in enumerate(destinations) if destination.takes_mara]
    served = [destinations[row] for row in rows]
    safe[rows] = next_hop_arcs(graph, served, mara, orders)[:, vicinity.arcs]
    if own.is_mara:
        used[rows] = safe[rows]
    return used, safe


def _last(vicinity: Vicinity) -> Flags:
    """Whether the tag has done its work once the packet goes to that neighbour."""
    graph, sinks = vicinity.graph, vicinity.sinks
    upgraded = np.array([router.upgraded for router in graph.routers])
    # An upgraded exit may carry the tag on into the next area or AS. A legacy one would leak it.
    outside = np.array([not destination.internal for destination in sinks.destinations])
    read: Flags = vicinity.meets(upgraded) | outside[:, None] & vicinity.exits_only_at(upgraded)
    return ~read


def _held(vicinity: Vicinity, named: Mapping[RouterId, Settings]) -> Flags:
    """Whether a hashed label must stay on toward that neighbour, though its PathID is 0.

    A core router that got the packet without one would spread it, and so take it off its path.
    """
    routers = vicinity.graph.routers
    spreading = {router for router, each in named.items() if each.mode and each.mode.extends_ecmp}
    readers = [each.upgraded and not each.k and each.id in spreading for each in routers]
    if not any(readers):
        return np.zeros_like(vicinity.shortest)
    if readers[vicinity.source]:
        # The label may have been emptied so that no router further on steers the packet back.
        readers = [each.upgraded for each in routers]
    return vicinity.meets(np.array(readers))


class _Hops:
    """Turns choices of neighbours into choices of links."""

    def __init__(self, vicinity: Vicinity, used: Flags, safe: Flags, every_link: bool) -> None:
        graph = vicinity.graph
        groups = [graph.links[vicinity.source, neighbor] for neighbor in vicinity.neighbors]
        self._links = [link for links in groups for link in links]
        column = np.repeat(range(len(groups)), [len(links) for links in groups])
        cost = vicinity.theirs[:, column] + [link.cost or 1 for link in self._links]
        shortest = vicinity.shortest[:, column] & (cost == vicinity.own)
        used = used[:, column] if every_link else shortest
        with np.errstate(invalid="ignore"):
            weights = np.where(used, np.rint(FULL_WEIGHT * vicinity.own / cost).clip(1), 0)
        weights[(used == shortest).all(axis=1)] = 0
        # Links to one LAN have one key, and lose carrier together.
        keys = np.array([link.key for link in self._links])
        backup = safe[:, column] & ~(used @ (keys[:, None] == keys))
        for measure in (preference(vicinity)[:, column], cost):
            backup &= measure == np.where(backup, measure, np.inf).min(axis=1, keepdims=True)
        self._rows = list(
            zip(shortest.tolist(), weights.astype(int).tolist(), backup.tolist(), strict=True)
        )

    def of(
        self, row: int
    ) -> tuple[tuple[Link, ...], tuple[tuple[Link, int], ...], tuple[Link, ...]]:
        shortest, weights, backup = self._rows[row]
        spread = itertools.compress(zip(self._links, weights, strict=True), weights)
        return self._chosen(shortest), tuple(spread), self._chosen(backup)

    def _chosen(self, flags: Sequence[bool]) -> tuple[Link, ...]:
        return tuple(itertools.compress(self._links, flags))
