import itertools
import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from pathcalc.balance.balancer import balance
from pathcalc.balance.loads import SplitFlow, spread
from pathcalc.balance.optimum import optimum
from pathcalc.explicit import hashed
from pathcalc.graph import Graph
from pathcalc.topology import Algorithm, Router
from tests.pathcalc.balance.reference import (
    Walker,
    over_any_routing,
    over_offered_paths,
    random_case,
)
from tests.pathcalc.graphs import parse, upgrade_all


def balanced(topology, matrices, budget=0, k=16, effort=1):
    ecmp, entering = spread(Graph(topology), matrices)
    return balance(topology, ecmp, entering, budget, k, effort, lambda done: None)


def upgrading(topology, routers, k=16):
    given = (
        Router(x.id, x.id in routers, k * (x.id in routers), transit=x.transit)
        for x in topology.routers
    )
    return replace(topology, routers=tuple(given))


def equal_capacities(topology):
    return replace(topology, links=tuple(link._replace(capacity=1e6) for link in topology.links))


@pytest.mark.parametrize("seed", range(80))
def test_the_splits_reach_the_optimum_over_all_offered_paths(seed):
    topology, (matrix,) = random_case(seed)
    walker, result = Walker(topology), balanced(topology, [matrix])
    least, peak = over_offered_paths(walker, matrix), walker.peak([matrix], result.splits)
    assert least * (1 - 1e-6) <= peak <= min(least * 1.005, walker.peak([matrix]))
    for (router, to), shares in result.splits.items():
        assert set(shares) <= set(walker.offered(router, to))
        assert min(shares.values()) > 0 and sum(shares.values()) <= 1 + 1e-9

    ecmp, (entering,) = spread(Graph(topology), [matrix])
    labelled = SplitFlow(ecmp, topology.routers, result.splits).labelled(entering).sum()
    assert labelled == pytest.approx(over_offered_paths(walker, matrix, least * 1.004), rel=0.01)

    (best,) = result.optima
    assert best.exact
    assert best.utilization == pytest.approx(over_any_routing(topology, matrix), rel=2e-4)


@pytest.mark.parametrize("seed", range(20))
def test_an_optimum_that_is_cut_short_is_a_lower_bound_and_says_so(seed):
    topology, (matrix,) = random_case(seed)
    ecmp, (entering,) = spread(Graph(topology), [matrix])
    hurried, true = optimum(ecmp, entering, 0), over_any_routing(topology, matrix)
    assert hurried.utilization <= true * (1 + 1e-6)
    assert hurried.exact == (true == pytest.approx(Walker(topology).peak([matrix])))


@pytest.mark.parametrize("seed", range(30))
def test_any_k_from_the_needed_one_to_the_assumed_one_keeps_the_paths(seed):
    topology, matrices = random_case(seed)
    result, rng = balanced(upgrade_all(topology, 16), matrices), random.Random(seed)
    needed = result.topology.routers
    for routers in (needed, [replace(x, k=rng.choice([x.k, 16])) for x in needed]):
        walker = Walker(replace(topology, routers=tuple(routers)))
        assert all(
            set(paths) <= set(walker.offered(*pair)) for pair, paths in result.splits.items()
        )
    for short in (router for router in needed if router.k > 1):
        routers = (replace(x, k=x.k - 1 if x is short else 16) for x in needed)
        walker = Walker(replace(topology, routers=tuple(routers)))
        assert any(set(paths) - set(walker.offered(*pair)) for pair, paths in result.splits.items())


def test_beside_another_algorithm_every_router_keeps_its_k():
    topology, matrices = random_case(1)
    result = balanced(upgrade_all(topology, 7, Algorithm.DISJOINT), matrices)
    assert {router.k for router in result.topology.routers} == {7}


def test_a_path_that_has_no_usable_path_id_gets_no_share(monkeypatch):
    topology = equal_capacities(parse("0-3:1 0-1:1 1-3:1 0-2:2 2-3:2", r0=Router(0, True, 5)))
    matrix = {(0, 3): 3e6}
    assert set(balanced(topology, [matrix]).splits[0, 3]) == {(0, 1, 3), (0, 2, 3)}
    hash_text = hashed.hash_text
    monkeypatch.setattr(hashed, "hash_text", lambda x: 0 if "0.0.0.1" in x else hash_text(x))
    assert balanced(topology, [matrix]).splits == {(0, 3): {(0, 2, 3): pytest.approx(0.498)}}


