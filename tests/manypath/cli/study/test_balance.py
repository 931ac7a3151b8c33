import csv
import io
import json

import networkx as nx
import pytest

import manypath as api
from manypath.splits import read_splits
from manypath.study.balance.loads import predict
from manypath.study.demands.readers import load_demands
from manypath.study.readers import load
from tests.commands import manypath
from tests.manual import ROOT
from tests.shared_data import shared

TOPOLOGY, DEMANDS = ROOT / "labs/balance/topology.csv", ROOT / "labs/balance/demands.csv"
# From a to c: by b at a cost of 2, or by e and d at a cost of 3.
RING = "source,target,cost,capacity\n" + "".join(
    f"{a},{b},1,10G\n" for a, b in zip("abcde", "bcdea", strict=True)
)


@pytest.fixture
def ring(tmp_path):
    (tmp_path / "ring.csv").write_text(RING)
    (tmp_path / "day").write_text("a c 12G\n")
    (tmp_path / "night").write_text("a c 2G\ne d 8G\n")

    def run(*arguments, topology="ring.csv", demands="day", **options):
        return manypath(
            "balance", topology, "--demands", demands, *arguments, cwd=tmp_path, **options
        )

    return run


def test_every_figure_of_a_ring_is_as_worked_out_by_hand(ring):
    found = json.loads(ring("--budget", 1, "--json").stdout)
    assert (found["upgraded"], found["chosen"], found["spare"], found["k"]) == (
        ["a"],
        ["a"],
        [],
        {"a": 2},
    )
    assert found["splits"] == [
        {"router": "a", "to": "c", "paths": [{"routers": list("aedc"), "share": 0.498}]}
    ]
    assert found["max_utilization"] == {"shortest_paths": 1.2, "balanced": 0.6024, "optimum": 0.6}
    assert not found["optimum_is_bound"]
    assert found["labelled"] == {"share": 0.498, "mean_stretch": 1.5, "max_stretch": 1.5}
    for failure in found["worst_failure"].values():
        assert (failure["utilization"], failure["undelivered"], failure["certain"]) == (
            1.2,
            0,
            True,
        )
    loads = {
        x["source"] + x["target"]: (x["shortest_paths"], x["balanced"]) for x in found["links"]
    }
    assert (len(loads), loads["bc"], loads["ed"], loads["de"]) == (
        10,
        (1.2, 0.6024),
        (0, 0.5976),
        (0, 0),
    )


def test_one_set_of_splits_serves_day_and_night(ring):
    found = json.loads(ring("--demands", "night", "--upgrade", "a", "--json").stdout)
    # A share s loads a > b with 1.2 (1 - s) by day, and e > d with 0.8 + 0.2 s by night.
    assert found["splits"][0]["paths"][0]["share"] == pytest.approx(2 / 7, abs=0.004)
    assert [x["balanced"] for x in found["matrices"]] == pytest.approx([6 / 7] * 2, rel=0.005)
    assert found["optimum_is_bound"]
    text = ring("--demands", "night", "--upgrade", "a").stdout
    assert "Lower bound on the optimum" in text and "\nnight " in text


def test_spare_routers_and_a_budget_too_large_are_named(ring):
    done = ring("--budget", 9, "--upgrade", "b=0")
    assert "only 4 routers are left to upgrade" in done.stderr
    assert done.stdout.count("chosen, but spare") == 3
    assert "as low with 1 of the chosen routers" in done.stdout


def test_with_no_routers_named_all_are_upgraded_and_with_no_budget_none(ring):
    done = ring("--json")
    assert json.loads(done.stdout)["upgraded"] == list("abcde") and "every router" in done.stderr
    text = ring("--budget", 0).stdout
    assert "No router is upgraded" in text and "none: " in text


def test_a_failure_that_cuts_traffic_off_says_so(ring, tmp_path):
    (tmp_path / "fork.csv").write_text("source,target,capacity\na,b,1G\na,c,1G\n")
    (tmp_path / "far").write_text("a b 900M\na c 100M\n")
    found = json.loads(ring("--json", topology="fork.csv", demands="far").stdout)
    failure = found["worst_failure"]["balanced"]
    assert (failure["failed"], failure["utilization"], failure["undelivered"]) == (
        ["a", "c"],
        0.9,
        1e8,
    )
    assert "which cuts off 100M" in ring(topology="fork.csv", demands="far").stdout


def test_parallel_links_are_told_apart_and_named_as_the_obstacle(ring, tmp_path):
    (tmp_path / "two.csv").write_text("source,target,capacity\na,c,40G\na,c,10G\n")
    done = ring(topology="two.csv")
    assert "has a parallel one with more room" in done.stderr
    assert "120.0% on a > c (link 2), without a - c (link 1)" in done.stdout
    assert "parallel" not in ring().stderr


