"""The demands of REPETITA and SNDlib."""

import lzma
import re

import pytest

from manypath.errors import UserError
from manypath.study.demands.readers import load_demands
from manypath.study.readers import load
from tests.manypath.study.sndlib_files import NATIVE, XML
from tests.shared_data import shared

GRAPH = """NODES 3
label x y
2 0 0
0 0 0
1 0 0

EDGES 2
label src dest weight bw delay
e0 2 1 1 1000 1
e1 1 0 1 1000 1
"""
DEMANDS = "DEMANDS 2\nlabel src dest bw\nd0 0 1 5\nd1 2 0 7.5\n"
LAKES = {("Como", "Zug"): 12.5e6, ("Zug", "Como"): 8e6}

both_forms = pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])


def test_numbers_count_the_nodes_of_the_graph_whatever_their_labels(read):
    demands = read(lzma.compress(DEMANDS.encode()), GRAPH)
    assert (demands.rates, demands.notices) == ({("2", "0"): 5e3, ("1", "2"): 7.5e3}, ())


def test_another_topology_has_to_fit(read):
    named = read(DEMANDS, "2 1 1\n1 0 1\n")
    assert (named.rates, named.notices) == ({("0", "1"): 5e3, ("2", "0"): 7.5e3}, ())
    counted = read(DEMANDS, "x y 1\ny z 1\n")
    assert counted.rates == {("x", "y"): 5e3, ("z", "x"): 7.5e3}
    assert "from 0 for x to 2 for z" in counted.notices[0]
    with pytest.raises(UserError, match="give that file as the topology"):
        read(DEMANDS, "w x 1\nx y 1\ny z 1\n")


def test_the_demands_of_a_smaller_graph_are_noticed(read):
    assert "another graph?" in read(DEMANDS.replace("d1 2", "d1 1"), GRAPH).notices[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DEMANDS.replace("d1 2", "d1 3"), "line 4: no router has the number 3"),
        (DEMANDS.replace("7.5", "-7"), "line 4: the rate from 1 to 2 is negative"),
        (DEMANDS.replace(" 7.5", ""), "line 4: expected `label src dest bw`"),
        (DEMANDS.replace("bw", "size"), "line 2: expected `label src dest bw`"),
        (DEMANDS.replace("DEMANDS 2", "DEMANDS 3"), "is the file cut short?"),
        (DEMANDS.replace("DEMANDS 2", "DEMANDS 1"), "line 4: more demands than the 1"),
        (GRAPH, "this is a topology"),
    ],
)
def test_repetitas_mistakes(read, text, words):
    with pytest.raises(UserError, match=re.escape(words)):
        read(text, GRAPH)


def test_sprint_loads_whole():
    file = shared("repetita/rf1239_real_hard.demands.xz")
    rows = [line.split() for line in lzma.decompress(file.read_bytes()).splitlines()[2:]]
    demands = load_demands(file, load(shared("repetita/rf1239_real_hard.graph")))
    assert sum(demands.rates.values()) == sum(1000 * int(bw) for _, a, b, bw in rows if a != b)


@both_forms
def test_one_sndlib_file_is_topology_and_demands(read, text):
    demands = read(text, text)
    assert (demands.rates, demands.notices) == (LAKES, ())


@both_forms
def test_a_dynamic_matrix_has_no_links_and_its_own_unit(read, text):
    alone = re.sub(r"(?s)  L\d[^\n]*\n|<link .*</link>", "", text).replace("MBIT", "GBIT")
    assert read(alone, text).rates == {pair: 1000 * x for pair, x in LAKES.items()}


def test_a_triangular_matrix_is_one_way_and_says_so(read):
    demands = read(NATIVE.replace("( Zug Como )", "( Como Genève )"), NATIVE)
    assert demands.rates == {("Como", "Zug"): 12.5e6, ("Como", "Genève"): 8e6}
    assert "each demand is taken one way" in demands.notices[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NATIVE.replace("( Como Zug )", "( Komo Zug )"), "line 24: no router is named 'Komo'; did"),
        (NATIVE.replace("12.50", "-1"), "line 24: the rate from Como to Zug is negative"),
        (NATIVE.replace("1 12.50", "12.50"), "line 24: expected `id ( source target ) routing"),
        (re.sub(r"  D\d.* \S+ \S+\n", "", NATIVE), "has no demands"),
        (XML.replace(" 12.50 ", ""), "line 31: the rate is missing"),
        (XML.replace(" 12.50 ", "NaN"), "line 31: the rate from Como to Zug is not a number"),
    ],
    ids=lambda value: value[-20:],
)
def test_sndlibs_mistakes(read, text, words):
    with pytest.raises(UserError, match=re.escape(words)):
        read(text, NATIVE)
