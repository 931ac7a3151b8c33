"""Gives hashed PathIDs to the paths that the sweep kept."""

from collections import Counter
from collections.abc import Sequence

from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import hash_text
from pathcalc.explicit.ranking import Rank, Walk
from pathcalc.explicit.stretches import Stretches
from pathcalc.explicit.sweep import Kept
from pathcalc.graph import Node


def make_path(stretches: Stretches, rank: Rank, path_id: int, next_path_id: int) -> Path:
    cost, _, route = rank
    graph = stretches.graph
    optional = [node for start in stretches.starts(route) for node in stretches.optional(start)]
    links = graph.preferred_links(route[0], route[1])
    return Path(
        graph.named(route),
        cost,
        path_id,
        next_path_id,
        links,
        frozenset(graph.named(optional)),
        bool(graph.drained_links) and stretches.drained_at(route) is not None,
    )


class Labels:
    """Hashes a router's paths only when a path that was asked for leads through it."""

    def __init__(self, kept: Kept, dotted: Sequence[str]) -> None:
        self._kept = kept
        self._dotted = dotted
        self._tables: dict[Node, dict[Walk, int]] = {}

    def path_id(self, route: Walk) -> int:
        """0 if the first router does not keep the path, or cannot tell it from another."""
        node = route[0]
        if node not in self._tables:
            ids = {
                kept: hash_text("".join([self._dotted[hop] for hop in kept]))
                for _, _, kept in self._kept.paths[node]
            }
            if len(set(ids.values())) < len(ids):
                uses = Counter(ids.values())
                ids = {kept: path_id for kept, path_id in ids.items() if uses[path_id] == 1}
            self._tables[node] = ids
        return self._tables[node].get(route, 0)

    def suffixes(self, route: Walk) -> list[Walk]:
        """The path from each router that looks its label up, starting with the whole."""
        legacy = self._kept.stretches.branches
        return [route[at:] for at in range(len(route) - 1) if route[at] not in legacy]

    def path_ids(self, route: Walk) -> list[int]:
        """At each router that looks its label up; none if one of them cannot."""
        ids = [self.path_id(suffix) for suffix in self.suffixes(route)]
        return ids if all(ids) else []

    def offered(self, node: Node) -> tuple[Path, ...]:
        paths = []
        for rank in self._kept.paths[node]:
            if ids := self.path_ids(rank[2]):
                paths.append(make_path(self._kept.stretches, rank, ids[0], (*ids, 0)[1]))
        return tuple(paths)
