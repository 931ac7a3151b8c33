"""Demands from a Python program."""

import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from manypath.study.demands.given import given_demands
from manypath.study.formats.attributed import from_networkx
from manypath.study.network import Network

NETWORK = from_networkx(nx.path_graph([1, 2, (0, 0)]))


def name_of(node):
    return NETWORK.names[NETWORK.id_of(str(node))]


@pytest.mark.parametrize(
    "mapping",
    [
        {(1, 2): 5e6, ((0, 0), 1): 3, (2, 1): 0},
        {1: {2: "5M"}, (0, 0): {1: Fraction(3)}, 2: {}},
        {(1, 2): np.float32(5e6), (0, 0): {1: np.int64(3)}},
    ],
)
def test_pairs_and_nested_mappings(mapping):
    assert given_demands(mapping, name_of, Network.build([])).rates == {
        ("1", "2"): 5e6,
        ("(0, 0)", "1"): 3,
    }


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ({(1, 3): 1}, "demands: (1, 3): no router is named '3'"),
        ({(1, 2): -1}, "is negative"),
        ({(1, 2): float("nan")}, "is not a number"),
        ({(1, 2): 10**400}, "is infinite"),
        ({(1, 2): None}, "None is not a rate"),
        ({(1, 2): True}, "True is not a rate"),
        ({(1, 2): "fast"}, "'fast' is not a rate"),
        ({1: 5}, "one key is 1"),
        ([(1, 2, 5)], "not a list"),
        ({(1, 1): 5}, "no traffic"),
    ],
)
def test_mistakes_are_value_errors_that_name_the_cause(mapping, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        given_demands(mapping, name_of, Network.build([]))
