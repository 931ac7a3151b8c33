import random

import pytest

from pathcalc.explicit.calculator import PathCalculator
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Algorithm, Destination, Topology
from tests.pathcalc.graphs import change, parse, random_destinations, random_topology, upgrade_all


@pytest.mark.parametrize("encoding", Encoding)
@pytest.mark.parametrize("algorithms", [[Algorithm.BEST], list(Algorithm)], ids=["best", "mixed"])
def test_updates_equal_a_fresh_calculation(encoding, algorithms):
    skipped = 0
    for seed in range(25):
        rng = random.Random(seed)
        topology = random_topology(seed, (8, 14), algorithms)
        destinations = random_destinations(topology, seed)
        source = next((r.id for r in topology.routers if r.k), topology.routers[0].id)
        calculator = PathCalculator(source, encoding)
        for _ in range(12):
            fresh = ExplicitPaths(topology)
            expected = {d: fresh.offered(source, d, encoding) for d in destinations}
            assert calculator.update(topology, destinations) == expected
            skipped += len(destinations) - calculator.computed
            topology = change(topology, rng)
    assert skipped > 100


@pytest.mark.parametrize("encoding", Encoding)
@pytest.mark.parametrize("algorithm", [Algorithm.BEST, Algorithm.SHORTEST])
def test_a_change_recomputes_only_the_destinations_that_it_can_affect(encoding, algorithm):
    def topology(cost):
        links = f"0-1:1 0-2:1 1-2:1 2-3:1 3-4:1 3-5:1 4-5:{cost}"
        return upgrade_all(parse(links), 1, algorithm)

    calculator = PathCalculator(0, encoding)
    destinations = [Destination.of(router) for router in range(1, 6)]
    before = calculator.update(topology(7), destinations)
    assert calculator.computed == 5
    after = calculator.update(topology(9), destinations)
    assert calculator.computed == 0
    assert all(after[destination] is before[destination] for destination in destinations)
    calculator.update(
        upgrade_all(parse("0-1:1 0-2:1 1-2:1 2-3:1 3-4:1 3-5:2 4-5:9"), 1, algorithm), before
    )
    assert calculator.computed == 1


def test_a_router_that_is_not_in_the_topology_has_no_paths():
    destination = Destination.of(1)
    assert PathCalculator(7).update(Topology((), ()), [destination]) == {destination: ()}
