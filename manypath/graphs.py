"""The offline commands as functions of a networkx graph, or of a topology file's path.

Each returns what its command prints with --json. A graph's routers are its own nodes.
"""

import os
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from manypath.errors import UserError
from manypath.study import deflections, mara
from manypath.study.demands.given import given_demands
from manypath.study.demands.readers import load_demands
from manypath.study.formats.attributed import from_networkx
from manypath.study.next_hops import mode_rows, rule_rows
from manypath.study.offered import describe
from manypath.study.plan import plan_upgrades
from manypath.study.readers import load
from manypath.study.results import Report, Row
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding
from pathcalc.hops.schemes import Mode, Rule
from pathcalc.topology import MAX_K, Algorithm, Destination

Upgrades = Iterable[Hashable] | Mapping[Any, int]

# The keys whose values are routers, or lists of them.
_NAMES = {
    *("router", "from", "to", "source", "target", "by_degree_router", "routers", "via", "members"),
    *("on_some_branches", "upgraded", "chosen", "spare", "failed", "busiest"),
}
_KEYED_BY_NAMES = ("k", "max_k", "router_ids")


def paths(
    topology: Any,
    source: Hashable,
    target: Hashable,
    *,
    upgraded: Upgrades | None = None,
    k: int = 5,
    algorithm: str = "best",
    encoding: str = "hash",
) -> list[Row]:
    """The explicit paths that `source` would offer to `target`, in path order.

    `upgraded` names the routers that run manypath, or maps each to its k. None is all of them.
    """
    given = _Given(topology)
    network = given.network
    ks = given.upgrades([source], k) | given.upgrades(upgraded, k)
    chosen = _choice("algorithm", algorithm, {each.name.lower(): each for each in Algorithm})
    kind = _choice("encoding", encoding, {each.value: each for each in Encoding})
    start, end = (network.ids[given.name(router)] for router in (source, target))
    offered = ExplicitPaths(network.topology(ks, chosen)).offered(start, Destination.of(end), kind)
    return given.with_nodes(describe(network, path) for path in offered)


def next_hops(topology: Any, target: Hashable, scheme: str = "ecmp") -> list[Row]:
    """Every router's next hops toward `target`, under a multipath mode or a deflection rule."""
    given = _Given(topology)
    schemes = {each.value: each for each in (*Mode, *Rule) if each != Rule.OFF}
    chosen, name = _choice("scheme", scheme, schemes), given.name(target)
    if isinstance(chosen, Rule):
        return given.with_nodes(rule_rows(given.network, name, chosen, None))
    return given.with_nodes(mode_rows(given.network, name, chosen))


def plan(topology: Any, budget: int, *, upgraded: Upgrades = (), k: int = 5) -> Row:
    """The `budget` routers to upgrade first, after those that are `upgraded` already."""
    if budget < 1 or k < 1:
        raise ValueError("the budget and k must be at least 1")
    given = _Given(topology)
    report = plan_upgrades(given.network, budget, given.upgrades(upgraded, k), k)
    return _document(report) | {"steps": given.with_nodes(report.rows)}


def balance(
    topology: Any,
    demands: Any,
    *,
    budget: int | None = None,
    upgraded: Upgrades | None = None,
    k: int = 16,
    effort: float = 1,
) -> Row:
    """The splits for the `upgraded` routers and `budget` more, and what they achieve.

    With neither, all routers count as upgraded, unless a link-state database shows some.
    `demands` is a file's path, a mapping from (source, target) to a rate, or a list of either.
    """
    from manypath.study.balance.report import balance_load  # loads the solver

    count = 0 if budget is None else budget
    if not isinstance(count, int) or count < 0 or k < 1 or not 0.1 <= effort <= 100:
        raise ValueError("the budget must be at least 0, k at least 1, and the effort 0.1 to 100")
    given = _Given(topology)
    several = demands if isinstance(demands, list | tuple) else [demands]
    if not several:
        raise ValueError("the list of demands is empty")
    matrices = []
    for each in several:
        matrices.append(given.demands(each))
    if upgraded is None and (budget is not None or given.network.advertised):
        upgraded = ()
    ks = given.upgrades(upgraded, k)
    report, _ = balance_load(given.network, matrices, ks, count, k, effort)
    return given.with_nodes([_document(report)])[0]


def study_mara(topology: Any) -> Row:
    """The paths, connectivity and max-flow of each multipath mode."""
    return _document(mara.study_mara(_Given(topology).network))


def study_deflections(topology: Any) -> Row:
    """The paths that each deflection rule opens, and the faults that it gets around."""
    return _document(deflections.study_deflections(_Given(topology).network))


def _document(report: Report) -> Row:
    for notice in report.notices:
        warnings.warn(notice, stacklevel=3)
    return report.document


class _Given:
    def __init__(self, topology: Any) -> None:
        if isinstance(topology, str | os.PathLike):
            with _as_value_error():
                self.network = load(topology)
            nodes = list(self.network.ids)
        elif hasattr(topology, "is_directed"):
            self.network, nodes = from_networkx(topology), list(topology)
        else:
            raise TypeError(f"expected a networkx graph or a path, not {type(topology).__name__}")
        self._nodes: dict[str, Hashable] = dict(zip(self.network.ids, nodes, strict=True))
        self._names = {node: name for name, node in self._nodes.items()}
        for notice in self.network.notices:
            warnings.warn(notice, stacklevel=3)

    def name(self, router: Hashable) -> str:
        return self._names.get(router) or self.network.names[self.network.id_of(str(router))]

    def upgrades(self, routers: Upgrades | None, k: int) -> dict[str, int]:
        if isinstance(routers, str):
            raise TypeError("upgraded must be a collection of routers, not one name")
        if not isinstance(routers, Mapping):
            routers = dict.fromkeys(self._names if routers is None else routers, k)
        if not all(isinstance(x, int) and 0 <= x <= MAX_K for x in (k, *routers.values())):
            raise ValueError(f"k must be a whole number from 0 to {MAX_K}")
        return {self.name(router): own for router, own in routers.items()}

    def demands(self, source: Any) -> Mapping[tuple[str, str], float]:
        if isinstance(source, str | os.PathLike):
            with _as_value_error():
                demands = load_demands(source, self.network)
            place = f"{os.fspath(source)}: "
        else:
            demands, place = given_demands(source, self.name, self.network), ""
        for notice in demands.notices:
            warnings.warn(place + notice, stacklevel=3)
        return demands.rates

    def _in_nodes(self, value: Any, key: str = "") -> Any:
        """A document, with the graph's own nodes in the place of names."""
        if isinstance(value, list):
            return [self._in_nodes(item, key) for item in value]
        if isinstance(value, dict):
            if key in _KEYED_BY_NAMES:
                return {self._nodes[name]: item for name, item in value.items()}
            return {name: self._in_nodes(item, name) for name, item in value.items()}
        return self._nodes.get(value) if key in _NAMES else value

    def with_nodes(self, rows: Iterable[Row]) -> list[Row]:
        return [self._in_nodes(row) for row in rows]


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise ValueError(str(error)) from None


def _choice(what: str, word: str, known: Mapping[str, Any]) -> Any:
    if word not in known:
        raise ValueError(f"the {what} must be one of {', '.join(known)}, not {word!r}")
    return known[word]
