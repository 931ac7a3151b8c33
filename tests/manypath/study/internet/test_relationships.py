import gzip

import numpy as np
import pytest

from manypath.errors import UserError
from manypath.study.internet.relationships import load_relationships, read_relationships
from tests.shared_data import shared

TEXT = "# a remark\n1|2|0\n1|3|-1|bgp\n2|3|-1\n3|4|-1\n3|5|-1\n"


def chosen(graph, *specs):
    return [graph.numbers[node] for node in np.flatnonzero(graph.deploying(specs))]


@pytest.mark.parametrize(
    "text", [TEXT, TEXT.replace("|", ","), "as1;as2;relation\n" + TEXT.replace("|", ";") + ";;\n"]
)
def test_files_read_alike_however_they_were_saved(tmp_path, text):
    (tmp_path / "rel").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    graph = load_relationships(tmp_path / "rel")
    assert graph.numbers == [1, 2, 3, 4, 5]
    assert graph.providers == [[], [], [0, 1], [2], [2]]


def test_deployments_are_named_by_kind_or_by_number():
    graph = read_relationships(TEXT)
    assert chosen(graph, "none") == []
    assert chosen(graph, "transit") == [1, 2, 3]
    assert chosen(graph, "tier1") == [1, 2]
    assert chosen(graph, "top:1", "AS5") == [3, 5]
    assert chosen(read_relationships("# inferred clique: 2 3\n" + TEXT), "tier1") == [2, 3]
    with pytest.raises(UserError, match="no AS 9"):
        graph.deploying(["9"])


def test_a_circle_of_providers_becomes_peerings():
    graph = read_relationships("1|2|-1\n2|3|-1\n3|1|-1\n3|4|-1")
    assert graph.providers == [[], [], [], [2]]
    assert "3 links form circles" in graph.notices[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1|2|0\n1|3|7", "line 2: expected"),
        ("1|1|0", "line 1: expected two different"),
        ("1|4294967296|0", "line 1: expected two different"),
        ("1|2|-1\n2|1|-1", "line 2: an earlier line"),
        ("# nothing", "no links"),
        ("1,2,0\n#N/A,3,-1", "line 2: expected"),
    ],
)
def test_mistakes_name_the_line(text, words):
    with pytest.raises(UserError, match=words):
        read_relationships(text)


@pytest.mark.parametrize("name", ["20110101", "20250901"])
def test_caidas_files_load(name):
    graph = load_relationships(shared(f"caida/{name}.as-rel.txt.bz2"))
    assert graph.size > 36_000
    assert {174, 3356} < set(chosen(graph, "tier1"))
    assert len(graph.top_down) == graph.has_customers.sum()


@pytest.mark.parametrize("line", ["{},,", "{}\t\t", '"{}";;', "  {}"])
def test_the_clique_survives_a_spreadsheet(line):
    graph = read_relationships(line.format("# inferred clique: 2 3") + "\n" + TEXT)
    assert chosen(graph, "tier1") == [2, 3]
