"""GML, GraphML, node-link JSON and REPETITA."""

import json

import networkx as nx
import pytest

from manypath.errors import UserError
from manypath.study.network import Cable

WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links"), indent=1),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}
REPETITA = """NODES 2
label x y
a 1.5 2
b 3 4

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 1000 1
edge_1 1 0 20 2000 1
"""


@pytest.fixture(params=WRITERS.values(), ids=list(WRITERS))
def write(request):
    return request.param


def test_parallel_links_markup_and_lone_routers_survive(read, write):
    graph = nx.MultiGraph()
    graph.add_edge('<a> & "é"', "b", weight=1.5, capacity=1e9)
    graph.add_edge('<a> & "é"', "b", weight=2.0)
    graph.add_node("alone")
    network = read(write(graph))
    assert list(network.ids) == list(graph)
    assert network.cables == (
        Cable('<a> & "é"', "b", 3, 3, 1e9, 1e9),
        Cable('<a> & "é"', "b", 4, 4),
    )


def test_a_directed_graph_has_a_cost_each_way(read, write):
    graph = nx.DiGraph([("a", "b", {"cost": 1}), ("b", "a", {"cost": 5}), ("b", "c", {"cost": 2})])
    assert read(write(graph)).cables == (Cable("a", "b", 1, 5), Cable("b", "c", 2, 2))


def test_missing_costs_and_self_loops_get_notices(read, write):
    assert read(write(nx.Graph([("a", "b"), ("a", "a")]))).notices == (
        "1 of 1 links have no cost, and count as 1",
        "1 links from a router to itself are ignored",
    )


@pytest.mark.parametrize("cost", [0, -3, "dear"])
def test_a_bad_cost_names_the_line_on_which_its_link_begins(read, write, cost):
    text = write(nx.Graph([("a", "b", {"weight": cost})]))
    with pytest.raises(UserError, match=r"line \d+.*the cost") as caught:
        read(text)
    line = int(str(caught.value).split("line ")[1].split(":")[0].split(",")[0])
    begins = text.split("\n")[line - 1 :]
    assert any(word in begins[0] for word in ("edge", "{"))
    assert str(cost) in "".join(begins[:5])


def test_a_file_that_is_cut_short_is_refused(read, write):
    with pytest.raises(UserError, match=r"line \d+"):
        read(write(nx.path_graph("abc"))[:-12])


def test_repeated_labels_are_numbered(read):
    nodes = "".join(f'node [ id {n} label "{x}" ] ' for n, x in enumerate(["a", "a", "a#2", "a"]))
    network = read(f"graph [ {nodes} edge [ source 0 target 1 ] ]")
    assert list(network.ids) == ["a", "a#3", "a#2", "a#4"]


def test_graphml_has_defaults(read):
    text = """<graphml><key id="w" for="edge" attr.name="weight"><default>7</default></key>
    <graph><edge source="a" target="b"/><node id="a"/><node id="b"/></graph></graphml>"""
    assert read(text).cables == (Cable("a", "b", 7, 7),)


def test_d3s_links_count_the_nodes(read):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}'
    assert read(text).cables == (Cable("b", "a", 1, 1),)


def test_repetita_has_one_way_links_in_kilobits(read):
    network = read(REPETITA)
    assert network.cables == (Cable("a", "b", 10, 20, 1e6, 2e6),)
    assert network.places["a"] == (1.5, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (REPETITA.replace("1 0 20", "1 0 0"), "line 9: the cost 0"),
        (REPETITA.replace("1 0 20", "1 7 20"), "line 9: no node has the id '7'"),
        (REPETITA.replace("EDGES 2", "EDGES 3"), "line 6: EDGES 3, but 2 follow"),
        (REPETITA.replace("EDGES 2", "EDGES 1"), "line 9: more links"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3: a second node"),
        pytest.param(
            'graph [ label "&#' + "9" * 5000 + ';" ]', "line 1: .* no character", id="entity"
        ),
        ('{"name": "x"}', "neither a node-link graph nor"),
        ('{"nodes": [1], "links": []}', "must be a list of objects"),
        ("<?xml version='1.0'?><svg/>", "expected <graphml>"),
    ],
)
def test_mistakes_name_the_cause(read, text, words):
    with pytest.raises(UserError, match=words):
        read(text)
