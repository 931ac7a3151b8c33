"""Graphs whose nodes and links carry named attributes: GML, GraphML, node-link and networkx."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from manypath.study.formats.values import (
    CAPACITY_KEYS,
    COST_KEYS,
    NUMBER,
    missing_costs,
    parse_capacity,
    parse_cost,
)
from manypath.study.network import Edge, Network, NetworkError, check_routers, located


class AttributedGraph:
    """Collects what a reader finds. `place` says where that was, for an error message."""

    def __init__(self, name_keys: Iterable[str] = ("label", "name")) -> None:
        self._name_keys = tuple(name_keys)
        self._nodes: dict[Hashable, dict[str, str]] = {}
        self._links: list[tuple[str, Hashable, Hashable, dict[str, str], bool]] = []

    def add_node(self, place: str, key: Hashable, attributes: Mapping[Any, Any]) -> None:
        if key is None:
            raise NetworkError(f"{place}: a node has no id")
        if key in self._nodes:
            raise NetworkError(f"{place}: a second node has the id {str(key)[:60]!r}")
        self._nodes[key] = _as_text(attributes)
        check_routers(len(self._nodes))

    def add_link(
        self,
        place: str,
        source: Hashable,
        target: Hashable,
        attributes: Mapping[Any, Any],
        directed: bool,
    ) -> None:
        if source is None or target is None:
            raise NetworkError(f"{place}: a link lacks its source or its target")
        self._links.append((place, source, target, _as_text(attributes), directed))

    def network(self) -> Network:
        names, notices = self._names()
        one_way: list[Edge] = []
        two_way: list[Edge] = []
        loops = without_cost = 0
        for place, source, target, attributes, directed in self._links:
            with located(place):
                edge = _edge(_name(names, source), _name(names, target), attributes)
            if source == target:
                loops += 1
                continue
            without_cost += not _first(attributes, COST_KEYS)
            back = replace(edge, source=edge.target, target=edge.source)
            (one_way if directed else two_way).extend([edge] if directed else [edge, back])
        if loops == len(self._links):
            raise NetworkError("no links found")
        notices += missing_costs(without_cost, len(self._links) - loops)
        if loops:
            notices.append(f"{loops} links from a router to itself are ignored")
        network = Network.build(two_way + one_way, names.values(), notices)
        places = {names[key]: at for key, node in self._nodes.items() if (at := _place(node))}
        return replace(network, places=places)

    def _names(self) -> tuple[dict[Hashable, str], list[str]]:
        """A label that repeats gets #2, #3 and so on."""
        labels = {
            key: unicodedata.normalize("NFC", _first(node, self._name_keys) or str(key))
            for key, node in self._nodes.items()
        }
        taken, uses = set(labels.values()), Counter[str]()
        names, renamed = {}, []
        for key, label in labels.items():
            uses[label] += 1
            while uses[label] > 1 and f"{label}#{uses[label]}" in taken:
                uses[label] += 1
            names[key] = label if uses[label] == 1 else f"{label}#{uses[label]}"
            if uses[label] > 1:
                renamed.append(names[key])
        listed = ", ".join(map(repr, renamed[:5])) + (", ..." if len(renamed) > 5 else "")
        return names, [f"repeated labels are numbered: {listed}"] if renamed else []


def from_networkx(graph: Any) -> Network:
    """A router's name is its node as a string. A directed graph gives each way its own cost."""
    found = AttributedGraph(name_keys=())
    for node, attributes in graph.nodes(data=True):
        found.add_node(f"node {node!r}", node, attributes)
    for source, target, attributes in graph.edges(data=True):
        place = f"edge ({source!r}, {target!r})"
        found.add_link(place, source, target, attributes, graph.is_directed())
    return found.network()


def _as_text(attributes: Mapping[Any, Any]) -> dict[str, str]:
    return {
        str(key).lower(): _text(value) for key, value in attributes.items() if value is not None
    }


def _text(value: Any) -> str:
    return str(float(value) if isinstance(value, Fraction) else value).strip()


def _first(attributes: Mapping[str, str], keys: Iterable[str]) -> str:
    return next((attributes[key] for key in keys if attributes.get(key)), "")


def _name(names: Mapping[Hashable, str], key: Hashable) -> str:
    if key not in names:
        raise NetworkError(f"no node has the id {str(key)[:60]!r}")
    return names[key]


def _edge(source: str, target: str, attributes: Mapping[str, str]) -> Edge:
    cost = parse_cost(_first(attributes, COST_KEYS) or "1")
    return Edge(source, target, cost, parse_capacity(_first(attributes, CAPACITY_KEYS)))


def _place(node: Mapping[str, str]) -> tuple[float, float] | None:
    east, north = _first(node, ("longitude", "lon")), _first(node, ("latitude", "lat"))
    if NUMBER.fullmatch(east) and NUMBER.fullmatch(north):
        return float(east), float(north)
    return None
