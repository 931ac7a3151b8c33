"""Balances a network's load, and says what that achieves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from manypath.splits import SplitsFile
from manypath.study.balance.doubts import about_input, about_result
from manypath.study.balance.loads import (
    Rates,
    by_id,
    check_capacities,
    check_delivery,
    link_loads,
)
from manypath.study.network import Network, NetworkError
from manypath.study.results import Panel, Progress, Report, Row, quietly
from pathcalc.balance.balancer import Balance, balance
from pathcalc.balance.ecmp import Ecmp
from pathcalc.balance.failures import Failure
from pathcalc.balance.loads import SplitFlow, spread
from pathcalc.graph import Floats, Graph

MAX_BALANCED = 1000  # routers
MAX_MATRICES = 32

_DIGITS = 6


def balance_load(
    network: Network,
    matrices: Sequence[Rates],
    upgraded: Mapping[str, int],
    budget: int,
    k: int,
    effort: float,
    progress: Progress = quietly,
) -> tuple[Report, SplitsFile]:
    """`upgraded` gives the k of the routers that run manypath already, but for a database's own."""
    network.check_size("balancing", MAX_BALANCED)
    if len(matrices) > MAX_MATRICES:
        raise NetworkError(f"one set of splits serves up to {MAX_MATRICES} demand matrices")
    check_capacities(network)
    given = network.as_running(upgraded)
    ecmp, entering = spread(Graph(given), [by_id(network, rates) for rates in matrices])
    for row in entering:
        check_delivery(network, ecmp, row)
    try:
        result = balance(
            given, ecmp, entering, budget, k, effort, lambda done: progress(round(100 * done), 100)
        )
    except ArithmeticError as error:
        raise NetworkError(f"{error}; are some capacities or rates in the wrong unit?") from None

    ks = {network.names[x.id]: x.k for x in result.topology.routers if x.upgraded}
    old = {network.names[router.id]: router.k for router in given.routers if router.upgraded}
    file = SplitsFile(network.ids, ks, result.splits, {name: old.get(name, k) for name in ks})
    chosen = [name for name in ks if name not in old]
    flow = SplitFlow(ecmp, result.topology.routers, result.splits)
    before = np.array([ecmp.loads(row) for row in entering])
    after = np.array([flow.loads(row) for row in entering])
    links = _links(network, ecmp, before, after)
    peaks = _peaks(ecmp, before, after, result)
    document = file.document() | {
        "chosen": chosen,
        "spare": [name for name in chosen if network.ids[name] not in result.enough],
        "max_utilization": {key: max(each[key] for each in peaks) for key in peaks[0]},
        # Some routing may reach each matrix's optimum, and yet no one routing all of them.
        "optimum_is_bound": len(matrices) > 1 or not result.optima[0].exact,
        "matrices": peaks,
        "labelled": _labelled(ecmp, flow, entering),
        "worst_failure": {
            "shortest_paths": _failure(network, result.failure_before),
            "balanced": _failure(network, result.failure_after),
        },
        "links": links,
    }
    notices = [*about_input(network, matrices), *about_result(document)]
    if (left := len(network.ids) - len(old)) < budget:
        notices.append(f"only {left} routers are left to upgrade")
    if result.cut_short:
        notices.append("the search ran out of time before it was done; raise the effort for more")
    elif len(chosen) < min(budget, left):
        notices.append(
            f"chose {len(chosen)} routers, not {budget}: the others that were tried would crowd"
            " useful paths out of the k best"
        )
    return Report(document, links, [_panel(document)], notices), file


def _links(network: Network, ecmp: Ecmp, before: Floats, after: Floats) -> list[Row]:
    """Each at its highest under any matrix; the busiest under shortest paths come first."""
    loads = (link_loads(network, ecmp, each.max(axis=0)) for each in (before, after))
    parallel = _parallel(network)
    rows = [
        {
            "source": old.source,
            "target": old.target,
            "parallel": parallel.get(old.cable),
            "capacity": old.capacity,
            "shortest_paths": round(old.utilization or 0, _DIGITS),
            "balanced": round(new.utilization or 0, _DIGITS),
        }
        for old, new in zip(*loads, strict=True)
        if old.source != old.target
    ]
    return sorted(rows, key=lambda row: (-row["shortest_paths"], -row["balanced"]))


def _parallel(network: Network) -> dict[int, int]:
    """For each cable that has others beside it, which of them it is in the file, from 1."""
    bundles = defaultdict(list)
    for key, cable in enumerate(network.cables):
        bundles[frozenset((cable.a, cable.b))].append(key)
    return {key: n for keys in bundles.values() if keys[1:] for n, key in enumerate(keys, 1)}


def _peaks(ecmp: Ecmp, before: Floats, after: Floats, result: Balance) -> list[dict[str, float]]:
    return [
        {
            "shortest_paths": _figure((old / ecmp.capacities).max()),
            "balanced": _figure((new / ecmp.capacities).max()),
            "optimum": _figure(optimum.utilization),
        }
        for old, new, optimum in zip(before, after, result.optima, strict=True)
    ]


def _figure(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _labelled(ecmp: Ecmp, flow: SplitFlow, entering: Floats) -> Row:
    """Stretch is a path's cost over the shortest one's, from the router that labels."""
    if not flow.paths:
        return {"share": 0.0, "mean_stretch": None, "max_stretch": None}
    rates = sum(flow.labelled(row) for row in entering)
    stretch = [ecmp.graph.cost_of(path) for path in flow.paths] / ecmp.dist.ravel()[flow.starts]
    return {
        "share": _figure(np.sum(rates) / entering.sum()),
        "mean_stretch": _figure(np.average(stretch, weights=rates)),
        "max_stretch": _figure(stretch.max()),
    }


def _failure(network: Network, failure: Failure | None) -> Row | None:
    if failure is None:
        return None
    cable, names, parallel = network.cables[failure.key], network.names, _parallel(network)
    return {
        "failed": [cable.a, cable.b],
        "busiest": [names[failure.busiest.source], names[failure.busiest.target]],
        "failed_parallel": parallel.get(failure.key),
        "busiest_parallel": parallel.get(failure.busiest.key),
        "utilization": _figure(failure.utilization),
        "undelivered": failure.undelivered,
        "certain": failure.certain,
    }


def _panel(document: Row) -> Panel:
    links = document["links"]
    ranks = range(1, len(links) + 1)
    curves = {
        label: (ranks, sorted((link[key] for link in links), reverse=True))
        for key, label in (("shortest_paths", "shortest paths"), ("balanced", "with the splits"))
    }
    best = "bound on the optimum" if document["optimum_is_bound"] else "optimum"
    curves[best] = ranks, [document["max_utilization"]["optimum"]] * len(links)
    curves["capacity"] = ranks, [1] * len(links)
    long = len(links) > 100
    return Panel("Links, busiest first", "Load as a share of capacity", curves, long, False)