def test_a_misspelt_router_and_a_missing_unit_are_noticed(ring, tmp_path):
    (tmp_path / "typo.csv").write_text(RING.replace("e,a,1,10G", "e,aa,1,10"))
    (tmp_path / "many").write_text("a c 1G\nb d 1G\ne a 1G\n")
    said = ring(topology="typo.csv", demands="many").stderr
    assert "no traffic can pass 'aa'" in said and "'aa' has a capacity of only 10 bit/s" in said
    assert ring("--budget", 1, demands="many").stderr == ""
    with pytest.warns(UserWarning, match="the largest demand is only 9 bit/s"):
        assert api.balance(tmp_path / "ring.csv", {("a", "c"): 9})["upgraded"] == list("abcde")


def test_the_file_the_json_the_csv_and_the_api_agree(tmp_path):
    arguments = "balance", TOPOLOGY, "--demands", DEMANDS, "--budget", 3
    saved, printed, plot = tmp_path / "saved.json", tmp_path / "printed.json", tmp_path / "x.svg"
    printed.write_text(manypath(*arguments, "--json", "-o", saved, "--plot", plot).stdout)
    found, file = json.loads(printed.read_text()), read_splits(saved)
    assert file.splits and file == read_splits(printed)
    assert found == api.balance(TOPOLOGY, DEMANDS, budget=3)
    assert "with the splits" in plot.read_text()

    network = load(TOPOLOGY)
    rates = load_demands(DEMANDS, network).rates
    prediction = predict(network, network.as_running(file.k), rates, file.splits)
    assert not prediction.stale
    rows = csv.DictReader(io.StringIO(manypath(*arguments, "--csv").stdout))
    assert {(x["source"], x["target"]): float(x["balanced"]) for x in rows} == pytest.approx(
        {(x.source, x.target): x.utilization for x in prediction.links}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("topology", "demands", "more", "message"),
    [
        (RING + "b,e,1,\n", "a c 1G", (), "the link from 'b' to 'e' has no capacity"),
        (RING, "a z 1G", (), "no router is named 'z'"),
        (RING, "a c -1G", (), "negative"),
        (RING + "y,z,1,1G\n", "a z 1G", (), "a demand from 'a' to 'z', but no way there"),
        (RING, "a c 1G", ("--upgrade", "z"), "no router is named 'z'"),
        (RING, "a c 1G", ("--effort", "nan"), "--effort"),
        (RING, "a c 1G", ("-o", "demands"), "one of the files to read"),
        (RING, "a c 1G", ("-o", "absent/splits.json"), "there is no folder absent"),
        (
            RING + "".join(f"{i},{i + 1},1,1G\n" for i in range(1000)),
            "0 1 1G",
            (),
            "up to 1,000 routers",
        ),
    ],
    ids=range(9),
)
def test_a_mistake_is_one_line_that_names_it(ring, tmp_path, topology, demands, more, message):
    (tmp_path / "given.csv").write_text(topology)
    (tmp_path / "demands").write_text(demands)
    done = ring("--budget", 1, *more, topology="given.csv", demands="demands", status=2)
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert (tmp_path / "demands").read_text() == demands


def test_the_api_answers_in_the_graphs_own_nodes():
    graph = nx.grid_2d_graph(2, 3)
    nx.set_edge_attributes(graph, 1e9, "capacity")
    nx.set_edge_attributes(graph, 1, "cost")
    start, end = (0, 0), (0, 2)
    found = api.balance(graph, [{(start, end): 1e9}, {start: {end: "500M"}}], upgraded=None)
    assert found["max_utilization"]["balanced"] == pytest.approx(0.5, rel=0.005)
    assert list(found["k"]) == list(found["max_k"]) == found["upgraded"] == list(graph)
    ((split,), failure) = found["splits"], found["worst_failure"]["balanced"]
    assert (split["router"], split["to"]) == (start, end)
    assert nx.is_simple_path(graph, split["paths"][0]["routers"])
    assert graph.has_edge(*failure["failed"]) and graph.has_edge(*failure["busiest"])
    assert all(graph.has_edge(link["source"], link["target"]) for link in found["links"])


@pytest.mark.parametrize(
    ("demands", "options"),
    [([], {}), ({}, {}), ("absent.csv", {}), (DEMANDS, {"budget": -1}), (DEMANDS, {"k": 32})],
)
def test_the_api_raises_value_error(demands, options):
    with pytest.raises(ValueError):
        api.balance(TOPOLOGY, demands, **options)


@pytest.mark.filterwarnings("ignore:.*traffic from a router to itself")
def test_a_fifth_of_an_isps_routers_reach_the_optimum():
    files = (shared(f"repetita/rf3967_real_hard.{end}") for end in ("graph", "0000.demands.xz"))
    peaks = api.balance(*files, budget=15)["max_utilization"]
    # REPETITA scales its demands so that the optimum is 0.9.
    assert peaks["optimum"] == pytest.approx(0.9, abs=0.001)
    assert peaks["balanced"] < 0.918 and peaks["shortest_paths"] > 1.8
