import json

import pytest

from tests.commands import manypath
from tests.manypath.study.internet import dumps
from tests.shared_data import shared

P = "192.0.2.0/24"


@pytest.fixture
def table(tmp_path):
    routes = dumps.rib(P, (1, 2, 3, 8), (4, 5, 6, 8), (7, 8), (9, 9, 9, 9, 9, 8))
    (tmp_path / "rib").write_bytes(dumps.peer_index(9) + routes + dumps.rib("10.0.0.0/8", (4, 5)))
    return tmp_path / "rib"


def study(*arguments):
    return json.loads(manypath("study", "table", *arguments, "--json").stdout)


def test_a_prefix_shows_what_is_selected_and_advertised(table):
    (entry,) = study(table, "--prefix", P, "--as", 100)["entries"]
    assert [(route["as"], route["selected"]) for route in entry["routes"]] == [
        (7, True),
        (1, True),
        (4, True),
        (9, False),
    ]
    assert entry["advertised"] == {
        "set": "100 7 {1 2 3 4 5 6 8}",
        "set-origin-last": "100 {1 2 3 4 5 6 7} 8",
        "sequence": "100 7 1 2 3 4 5 6 8",
    }


def test_the_totals_add_up(table):
    document = study(table, "-k", 2)
    assert [document[key] for key in ("prefixes", "routes", "neighbors")] == [2, 5, 4]
    assert (document["mean_selected"], document["lost"]) == (1.5, {"as-path-length": 1, "k": 1})
    assert [each["mean_length"] for each in document["encodings"].values()] == [3, 3, 4.5]
    assert study(table, "--neighbor", 4)["routes"] == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--prefix", "10.0.0.0/9"], "no route for exactly 10.0.0.0/9"),
        (["--prefix", "ten"], "--prefix"),
        (["--neighbor", 3], "its peers are in 1, 4, 7, 9"),
    ],
)
def test_mistakes_name_the_cause(table, options, words):
    assert words in manypath("study", "table", table, *options, status=2).stderr


def test_a_real_download_that_broke_off_gives_its_beginning(tmp_path):
    whole = shared("mrt/rib.20140523.0600.clean.mrt.bz2").read_bytes()
    (tmp_path / "part.bz2").write_bytes(whole[:130_000])
    done = manypath("study", "table", tmp_path / "part.bz2", "--json")
    assert 100 < json.loads(done.stdout)["prefixes"] < 9072
    assert "warning: the file is cut short" in done.stderr
