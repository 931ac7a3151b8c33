"""The load that a demand matrix would put on each link of a network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from manypath.study.network import Network, NetworkError
from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.loads import Matrix, SplitFlow, on_offer, spread
from pathcalc.balance.splits import Splits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.graph import Floats
from pathcalc.topology import RouterId, Topology

Rates: TypeAlias = Mapping[tuple[str, str], float]
"""Bits per second, from one router to another."""


@dataclass(frozen=True, slots=True)
class LinkLoad:
    """One direction of a cable."""

    source: str
    target: str
    cable: int  # its position in the network
    rate: float
    capacity: float | None

    @property
    def utilization(self) -> float | None:
        return self.rate / self.capacity if self.capacity else None


@dataclass(frozen=True, slots=True)
class Prediction:
    links: list[LinkLoad]  # two for each cable
    stale: list[tuple[RouterId, ...]]  # paths of the splits that are not on offer


def predict(
    network: Network, topology: Topology, rates: Rates, splits: Splits | None = None
) -> Prediction:
    """`topology` is the network's, and says which routers are upgraded."""
    network.check_size("predicting loads")
    splits = splits or {}
    explicit = ExplicitPaths(topology)
    ecmp, (entering,) = spread(explicit.graph, [by_id(network, rates)])
    check_delivery(network, ecmp, entering)
    valid = on_offer(explicit, splits)
    stale = [x for pair, paths in splits.items() for x in paths if x not in valid.get(pair, ())]
    loads = SplitFlow(ecmp, topology.routers, valid).loads(entering)
    return Prediction(link_loads(network, ecmp, loads), stale)


def by_id(network: Network, rates: Rates) -> Matrix:
    ids = network.ids
    return {(ids[source], ids[target]): rate for (source, target), rate in rates.items()}


def link_loads(network: Network, ecmp: Ecmp, loads: Floats) -> list[LinkLoad]:
    rates = {(x.key, x.source): rate for x, rate in zip(ecmp.links, loads.tolist(), strict=True)}
    return [
        LinkLoad(a, b, key, rates.get((key, network.ids[a]), 0.0), capacity)
        for key, cable in enumerate(network.cables)
        for a, b, capacity in (
            (cable.a, cable.b, cable.capacity),
            (cable.b, cable.a, cable.reverse_capacity),
        )
    ]


def check_capacities(network: Network) -> None:
    unknown = [
        (cable.b, cable.a) if cable.capacity else (cable.a, cable.b)
        for cable in network.cables
        if cable.a != cable.b and not (cable.capacity and cable.reverse_capacity)
    ]
    if unknown:
        others = f", and neither have {len(unknown) - 1:,} more" if unknown[1:] else ""
        raise NetworkError(
            "the link from {!r} to {!r} has no capacity".format(*unknown[0])
            + f"{others}; give each one, such as 10G, in a column named capacity"
        )


def check_delivery(network: Network, ecmp: Ecmp, entering: Floats) -> None:
    if len(cut_off := np.flatnonzero((entering > 0) & np.isinf(ecmp.dist.ravel()))):
        graph = ecmp.graph
        row, node = divmod(int(cut_off[0]), graph.size)
        source, target = (network.names[graph.ids[end]] for end in (node, ecmp.sinks[row]))
        raise NetworkError(f"there is a demand from {source!r} to {target!r}, but no way there")
