"""The map of loads in headless Chromium. The figures are worked out by hand.

a - b - d costs 2 and carries 10G, a - c - d costs 4 and carries 20G, and d - e is two links.
"""

import itertools
import json
import re

import networkx as nx
import pytest

from tests.commands import manypath
from tests.manypath.study.map.pages import MARKUP, symbol, write_map

TOPOLOGY = "from,to,cost,capacity\na,b,1,10G\nb,d,1,10G\na,c,2,20G\nc,d,2,20G\n"
TOPOLOGY += "d,e,1,10G\nd,e,1,40G\n"
DAY = "a d 12G\nd a 3G\nd e 4G\nb d 1G\n"
NIGHT = "a d 2G\n"


def splits(*paths, k=None):
    return json.dumps(
        {
            "format": 1,
            # Not the topology's own IDs, as routers are matched by name.
            "router_ids": {name: f"192.0.2.{9 - at}" for at, name in enumerate("abcdex")},
            "k": k or {"a": 2},
            "splits": [
                {
                    "router": "a",
                    "to": "d",
                    "paths": [{"routers": list(path), "share": share} for path, share in paths],
                }
            ],
        }
    )


def write_files(folder):
    files = {"net": TOPOLOGY, "day": DAY, "night": NIGHT, "splits": splits(("acd", 0.75))}
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_files(tmp_path)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = write_files(tmp_path_factory.mktemp("loads"))
    demands = "--demands", folder / "day", "--demands", folder / "night"
    return write_map(folder, folder / "net", *demands, "--splits", folder / "splits")


def busiest(browser):
    cells = "[...x.cells].map((cell) => cell.textContent.replace(' \u203a ', ''))"
    return [" ".join(row) for row in browser.each("#busiest [data-lane]", cells)]


def arrows(browser):
    """How many each level has."""
    return browser.each("#loads [class^=level]", "x.getAttribute('d').split('M').length - 1")[:5]


def test_the_switch_shows_the_loads_before_and_after(browser, page):
    browser.open(page)
    assert browser.each(".stages strong") == ["130%", "45%"]
    assert busiest(browser)[:3] == ["ac 0% 45%", "cd 0% 45%", "bd 130% 40%"]
    assert busiest(browser)[3:6] == ["ab 120% 30%", "ba 30% 30%", "db 30% 30%"]
    assert arrows(browser) == [6, 6, 0, 0, 0]
    assert browser.each("#figures .over") == []
    browser.click("#show-before")
    assert busiest(browser)[:6] == [
        "bd 130% 40%",
        "ab 120% 30%",
        "ba 30% 30%",
        "db 30% 30%",
        "de (link 1) 20% 20%",
        "de (link 2) 5% 5%",
    ]
    assert arrows(browser) == [8, 2, 0, 0, 2]
    assert browser.each("#figures .over") == ["130%", "120%"]
    assert browser.evaluate("location.hash") == "#load=before"
    assert len(browser.each("#routers .upgraded")) == 1
    assert [url for url in browser.requests if not url.startswith(("data:", "file:"))] == []


def test_a_link_tells_both_directions_when_pointed_at_or_clicked(browser, page):
    told = [
        "b \u203a d",
        "Before: 130%, 13 Gbit/s of 10 Gbit/s",
        "After: 40%, 4 Gbit/s of 10 Gbit/s",
        "d \u203a b",
        "Before: 30%, 3 Gbit/s of 10 Gbit/s",
        "After: 30%, 3 Gbit/s of 10 Gbit/s",
    ]
    browser.open(page, "load=before")
    browser.hover("#figures .over")
    assert browser.each("#tip > *") == told
    browser.click("#figures .over")
    assert browser.each(".lane td > *") == told
    browser.click("#busiest tbody tr:nth-child(4)")
    assert browser.each(".lane b")[0] == browser.each(".chosen td")[0] != told[0]


def test_each_matrix_can_be_chosen(browser, page):
    browser.open(page)
    assert browser.each("#matrix option") == ["day", "night"]
    browser.each("#matrix", "(x.selectedIndex = 1, x.dispatchEvent(new Event('change')))")
    browser.settle()
    assert browser.each(".stages strong") == ["20%", "8%"]
    browser.open(page, browser.evaluate("location.hash")[1:])
    assert browser.each(".stages strong") == ["20%", "8%"]


