"""One run of the deflection paper's experiments: sources try tags, and see where they lead."""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from manypath.sockets import search_tags
from manypath.study.results import Tally
from manypath.study.tag_tables import TAGS, TagTables
from pathcalc.graph import Flags, Graph, Node, Nodes
from pathcalc.hops.schemes import Rule
from pathcalc.topology import Destination

TRIES = 10
PEERING_POINTS = (2, 3, 4, 5)

_SOURCES = 32  # at a time; their packets then fit the processor's cache
_DESTINATIONS = 160  # whose tables are held at once
_EVERY_TAG = np.arange(TAGS)
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that the hash of a path forgets no hop


@dataclass(frozen=True)
class Run:
    salt: int  # gives the routers other pseudo-random orders; real ones use 0
    seed: int
    destinations: Sequence[Node]
    peerings: Sequence[tuple[Node, ...]]
    sources: int  # the most for each of those


@dataclass
class Outcome:
    tallies: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    # By kind and fault: how many cases got around it at each try, with a later tag, and never.
    faults: dict[str, dict[Hashable, Nodes]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, other: "Outcome") -> None:
        for key, tally in other.tallies.items():
            self.tallies[key] += tally
        for kind, faults in other.faults.items():
            for fault, tries in faults.items():
                self.tries(kind, fault)[:] += tries

    def tries(self, kind: str, fault: Hashable) -> Nodes:
        if fault not in self.faults[kind]:
            self.faults[kind][fault] = np.zeros(TRIES + 2, np.intp)
        return self.faults[kind][fault]

    def bypassed(self, kind: str) -> list[float]:
        """The share that has succeeded by each try, then by any tag. All faults weigh the same."""
        shares = [tries.cumsum() / tries.sum() for tries in self.faults[kind].values()]
        return np.mean(shares, axis=0)[:-1].tolist() if shares else []


def try_tags(graph: Graph, part: tuple[Rule, Run]) -> Outcome:
    rule, run = part
    rng, outcome = random.Random(run.seed), Outcome()
    goals = [*((node,) for node in run.destinations), *run.peerings]
    for start in range(0, len(goals), _DESTINATIONS):
        batch = goals[start : start + _DESTINATIONS]
        targets = [Destination(tuple((graph.ids[node], 0) for node in exits)) for exits in batch]
        tables = TagTables(graph, targets, rule, run.salt)
        for row, exits in enumerate(batch):
            for sources in _sources(graph, exits, run.sources, rng):
                ten = np.array(list(islice(search_tags(rng.getrandbits(32)), TRIES)))
                trial = _Trial(graph, tables, row, ten, outcome)
                if len(exits) == 1:
                    trial.to_router(sources)
                else:
                    trial.to_peers(sources, exits)
    return outcome


def _sources(graph: Graph, exits: Sequence[Node], most: int, rng: random.Random) -> Iterator[Nodes]:
    others = [node for node in range(graph.size) if node not in exits]
    drawn = rng.sample(others, min(most, len(others)))
    return (np.array(drawn[at : at + _SOURCES]) for at in range(0, len(drawn), _SOURCES))


@dataclass(frozen=True)
class _Trial:
    graph: Graph
    tables: TagTables
    row: int
    ten: Nodes  # the tags that are tried first
    outcome: Outcome

    def to_router(self, sources: Nodes) -> None:
        graph, tallies = self.graph, self.outcome.tallies
        defaults: list[list[int]] = [[] for _ in sources]
        for packets, taken in self.tables.walk(self.row, sources, _EVERY_TAG[:1]):
            for packet, arc in zip(packets.tolist(), taken.tolist(), strict=True):
                defaults[packet].append(arc)
        hashes, met_routers, met_links = self._follow(sources, defaults)
        hashes.sort(axis=1)
        tallies["paths"] += Tally.of((hashes[:, 1:] != hashes[:, :-1]).sum(axis=1))
        for arcs, routers, links in zip(defaults, met_routers, met_links, strict=True):
            path = [int(graph.tails[arcs[0]]), *graph.heads[arcs].tolist()]
            between = path[1:-1]
            missed = ~routers[: len(between)]
            # The paper averages over all pairs, so neighbours count, with no router to differ in.
            tallies["difference"].counts[int(missed.sum(axis=0).max()) / (len(between) or 1)] += 1
            self._record("node", between, missed)
            cables = [frozenset(path[at : at + 2]) for at in range(len(arcs))]
            self._record("link", cables, ~links[: len(arcs)])

    def _follow(self, sources: Nodes, defaults: list[list[int]]) -> tuple[Nodes, Flags, Flags]:
        """Each packet's path as a hash; and by source, hop of its default path and tag, whether
        the packet passed the router after that hop, and whether it used that link."""
        graph, elsewhere = self.graph, max(map(len, defaults))
        router_hops, link_hops = np.full((2, len(sources), len(graph.links)), elsewhere)
        for number, arcs in enumerate(defaults):
            for hop, arc in enumerate(arcs):
                into = graph.heads == graph.heads[arc]
                back = (graph.tails == graph.heads[arc]) & (graph.heads == graph.tails[arc])
                router_hops[number, into] = link_hops[number, back] = link_hops[number, arc] = hop
        hashes = np.zeros(len(sources) * TAGS, np.uint64)
        routers, links = np.zeros((2, elsewhere + 1, len(hashes)), bool)
        offsets = np.arange(len(sources)).repeat(TAGS) * len(graph.links)
        for packets, taken in self.tables.walk(self.row, sources, _EVERY_TAG):
            hashes[packets] = (hashes.take(packets) + taken.astype(np.uint64) + 1) * _MULTIPLIER
            cells = offsets.take(packets) + taken
            routers.put(router_hops.take(cells) * len(hashes) + packets, True)
            links.put(link_hops.take(cells) * len(hashes) + packets, True)
        shape = -1, len(sources), TAGS
        by_source = routers.reshape(shape).swapaxes(0, 1), links.reshape(shape).swapaxes(0, 1)
        return hashes.view(np.intp).reshape(-1, TAGS), *by_source

    def _record(self, kind: str, faults: Sequence[Hashable], avoids: Flags) -> None:
        needed = _tries_needed(avoids[:, self.ten], np.asarray(avoids.any(axis=1)))
        for fault, tries in zip(faults, needed.tolist(), strict=True):
            self.outcome.tries(kind, fault)[tries] += 1

    def to_peers(self, sources: Nodes, exits: tuple[Node, ...]) -> None:
        early = self._leaves_elsewhere(sources, np.append(0, self.ten))[:, 1:]
        ever = np.asarray(early.any(axis=1))
        ever[~ever] = self._leaves_elsewhere(sources[~ever], _EVERY_TAG).any(axis=1)
        counts = np.bincount(_tries_needed(early, ever), minlength=TRIES + 2)
        self.outcome.tries(f"peering{len(exits)}", exits)[:] += counts

    def _leaves_elsewhere(self, sources: Nodes, tags: Nodes) -> Flags:
        """By source and tag, whether the exit is another than that of the first tag."""
        last = np.zeros(len(sources) * len(tags), np.intp)
        for packets, arcs in self.tables.walk(self.row, sources, tags):
            last[packets] = arcs
        exits = self.graph.heads[last].reshape(-1, len(tags))
        differs: Flags = exits != exits[:, :1]
        return differs


def _tries_needed(early: Flags, ever: Flags) -> Nodes:
    """From 0 for the first try; TRIES if only a later tag succeeds, and one more if none does."""
    return np.where(early.any(axis=1), early.argmax(axis=1), TRIES + ~ever)
