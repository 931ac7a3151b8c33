"""Where routers are drawn: at their coordinates, or else so that distances follow the costs."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from pathcalc.graph import Floats, Graph, Node

Points: TypeAlias = NDArray[np.complex128]  # x to the right, y downward

_ROUNDS = 150
_GAP = 0.6  # between routers, as a share of what an even grid over the drawing would leave


def layout(graph: Graph, places: Mapping[Node, tuple[float, float]]) -> Points:
    """`places` are longitudes and latitudes. The drawing's longer side runs from 0 to 1."""
    known = len(set(places.values())) > max(graph.size / 2, 2)
    points = _geographic(graph, places) if known else _by_stress(_distances(graph))
    points = _spread(_fitted(points) + _jitter(graph.size))
    return _fitted(points)


def _geographic(graph: Graph, places: Mapping[Node, tuple[float, float]]) -> Points:
    """A router without coordinates goes among its neighbours."""
    east, north = np.array(list(places.values())).T
    narrowing = math.cos(math.radians(north.mean())) if abs(north).max() < 85 else 1
    given = east * narrowing - 1j * north
    points = np.full(graph.size, given.mean())
    points[list(places)] = given
    lacking = [node for node in range(graph.size) if node not in places and graph.neighbors[node]]
    for node in lacking * 10:
        points[node] = points[list(graph.neighbors[node])].mean()
    return points


def _distances(graph: Graph) -> Floats:
    """A link is drawn longer if it costs more, and if its ends share few of many neighbours."""
    around = [{node, *hops} for node, hops in enumerate(graph.neighbors)]
    unshared = np.array([len(around[a] ^ around[b]) for a, b in graph.links])
    relative = np.clip(graph.costs / np.median(graph.costs), 0.1, 10)
    lengths = relative**0.6 * (1 + unshared) ** 0.35
    matrix = csr_array((lengths, (graph.tails, graph.heads)), (graph.size, graph.size))
    table: Floats = dijkstra(matrix, directed=False)
    apart = np.isinf(table)
    table[apart] = 0.6 * table[~apart].max()
    return table


def _by_stress(wanted: Floats) -> Points:
    """Gansner, Koren and North, "Graph Drawing by Stress Majorization", from classical scaling."""
    size = len(wanted)
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    x, y = (vectors * np.sqrt(abs(values))).T[[-1, -2]]
    points: Points = x + 1j * y + _jitter(size)
    weights = 1 / (wanted + np.eye(size)) ** 2 - np.eye(size)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    for _ in range(_ROUNDS):
        pulls = weights * wanted / np.maximum(abs(points[:, None] - points), 1e-9)
        points = _times(inverse, pulls.sum(axis=1) * points - _times(pulls, points))
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # the longest axis lies level
    # Mirrored by where the first router is, as an eigenvector's sign differs between machines.
    right, down = np.copysign(1, [points[0].real, points[0].imag])
    return np.asarray(points.real * right + 1j * points.imag * down)


def _times(matrix: Floats, points: Points) -> Points:
    return np.asarray(matrix @ points.real + 1j * (matrix @ points.imag))


def _spread(points: Points) -> Points:
    """Push apart the routers that would hide each other."""
    area = max(np.ptp(points.real) * np.ptp(points.imag), 0.1)
    gap = min(_GAP * math.sqrt(area / len(points)), 0.06)
    for _ in range(_ROUNDS):
        tree = KDTree(np.column_stack([points.real, points.imag]))
        a, b = tree.query_pairs(gap, output_type="ndarray").T
        between = points[a] - points[b]
        push = between * (gap / np.maximum(abs(between), 1e-12) - 1) / 4
        np.add.at(points, a, push)
        np.add.at(points, b, -push)
    return points


def _jitter(size: int) -> Points:
    """Routers at one spot need a direction in which to part."""
    return np.asarray(1e-4 * np.exp(1j * np.arange(size)), np.complex128)


def _fitted(points: Points) -> Points:
    moved = points - complex(points.real.min(), points.imag.min())
    return np.asarray(moved / max(moved.real.max(), moved.imag.max()))
