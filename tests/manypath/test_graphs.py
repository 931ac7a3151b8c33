import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import manypath
from tests.commands import manypath as command

ABILENE = Path(__file__).parents[1] / "examples" / "abilene.txt"


def printed(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


@pytest.fixture
def abilene():
    return nx.read_weighted_edgelist(ABILENE)


def test_importing_the_package_loads_nothing_else():
    code = "import sys, manypath; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith(("manypath.", "numpy", "networkx"))] == []


def test_every_public_name_resolves():
    assert all(callable(getattr(manypath, name)) for name in manypath.__all__)
    assert not hasattr(manypath, "absent")


def test_a_graph_and_a_path_give_what_the_commands_print(abilene):
    ends = "--from", "seattle", "--to", "atlanta"
    expected = printed("paths", ABILENE, *ends, "--upgrade", "denver=2")["paths"]
    for topology in (abilene, ABILENE, str(ABILENE)):
        assert manypath.paths(topology, "seattle", "atlanta", upgraded={"denver": 2}) == expected
    for scheme in ("downhill", "rule2"):
        expected = printed("next-hops", ABILENE, "--to", "denver", "--scheme", scheme)
        assert manypath.next_hops(abilene, "denver", scheme) == expected["next_hops"]
    assert manypath.plan(abilene, 2) == printed("plan", ABILENE, "--budget", 2)


@pytest.mark.filterwarnings("ignore:not every link has a capacity")
def test_the_studies_take_a_graph():
    square = nx.Graph()
    nx.add_cycle(square, range(4), weight=1)
    assert manypath.study_mara(square)["ecmp"]["mean_paths"] == pytest.approx(4 / 3)
    assert manypath.study_deflections(square)["rule2"]["link_bypassed"] == 1


def test_results_hold_the_graphs_own_nodes_and_missing_costs_warn():
    with pytest.warns(UserWarning, match="4 of 4 links have no cost") as caught:
        found = manypath.paths(nx.grid_2d_graph(2, 2), (0, 0), (1, 1))
    assert caught[0].filename == __file__
    assert [path["routers"][1] for path in found] == [(0, 1), (1, 0)]


def test_a_studys_own_notice_warns(abilene):
    with pytest.warns(UserWarning, match="only 11 routers are left") as caught:
        manypath.plan(abilene, 12)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:repeated labels")
def test_direction_and_parallel_links_count():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([(1, "1", 0.5), (1, "1", 3), ("1", 1, 7), ("1", 1, 9)])
    assert [manypath.paths(graph, *ends)[0]["cost"] for ends in ((1, "1"), ("1", 1))] == [0.5, 7]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: manypath.paths(g, "seatle", "denver"), "did you mean seattle"),
        (lambda g: manypath.paths(g, "seattle", "denver", k=32), "from 0 to 31"),
        (lambda g: manypath.paths(g, "seattle", "denver", algorithm="x"), "one of shortest, best"),
        (lambda g: manypath.next_hops(g, "denver", "off"), "one of ecmp"),
        (lambda g: manypath.plan(g, 0), "at least 1"),
        (lambda g: manypath.plan(g, 1, k=0), "at least 1"),
        (lambda _: manypath.plan("absent.txt", 1), "absent.txt: No such file"),
        (lambda _: manypath.study_mara(nx.Graph([(1, 2, {"cost": 0})])), r"\(1, 2\).*above zero"),
    ],
)
def test_a_mistake_is_a_value_error(abilene, call, words):
    with pytest.raises(ValueError, match=words):
        call(abilene)
