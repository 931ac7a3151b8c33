"""Where a tagged packet will go, by the tables that the routers on its way compute."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice

from pathcalc.deflection import DeflectionTable, deflection_table
from pathcalc.forwarding import ENTERING
from pathcalc.graph import Graph
from pathcalc.schemes import Rule, Settings, agree
from pathcalc.topology import Destination, RouterId, Topology
from pathcalc.vicinity import Sinks, Vicinity

MAX_WAYS = 64
MAX_ROUTERS = 255  # the greatest TTL

# What an upgraded router is taken to run if its Router Information LSA does not reach us.
_ASSUMED = Settings(rule=Rule.TWO)


def tagged_ways(
    topology: Topology,
    source: RouterId,
    destination: Destination,
    tag: int,
    named: Mapping[RouterId, Settings],
) -> list[tuple[RouterId, ...]]:
    """The routers that the packet passes: several ways, if equal-cost routes split the flows."""
    graph = Graph(topology)
    sinks = Sinks(graph, [destination])
    ends = graph.named(graph.ends(destination))

    @cache
    def table(router: RouterId) -> tuple[DeflectionTable, bool]:
        node, rule = graph.nodes[router], Rule.OFF
        if tag and graph.routers[node].upgraded:
            rule = agree(topology, router, {router: _ASSUMED, **named}).rule
        return deflection_table(Vicinity(graph, node, sinks), rule), rule != Rule.OFF

    def ways(way: tuple[RouterId, ...]) -> Iterator[tuple[RouterId, ...]]:
        if way[-1] in ends or len(way) == MAX_ROUTERS:
            yield way
            return
        previous = way[-2] if len(way) > 1 else ENTERING
        sets, deflects = table(way[-1])
        hops = sets.members(0, previous)
        for hop in [sets.choose(0, previous, tag)] if deflects and hops else sorted(hops):
            yield from ways((*way, hop))

    return list(islice(ways((source,)), MAX_WAYS)) if source in graph.nodes else []