@pytest.mark.parametrize("seed", range(8))
def test_a_small_choice_of_routers_is_the_best_there_is(seed):
    topology, (matrix,) = random_case(seed, sizes=(6, 8))
    ids = [router.id for router in topology.routers]
    least = min(
        over_offered_paths(Walker(upgrading(topology, pair)), matrix)
        for pair in itertools.combinations(ids, 2)
    )
    result = balanced(upgrading(topology, ()), [matrix], budget=2)
    assert sum(router.upgraded for router in result.topology.routers) == 2
    assert Walker(result.topology).peak([matrix], result.splits) <= least * 1.005


@pytest.mark.parametrize("seed", [2, 5, 10, 13])
def test_the_search_finds_the_few_routers_that_reach_the_optimum(seed):
    topology, (matrix,) = random_case(seed, sizes=(25, 30))
    topology = upgrading(equal_capacities(topology), ())
    result = balanced(topology, [matrix], budget=6, effort=0.5)
    least = result.optima[0].utilization
    assert Walker(topology).peak([matrix]) > least * 1.05
    assert sum(router.upgraded for router in result.topology.routers) == 6
    assert Walker(result.topology).peak([matrix], result.splits) < least * 1.006
    enough = upgrading(topology, result.enough)
    assert Walker(enough).peak([matrix], balanced(enough, [matrix]).splits) < least * 1.006


def test_the_search_finds_routers_that_pay_only_together():
    # 52 would send the traffic back to 50. The chain only makes the choices too many to try.
    chain = " ".join(f"{router}-{router + 1}:1" for router in range(40))
    topology = equal_capacities(parse(f"50-51:1 50-52:1 52-53:5 53-51:1 51-0:1 {chain}"))
    result = balanced(topology, [{(50, 51): 1e6}], budget=2, effort=0.2)
    assert result.splits == {(50, 51): {(50, 52, 53, 51): pytest.approx(0.498)}}
    assert result.enough == (50, 52)


def test_a_router_that_would_crowd_the_way_round_out_is_not_chosen():
    # Upgraded, 1 would fill both of 0's places with paths over the same busy link.
    topology = equal_capacities(parse("0-1:1 1-2:1 1-4:1 4-2:1 0-3:5 3-2:5"))
    result = balanced(topology, [{(0, 2): 1e6}], budget=5, k=2)
    assert list(result.splits[0, 2]) == [(0, 3, 2)]
    assert not result.topology.routers[1].upgraded


@pytest.mark.parametrize("seed", [1, 3, 7, 11, 29, 45])
def test_shares_for_several_matrices_cannot_be_bettered_by_a_general_optimizer(seed):
    topology, matrices = random_case(seed, 3, (5, 7))
    topology = upgrade_all(topology, 3)
    walker, splits = Walker(topology), balanced(topology, matrices).splits
    ends = {(router, to) for matrix in matrices for _, to in matrix for router in walker.routers}
    paths = [path for pair in sorted(ends) for path in walker.offered(*pair)]
    sums = np.array([[(x[0], x[-1]) == pair for x in paths] + [0] for pair in ends], float)

    def shared(values):
        shares = defaultdict(dict)
        for path, share in zip(paths, values[:-1], strict=True):
            shares[path[0], path[-1]][path] = share
        return shares

    def room(values):
        each = [walker.loads(matrix, shared(values)) for matrix in matrices]
        return [values[-1] - loads[x] / x.capacity for loads in each for x in topology.links]

    peak = walker.peak(matrices, splits)
    start = [splits.get((path[0], path[-1]), {}).get(path, 0) for path in paths] + [peak]
    limits = [{"type": "ineq", "fun": x} for x in (room, lambda values: 1 - sums @ values)]
    bounds = [(0, 1)] * len(paths) + [(0, None)]
    found = minimize(
        lambda x: x[-1], start, bounds=bounds, constraints=limits, options={"maxiter": 8}
    )
    assert peak <= walker.peak(matrices, shared(found.x)) * 1.005
    assert peak <= walker.peak(matrices)
