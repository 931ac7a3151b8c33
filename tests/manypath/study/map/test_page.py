"""The map in headless Chromium, used with the mouse and the keyboard."""

import itertools
import json
import random
from urllib.parse import urlencode

import networkx as nx
import pytest

import manypath
from tests.commands import manypath as command
from tests.manypath.study.map.pages import (
    MARKUP,
    essentials,
    shown_hops,
    shown_paths,
    symbol,
    write_map,
)
from tests.manypath.study.networks import ABILENE

UPGRADED = ["seattle", "sunnyvale", "kansas-city"]
OPTIONS = [word for name in UPGRADED for word in ("--upgrade", name)]


@pytest.fixture(scope="module")
def abilene(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("map"), ABILENE, *OPTIONS)


def overlaps(boxes):
    return sum(
        min(a["right"], b["right"]) - max(a["left"], b["left"]) > 1
        and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > 1
        for a, b in itertools.combinations(boxes, 2)
    )


def test_it_needs_nothing_else_and_tells_the_routers_apart(browser, abilene):
    browser.open(abilene)
    assert [
        url for url in browser.requests if not url.startswith(("data:", abilene.as_uri()))
    ] == []
    assert len(browser.each("#names text")) == 11
    look = "getComputedStyle(x).fill + x.getAttribute('rx')"
    upgraded, legacy = (browser.each(f"#routers .{kind}", look) for kind in ("upgraded", "legacy"))
    assert (len(upgraded), len(legacy)) == (3, 8)
    assert set(upgraded).isdisjoint(legacy)


def test_two_clicks_show_the_paths_that_the_command_lists(browser, abilene):
    browser.open(abilene)
    browser.click(symbol(browser, "washington"))
    browser.click(symbol(browser, "seattle"))
    expected = manypath.paths(ABILENE, "seattle", "washington", upgraded=UPGRADED)
    assert shown_paths(browser) == essentials(expected)
    drawn = browser.each("#marks > g > :first-child", "x.getAttribute('d').split('M').length")
    assert drawn == [len(path["routers"]) for path in expected]
    browser.hover(".path:nth-child(2)")
    assert browser.each("#marks > g", "x.matches('.faint')") == [True, False, True, True, True]
    assert browser.evaluate("location.hash") == "#from=seattle&to=washington"


def test_a_destination_shows_its_next_hops_with_legacy_routers_on_ecmp(browser, abilene):
    browser.open(abilene, "mode=mara-spe")
    browser.type("#to", "WASH")
    ecmp, spe = (manypath.next_hops(ABILENE, "washington", mode) for mode in ("ecmp", "mara-spe"))
    rows = [*ecmp, *(row for row in spe if row["router"] in UPGRADED)]
    assert shown_hops(browser) == {row["router"]: row["via"] for row in rows}
    assert browser.each("#mode option") == ["ecmp", "downhill", "mara-spe"]


def test_a_legacy_source_and_an_unknown_name_are_explained(browser, abilene):
    browser.open(abilene, "from=chicago&to=washington")
    assert "chicago is a legacy router" in browser.each("#details p")[0]
    assert shown_hops(browser) == {"chicago": ["new-york"], "new-york": ["washington"]}
    browser.type("#from", "boston")
    assert browser.each("#details p")[0] == "No router is named boston."


@pytest.mark.parametrize("encoding", ["hash", "index"])
def test_every_pairs_paths_survive_the_packing(browser, tmp_path, encoding):
    grid = nx.relabel_nodes(nx.grid_2d_graph(3, 3), lambda at: "r{}{}".format(*at))
    file, upgraded = tmp_path / "grid", ["r00", "r01", "r21"]
    file.write_text("".join(f"{a} {b} 0.1\n" for a, b in grid.edges) + "x y 1")
    options = [word for name in upgraded for word in ("--upgrade", name)]
    browser.open(write_map(tmp_path, file, *options, "--encoding", encoding))
    loose = 0
    for source, target in itertools.product(upgraded, [*grid, "x"]):
        browser.evaluate(f"choose({{from: numbers.get('{source}'), to: numbers.get('{target}')}})")
        expected = manypath.paths(file, source, target, upgraded=upgraded, encoding=encoding)
        assert shown_paths(browser) == essentials(expected)
        dashed = browser.each("#marks .branch", "x.getAttribute('d') !== ''")[: len(expected)]
        assert dashed == [path["loose"] for path in expected]
        loose += sum(dashed)
    assert loose
    assert browser.each("#details p") == ["r21 cannot reach x."]


def test_markup_in_names_stays_text(browser, tmp_path):
    (tmp_path / "net").write_text(json.dumps(nx.node_link_data(nx.cycle_graph(MARKUP))))
    page = write_map(tmp_path, tmp_path / "net", "--title", MARKUP[0])
    browser.open(page, urlencode({"from": MARKUP[0], "to": MARKUP[2]}))
    assert {name for path in shown_paths(browser) for name in path["routers"]} == set(MARKUP)
    browser.hover(symbol(browser, MARKUP[1]))
    assert browser.each("#tip b") == [MARKUP[1]]
    browser.click("#show-hops")
    assert set(shown_hops(browser)) == set(MARKUP) - {MARKUP[2]}
    assert browser.each("h1") == [MARKUP[0]]
    assert (len(browser.each("script, img")), browser.evaluate("window.ran")) == (2, None)


def test_three_hundred_routers_are_readable(browser, tmp_path):
    rng, graph = random.Random(1), nx.barabasi_albert_graph(300, 2, seed=1)
    file = tmp_path / "net"
    file.write_text("".join(f"router-{a} router-{b} {rng.randint(1, 9)}\n" for a, b in graph.edges))
    browser.open(write_map(tmp_path, file, "--to", "router-299", "--to", "router-0"))
    assert len(browser.boxes("#routers rect")) == 300
    assert overlaps(browser.boxes("#routers rect")) == overlaps(browser.boxes("#names text")) == 0
    overview = set(browser.each("#names text"))
    for _ in range(3):
        browser.click("#zoom-in")
    assert len(set(browser.each("#names text")) - overview) > 10
    browser.type("#to", "router-299")
    browser.type("#from", "router-298")
    passed = {name for path in shown_paths(browser) for name in path["routers"]}
    assert len(passed) > 5
    assert passed <= set(browser.each("#names text"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["net", "-o", "net"], "is the topology itself"),
        (["net@0", "-o", "net"], "is the topology itself"),
        (["net", "-o", "absent/map.html"], "no folder absent"),
        (["net", "-o", "map.html"], "name the destinations with --to"),
        (["net", "-o", "map.html", "--to", "r7x"], "did you mean r7"),
        (["-o", "map.html"], "no daemon is listening"),
    ],
)
def test_mistakes_name_the_cause(tmp_path, monkeypatch, options, words):
    monkeypatch.setenv("MANYPATH_SOCKET", str(tmp_path / "absent.sock"))
    (tmp_path / "net").write_text("".join(f"r{n} r{n + 1} 1\n" for n in range(600)))
    assert words in command("map", *options, status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "map.html").exists()
