"""Puts one router's multipath next hops, alternates and deflection sets together."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from pathcalc.graph import Flags, Floats
from pathcalc.hops.alternates import preference, safe_neighbors
from pathcalc.hops.deflection import deflection_table, detour_costs
from pathcalc.hops.forwarding import Forwarding
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Agreement, Mode, Rule, Settings, agree
from pathcalc.topology import Destination, Link, RouterId, Topology

FULL_WEIGHT = 64  # of a next hop on a shortest path


class HopRules:
    """How the router forwards in one topology.

    The result for a destination depends only on `common`, on the `columns` of its exits, and on
    the neighbours that MARA allows for it.
    """

    def __init__(
        self,
        spf: NeighborSpf,
        agreement: Agreement,
        mara: Mode | None,
        named: Mapping[RouterId, Settings],
        alternates: bool,
    ) -> None:
        self._spf, self._agreement, self._alternates = spf, agreement, alternates
        routers = spf.graph.routers
        self._upgraded: Flags = np.array([router.upgraded for router in routers])
        # What MARA does not serve goes by ECMP on every router.
        plain = {router for router, each in named.items() if each.mode == Mode.ECMP}
        self._unsure = self._upgraded & [not mara and each.id not in plain for each in routers]
        self._readers = _readers(spf, named)

    def columns(self) -> Floats:
        """All that the rules read of each router, a column each."""
        spf, flags = self._spf, (self._upgraded, self._unsure, self._readers)
        detours = detour_costs(spf, self._agreement.rule)
        return np.vstack([self._upgraded, spf.plain, *detours, *map(spf.discounted, flags)])

    def common(self) -> Hashable:
        """All else that they read, but for the columns of the router and its neighbours."""
        spf, graph = self._spf, self._spf.graph
        links = tuple(x for each in spf.neighbors for x in graph.links[spf.source, each])
        around = (links, tuple(spf.inward), graph.transit[spf.neighbors].tobytes())
        drained = graph.drained_links.intersection(links)
        return self._agreement.mode, self._agreement.rule, self._alternates, around, drained

    def forwardings(
        self, destinations: Sequence[Destination], by_mara: Mapping[Destination, bytes]
    ) -> Iterator[tuple[Destination, Forwarding]]:
        """`by_mara` flags the neighbours that MARA allows, for the destinations that it serves."""
        mode, rule = self._agreement.mode, self._agreement.rule
        near = NeighborCosts(self._spf, DestinationArrays(self._spf.graph, destinations))
        neighbors = near.graph.named(near.neighbors)
        used = (near.nearer if mode == Mode.DOWNHILL else near.shortest).copy()
        safe = safe_neighbors(near, self._unsure)
        if rows := [row for row, each in enumerate(destinations) if each in by_mara]:
            safe[rows] = [np.frombuffer(by_mara[destinations[row]], bool) for row in rows]
            if mode.is_mara:
                used[rows] = safe[rows]
        table = deflection_table(near, rule) if rule != Rule.OFF else None
        last = _last(near, self._upgraded).tolist()
        held = near.meets(self._readers).tolist()
        hops = _Hops(near, used, safe & self._alternates, every_link=mode != Mode.ECMP)
        for row in np.flatnonzero(near.shortest.any(axis=1)).tolist():
            entry = Forwarding(
                *hops.of(row),
                tuple(table.rows[row]) if table else (),
                frozenset(itertools.compress(neighbors, last[row])),
                frozenset(itertools.compress(neighbors, held[row])),
            )
            yield destinations[row], entry


def area_mara(
    topology: Topology, named: Mapping[RouterId, Settings], own: Agreement
) -> Mode | None:
    """The MARA mode in effect in the area. A router that runs ECMP may be among others that do."""
    if own.mode != Mode.ECMP:
        return own.mode if own.mode.is_mara else None
    for router in topology.routers:
        if router.upgraded and named.get(router.id, Settings()).mode == Mode.MARA_SPE:
            return Mode.MARA_SPE if agree(topology, router.id, named).mode.is_mara else None
    return None


def _last(near: NeighborCosts, upgraded: Flags) -> Flags:
    """Whether the tag has done its work once the packet goes to that neighbour."""
    # An upgraded exit may carry the tag on into the next area or AS. A legacy one would leak it.
    outside = np.array([not destination.internal for destination in near.targets.destinations])
    read: Flags = near.meets(upgraded) | outside[:, None] & near.exits_only_at(upgraded)
    return ~read


def _readers(spf: NeighborSpf, named: Mapping[RouterId, Settings]) -> Flags:
    """The routers that a hashed label must stay on for, though its PathID is 0.

    A core router that got the packet without one would spread it, and so take it off its path.
    """
    routers = spf.graph.routers
    spreading = {router for router, each in named.items() if each.mode and each.mode.extends_ecmp}
    readers = [each.upgraded and not each.k and each.id in spreading for each in routers]
    if readers[spf.source]:
        # The label may have been emptied so that no router further on steers the packet back.
        readers = [each.upgraded for each in routers]
    return np.array(readers)


class _Hops:
    """Turns choices of neighbours into choices of links."""

    def __init__(self, near: NeighborCosts, used: Flags, safe: Flags, every_link: bool) -> None:
        graph = near.graph
        groups = [graph.links[near.source, neighbor] for neighbor in near.neighbors]
        self._links = [link for links in groups for link in links]
        column = np.repeat(range(len(groups)), [len(links) for links in groups])
        cost = near.theirs[:, column] + [link.cost or 1 for link in self._links]
        shortest = near.shortest[:, column] & (cost == near.own)
        used = used[:, column] if every_link else shortest
        drained = np.array([link in graph.drained_links for link in self._links])
        if drained.any():
            # Beside the first release, a MARA order may leave a router no other link.
            rest = used & (shortest | ~drained)
            used = np.where(rest.any(axis=1, keepdims=True), rest, used)
        with np.errstate(invalid="ignore"):
            weights = np.where(used, np.rint(FULL_WEIGHT * near.own / cost).clip(1), 0)
        weights[(used == shortest).all(axis=1)] = 0
        # Links to one LAN have one key, and lose carrier together.
        keys = np.array([~at if x.twin else x.key for at, x in enumerate(self._links)])
        backup = safe[:, column] & ~drained & ~(used @ (keys[:, None] == keys))
        for measure in (preference(near)[:, column], cost):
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
