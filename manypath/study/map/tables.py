"""What the page knows about one destination. It is packed, and unpacked when it is chosen."""

import base64
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from manypath.study.network import Network
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import Encoding
from pathcalc.graph import Node
from pathcalc.hops.multipath import next_hop_arcs
from pathcalc.hops.schemes import Mode
from pathcalc.topology import Destination, RouterId, Topology


@dataclass(frozen=True)
class Scene:
    network: Network
    topology: Topology
    indexed: frozenset[RouterId] = frozenset()  # the routers whose encoding is `index`

    @cached_property
    def explicit(self) -> ExplicitPaths:
        return ExplicitPaths(self.topology)

    @cached_property
    def modes(self) -> list[Mode]:
        """Those that may take effect here."""
        modes = [Mode.ECMP, Mode.DOWNHILL, Mode.MARA_SPE]
        if all(router.upgraded for router in self.topology.routers):
            modes.append(Mode.MARA_MC)
            if all(link.capacity for link in self.topology.links):
                modes.append(Mode.MARA_MMMF)
        return modes


def packed_tables(scene: Scene, sinks: Sequence[Node]) -> list[str]:
    """For each sink: every router's cost and paths, and for each mode a 0 or 1 for each arc."""
    graph = scene.explicit.graph
    destinations = [Destination.of(graph.ids[sink]) for sink in sinks]
    upgraded = np.array([router.upgraded for router in graph.routers])[graph.tails]
    shortest = next_hop_arcs(graph, destinations, Mode.ECMP)
    used = {
        mode: np.where(upgraded, next_hop_arcs(graph, destinations, mode), shortest)
        for mode in scene.modes
    }
    tables = []
    for row, (destination, dist) in enumerate(scene.explicit.rows(destinations)):
        offered = scene.explicit.tables(destination)
        for router in scene.indexed:
            offered[router] = scene.explicit.offered(router, destination, Encoding.INDEX)
        table = {
            "costs": [_cost(scene, cost) for cost in dist.tolist()],
            "arcs": {
                mode: "".join(np.where(x[row], "1", "0").tolist()) for mode, x in used.items()
            },
            "paths": _path_rows(scene, offered),
        }
        text = json.dumps(table, separators=(",", ":"))
        tables.append(base64.b64encode(zlib.compress(text.encode())).decode())
    return tables


def _cost(scene: Scene, cost: float) -> float | None:
    return scene.network.in_file_units(int(cost)) if math.isfinite(cost) else None


def _path_rows(scene: Scene, offered: Mapping[RouterId, Sequence[Path]]) -> list[list[Any]]:
    """A row is [cost, PathID, hops, onward, optional routers...].

    Most paths go on as one of a later router's. Then `hops` end at that router and `onward` is the
    path's position there, which halves the page. Otherwise `onward` is the next PathID. PathIDs are
    text, as an index can be too long for a number in JavaScript.
    """
    nodes = scene.explicit.graph.nodes
    positions = {
        (path.routers, path.path_id): position
        for paths in offered.values()
        for position, path in enumerate(paths)
    }
    costs = {path.cost for paths in offered.values() for path in paths}
    in_file_units = {cost: _cost(scene, cost) for cost in costs}

    def row(path: Path) -> list[Any]:
        hops = path.routers[1:]
        onward: int | str = str(path.next_path_id)
        for at in range(len(hops) - 1):
            if (position := positions.get((hops[at:], path.next_path_id))) is not None:
                hops, onward = hops[: at + 1], position
                break
        own = [in_file_units[path.cost], str(path.path_id), [nodes[hop] for hop in hops], onward]
        return own + sorted(nodes[router] for router in path.optional)

    return [[row(path) for path in offered[router]] for router in nodes]
