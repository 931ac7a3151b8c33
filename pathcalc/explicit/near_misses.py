"""Why the short paths that a router does not offer are not offered."""

import itertools

from pathcalc.explicit.hashed import Labels
from pathcalc.explicit.indexed import fits
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.path import NearMiss
from pathcalc.explicit.pathid import INDEX_BITS, Encoding
from pathcalc.explicit.policies import MAX_PATHS
from pathcalc.explicit.ranking import Walk, simple_paths
from pathcalc.explicit.stretches import UNUSABLE, Stretches
from pathcalc.explicit.sweep import Kept
from pathcalc.topology import Algorithm, Destination, Router, RouterId, Topology

_NOT_KEPT = {
    Algorithm.SHORTEST: "keeps paths only from among its {k} shortest",
    Algorithm.BEST: "keeps only its best {k}",
    Algorithm.DISJOINT: "keeps at most {k} paths, and none that shares a link with a better one",
    Algorithm.HOPS: "keeps, beside its best, only paths of up to {k} links, {most} at most",
    Algorithm.ALL: "keeps only its best {most}",
}


def near_misses(
    topology: Topology,
    router: RouterId,
    destination: Destination,
    encoding: Encoding = Encoding.HASH,
    count: int = 5,
) -> list[NearMiss]:
    """The first `count` simple paths, in path order, that the router does not offer."""
    explicit = ExplicitPaths(topology)
    graph = explicit.graph
    source = graph.nodes.get(router)
    if source is None or source in graph.ends(destination):
        return []
    dist = graph.distances([destination])[0]
    solution = explicit.solve(source, destination, dist, encoding)
    offered = {path.routers for path in solution.paths if not path.drained}
    kept = explicit.sweep.run(destination, dist) if encoding == Encoding.HASH else None
    ranking = simple_paths(solution.stretches, source)
    misses: list[NearMiss] = []
    while len(misses) < count and (rank := next(ranking, None)):
        cost, _, route = rank
        if graph.named(route) in offered:
            continue
        found = _legacy_obstacle(solution.stretches, route)
        if found is None and (drained := solution.stretches.drained_at(route)) is not None:
            found = drained, "would send it over a drained link"
        if found is None and kept is not None:
            found = _hashed_obstacle(kept, explicit.labels(kept), route)
        if found is None and not fits(solution.stretches, route):
            found = source, f"would need more than {INDEX_BITS} bits to name it"
        node, reason = found or (source, _not_kept(graph.routers[source]))
        misses.append(NearMiss(graph.named(route), cost, graph.ids[node], reason))
    return misses


def _legacy_obstacle(stretches: Stretches, route: Walk) -> tuple[int, str] | None:
    routers = stretches.graph.routers
    if not routers[route[0]].upgraded or routers[route[0]].k == 0:
        return route[0], _not_kept(routers[route[0]])
    steps = [step for step in itertools.pairwise(route) if step[0] in stretches.branches]
    for node, following in steps:
        if following not in stretches.branches[node]:
            kind = "core" if routers[node].upgraded else "legacy"
            return node, f"is a {kind} router, and this is not its shortest path"
    for node, _ in reversed(steps):
        if stretches.landing[node] == UNUSABLE:
            return node, "splits traffic over equal-cost branches that one label cannot cover"
    for node, following in steps:
        if stretches.named_branch(node)[1] != following:
            return node, "splits traffic, so this is only a branch of a loose path"
    return None


def _hashed_obstacle(kept: Kept, labels: Labels, route: Walk) -> tuple[int, str] | None:
    suffixes = labels.suffixes(route)[::-1]
    for suffix in suffixes:
        if all(suffix != other for _, _, other in kept.paths[suffix[0]]):
            return suffix[0], _not_kept(kept.stretches.graph.routers[suffix[0]])
    for suffix in suffixes:
        if not labels.path_id(suffix):
            return suffix[0], "has a PathID for it that is 0, or the same as another path's"
    return None


def _not_kept(router: Router) -> str:
    if not router.upgraded:
        return "is a legacy router, and offers no paths"
    if router.k == 0:
        return "is a core router (k = 0), and offers no paths"
    if router.algorithm not in _NOT_KEPT:
        return f"runs path algorithm {router.algorithm}, which this release does not know"
    return _NOT_KEPT[Algorithm(router.algorithm)].format(k=router.k, most=MAX_PATHS)
