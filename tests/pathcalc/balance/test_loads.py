import random

import pytest

from pathcalc.balance.failures import worst_failure
from pathcalc.balance.loads import SplitFlow, on_offer, spread
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.graph import Graph
from pathcalc.topology import Destination
from tests.pathcalc.balance.reference import Walker, random_case, without


def random_splits(walker, seed):
    rng, splits = random.Random(seed), {}
    for router in walker.routers:
        for to in walker.routers:
            if (paths := walker.offered(router, to)) and rng.random() < 0.6:
                paths = rng.sample(paths, rng.randint(1, min(len(paths), 3)))
                whole = rng.choice([1, rng.random()])
                splits[router, to] = dict.fromkeys(paths, whole / len(paths))
    return splits


def predicted(topology, matrix, splits):
    ecmp, (entering,) = spread(Graph(topology), [matrix])
    flow = SplitFlow(ecmp, topology.routers, on_offer(ExplicitPaths(topology), splits))
    return dict(zip(ecmp.links, flow.loads(entering), strict=True))


@pytest.mark.parametrize("seed", range(120))
def test_loads_are_those_of_walking_each_flow(seed):
    topology, (matrix,) = random_case(seed)
    splits = random_splits(Walker(topology), seed)
    failed = without(topology, random.Random(seed).choice(topology.links).key)
    for graph, shares in ((topology, {}), (topology, splits), (failed, splits)):
        walked = Walker(graph).loads(matrix, shares)
        expected = {link: walked[link] for link in graph.links}
        assert predicted(graph, matrix, shares) == pytest.approx(expected, abs=1e-3)


def test_the_cases_have_what_makes_loads_hard():
    seen = set()
    for seed in range(120):
        topology, _ = random_case(seed)
        explicit = ExplicitPaths(topology)
        for (router, to), paths in random_splits(Walker(topology), seed).items():
            for path in explicit.offered(router, Destination.of(to)):
                if path.routers in paths:
                    traits = {
                        "loose": path.loose,
                        "parallel": path.links[1:],
                        "on": path.next_path_id,
                    }
                    seen.update(name for name, holds in traits.items() if holds)
    assert seen == {"loose", "parallel", "on"}


@pytest.mark.parametrize("seed", range(60))
def test_the_worst_failure_is_that_of_trying_every_link(seed):
    topology, matrices = random_case(seed, matrices=1 + seed % 2)
    ecmp, entering = spread(Graph(topology), matrices)
    some = dict(list(random_splits(Walker(topology), seed).items())[:: 1 + seed % 5])
    for splits in ({}, some):
        peaks = {
            x.key: Walker(without(topology, x.key)).peak(matrices, splits) for x in topology.links
        }
        worst = worst_failure(topology, ecmp, entering, splits, 10**9)
        assert worst.certain
        assert worst.utilization == pytest.approx(max(peaks.values())) == peaks[worst.key]
        hurried = worst_failure(topology, ecmp, entering, splits, 0)
        assert hurried.utilization == pytest.approx(peaks[hurried.key])
        assert not hurried.certain or hurried.utilization == pytest.approx(worst.utilization)
