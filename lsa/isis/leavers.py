"""Which routers of level 2 may reach each other through level 1, and prefer that.

Level 2 does not say so: an LSP is the same whether or not its router runs level 1 too. But a leaf
tells it of its own area, and an area that falls apart in level 2 must be joined by level 1.
"""

from collections import defaultdict
from collections.abc import Collection

from lsa.isis.graph import LevelGraph
from lsa.isis.ids import SystemId
from lsa.isis.leaf import MAX_BOTH_LEVELS
from lsa.isis.view import LevelView, connected


def find_leavers(
    graph: LevelGraph, view: LevelView, nearby: Collection[SystemId]
) -> dict[SystemId, frozenset[SystemId]]:
    """By advertiser, the routers that may take its prefixes out of level 2.

    `nearby` are the routers of the host's own level 1. They send a prefix through level 2 whenever
    the host does.
    """
    areas = defaultdict(set)
    for system, node in view.nodes.items():
        for area in node.contents.areas:
            areas[area].add(system)
    groups: dict[SystemId, frozenset[SystemId]] = {}
    for host, said in sorted(view.settings.items()):
        if host not in groups:
            group = {host, *said.both_levels}
            if len(said.both_levels) >= MAX_BOTH_LEVELS:
                group.update(*(areas[area] for area in view.nodes[host].contents.areas))
            groups |= dict.fromkeys(group, frozenset(group & view.nodes.keys()))
    for _, members in sorted(areas.items()):
        if len(rest := members - groups.keys()) > 1 and _falls_apart(graph, members):
            groups |= dict.fromkeys(rest, frozenset(rest))
    return {x: group for x, group in groups.items() if len(group) > 1 and x not in nearby}


def _falls_apart(graph: LevelGraph, members: set[SystemId]) -> bool:
    return not members <= connected(graph, min(members), lambda x: x < 0 or x in members)