def test_a_pairs_shares_are_beside_its_paths(browser, page):
    browser.open(page, size=(1280, 1000))
    browser.click("#splits tbody tr")
    assert browser.each(".path .route") == ["a \u203a c \u203a d", "a \u203a b \u203a d"]
    assert browser.each(".path", "x.querySelector('.share')?.textContent") == [
        "75% of the traffic",
        None,
    ]
    assert "25% takes the usual route" in browser.each("#details p")[0]
    assert arrows(browser) == []
    browser.click("#show-loads")
    assert sum(arrows(browser)) == 12


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_levels_differ_without_red_or_green(browser, page, scheme):
    """Viénot, Brettel and Mollon's projections for protanopes and deuteranopes."""
    preference = {"name": "prefers-color-scheme", "value": scheme}
    browser.send("Emulation.setEmulatedMedia", features=[preference])
    try:
        browser.open(page)
        colours = browser.each("#levels i", "getComputedStyle(x).backgroundColor")
    finally:
        browser.send("Emulation.setEmulatedMedia", features=[])
    linear = [[(int(x) / 255) ** 2.2 for x in re.findall(r"\d+", colour)] for colour in colours]
    assert len(linear) == 5
    for red in (0.112, 0.293):
        seen = [((red * r + (1 - red) * g) ** 0.45, b**0.45) for r, g, b in linear]
        for one, other in itertools.combinations(seen, 2):
            assert max(abs(a - b) for a, b in zip(one, other, strict=True)) > 0.1


def test_without_splits_it_says_how_to_get_them(browser, folder):
    said = manypath("map", "net", "--demands", "day", "-o", "map.html", cwd=folder).stdout
    assert "0 upgraded" in said
    assert "--splits" in said
    browser.open(folder / "map.html", "load=after")
    assert browser.each(".stages strong") == ["130%"]
    assert "--splits" in browser.each("#details > p")[-1]


def test_without_demands_there_is_no_sign_of_loads(browser, folder):
    browser.open(write_map(folder, folder / "net"))
    shown = "x.checkVisibility()"
    assert browser.each("#show-loads, #matrix, #levels, #loads *, #figures *", shown) == [False] * 3
    assert browser.each("#links, #costs", shown) == [True, True]


@pytest.mark.parametrize(
    ("upgrade", "count", "after"), [("all", 5, "45%"), ("e", 2, "45%"), ("a=0", 1, "130%")]
)
def test_the_files_k_holds_unless_another_is_named(browser, folder, upgrade, count, after):
    options = "--demands", "day", "--splits", "splits", "-k", 1, "--upgrade", upgrade, "--json"
    done = manypath("map", "net", *options, "-o", "map.html", cwd=folder)
    assert json.loads(done.stdout)["upgraded"] == count
    assert ("'a c d' is not on offer" in done.stderr) == (after == "130%")
    browser.open(folder / "map.html")
    assert browser.each(".stages strong")[1] == after


def test_a_path_that_is_not_on_offer_takes_the_usual_route(browser, folder):
    (folder / "splits").write_text(splits(("acd", 0.25), ("aed", 0.5)))
    options = "--demands", folder / "day", "--splits", folder / "splits"
    browser.open(write_map(folder, folder / "net", *options))
    assert browser.each(".stages strong") == ["130%", "100%"]
    assert browser.each("#figures .over") == []
    browser.click(symbol(browser, "d"))
    browser.click(symbol(browser, "a"))
    usual, stale = browser.each("#details p")
    assert "75% takes the usual route" in usual
    assert "50% meant for a \u203a e \u203a d, which is not on offer" in stale


def test_markup_in_names_stays_text(browser, tmp_path):
    graph = nx.cycle_graph(MARKUP)
    nx.set_edge_attributes(graph, 100, "capacity")
    (tmp_path / "net").write_text(json.dumps(nx.node_link_data(graph)))
    demands = tmp_path / MARKUP[1]
    demands.write_text(f'"{MARKUP[0]}","{MARKUP[1]}",150')
    browser.open(write_map(tmp_path, tmp_path / "net", "--demands", demands))
    browser.click("#busiest tbody tr")
    assert browser.each(".lane b")[0] == f"{MARKUP[0]} \u203a {MARKUP[1]}"
    assert browser.each("#matrix option") == [MARKUP[1]]
    assert (len(browser.each("script, img")), browser.evaluate("window.ran")) == (2, None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("net --splits splits -o map.html", "--splits needs --demands"),
        ("--demands day -o map.html", "--demands needs a TOPOLOGY"),
        ("net --demands day -o day", "day is one of the files to read"),
        ("bare --demands day -o map.html", "bare: the link from 'a' to 'd' has no capacity"),
        ("apart --demands day -o map.html", "day: there is a demand from 'd' to 'e', but no way"),
        ("net --demands day --splits other -o map.html", "other: the splits name the router x"),
    ],
)
def test_mistakes_name_the_cause(folder, options, words):
    (folder / "bare").write_text("a d 1\n")
    (folder / "apart").write_text(TOPOLOGY.replace("d,e", "x,e"))
    (folder / "other").write_text(splits(("axd", 1)))
    assert words in manypath("map", *options.split(), status=2, cwd=folder).stderr
    assert not (folder / "map.html").exists()
    assert (folder / "day").read_text() == DAY
