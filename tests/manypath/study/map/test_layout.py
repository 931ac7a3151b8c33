import itertools

import numpy as np
import pytest

from manypath.study.map.layout import layout
from pathcalc.graph import Graph


def placed(network, places=None):
    return layout(Graph(network.topology()), places or {})


@pytest.mark.parametrize("text", ["a b", "a b\nc d", "a b\nb c", "a b 1\nb c 1e9\na d 1\na e 1"])
def test_odd_shapes_fit_and_keep_their_routers_apart(read, text):
    points = placed(read(text))
    assert max(points.real.max(), points.imag.max()) == pytest.approx(1)
    assert min(abs(a - b) for a, b in itertools.combinations(points, 2)) > 0.04


def test_coordinates_are_kept_with_north_at_the_top(read):
    places = {0: (0, 0), 1: (10, 0), 2: (0, 5), 3: (0, 5)}
    a, b, c, twin, without = placed(read("a b\na c\nc d\na e\nb e"), places)
    assert np.allclose([b - a, c - a, without - a], [1, -0.5j, 0.5], atol=0.06)
    assert abs(c - twin) > 0.04
