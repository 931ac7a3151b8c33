"""Every router's next hops toward one router, with the whole network on one scheme."""

from collections.abc import Iterator

from manypath.study.network import Network
from manypath.study.results import Row
from pathcalc.graph import Graph
from pathcalc.hops.deflection import deflection_table, prime
from pathcalc.hops.forwarding import ENTERING
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.neighbor_costs import DestinationArrays, NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Mode, Rule
from pathcalc.topology import Destination


def mode_rows(network: Network, target: str, mode: Mode) -> Iterator[Row]:
    graph = Graph(network.topology())
    (flags,) = next_hop_arcs(graph, [Destination.of(network.id_of(target))], mode)
    for name, router in network.ids.items():
        if name != target:
            arcs = slice(*graph.starts[graph.nodes[router] :][:2])
            via = [network.names[hop] for hop in graph.named(graph.heads[arcs][flags[arcs]])]
            yield {"router": name, "from": None, "via": sorted(via)}


def rule_rows(network: Network, target: str, rule: Rule, tag: int | None) -> Iterator[Row]:
    graph = Graph(network.topology())
    targets = DestinationArrays(graph, [Destination.of(network.id_of(target))])
    for name, router in network.ids.items():
        if name == target:
            continue
        near = NeighborCosts(NeighborSpf(graph, graph.nodes[router]), targets)
        table = deflection_table(near, rule)
        for previous in (ENTERING, *graph.named(near.neighbors)):
            members = [network.names[hop] for hop in table.members(0, previous)]
            row: Row = {
                "router": name,
                "from": network.names.get(previous),
                "via": sorted(members),
                "members": members,
                "prime": prime(router, len(members)),
            }
            if tag is not None:
                row["chosen"] = network.names[table.choose(0, previous, tag)] if members else None
            yield row
