"""SNDlib's networks as topologies."""

import re

import pytest

from manypath.errors import UserError
from manypath.study.readers import load
from tests.manypath.study.sndlib_files import NATIVE, XML

both_forms = pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "net").write_text(text, encoding)
    return load(tmp_path / "net")


def links(network):
    return [
        (x.a, x.b, network.in_file_units(x.cost), x.capacity, x.reverse_capacity)
        for x in network.cables
    ]


@both_forms
def test_costs_capacities_and_places(tmp_path, text):
    network = read(tmp_path, text)
    assert links(network) == [
        ("Como", "Genève", 2.5, 9920e6, 9920e6),
        ("Genève", "Zug", 4, 622e6, 622e6),
        ("Genève", "Zug", 1, 1e9, 1e9),
    ]
    assert network.places["Genève"] == (6.14, 46.2)
    assert network.notices == (
        "1 of 3 links have no cost, and count as 1",
        "1 of 3 links have no pre-installed capacity, and count as one of their largest module",
    )


@both_forms
def test_the_unit_is_the_files_own_or_else_megabits(tmp_path, text):
    assert read(tmp_path, text.replace("MBIT", "KBIT")).cables[0].capacity == 9920e3
    assert read(tmp_path, text.replace("MBITPERSEC", "")).cables[0].capacity == 9920e6


def test_the_librarys_own_encoding_and_pixels(tmp_path):
    text = XML.replace("UTF-8", "ISO-8859-1").replace("geographical", "pixel")
    network = read(tmp_path, text, "latin-1")
    assert list(network.ids) == ["Como", "Genève", "Zug"]
    assert network.places["Genève"] == (6.14, -46.2)


def test_links_that_are_all_listed_both_ways_are_directions(tmp_path):
    text = "NODES (\n a\n b\n)\nLINKS (\n x ( a b ) 1 0 3 0 ( )\n y ( b a ) 2 0 5 0 ( )\n)\n"
    network = read(tmp_path, text)
    assert links(network) == [("a", "b", 3, 1e6, 2e6)]
    assert network.cables[0].reverse_cost == 5
    assert "listed both ways" in network.notices[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NATIVE.replace("type: network", "type: model"), "line 1: this is an SNDlib model"),
        (NATIVE.replace("MBITPERSEC", "ERLANG"), "line 6: the unit 'ERLANG'"),
        (NATIVE.replace("( Como Genève )", "( Como Bern )"), "line 18: no node has the id 'Bern'"),
        (NATIVE.replace("9920.00 0.00", "9920.00"), "line 18: expected `id ( source target )"),
        (NATIVE.replace("9920.00", "-1"), "line 18: the capacity -1 is negative"),
        (NATIVE.replace("622.00 9000.00", "9000.00"), "line 19: each module needs"),
        (NATIVE.replace("LINKS", "LNKS"), "line 17: expected an SNDlib section"),
        (NATIVE[: NATIVE.index("  L3")], "line 17: LINKS is never closed"),
        (re.sub(r"  L\d.*\n", "", NATIVE), "has demands and no links"),
        (XML.replace("2.5<", "far<"), "line 12: the routing cost 'far' is not a number"),
        (XML.replace("<source>Como</source>", "", 1), "line 12: a link lacks its source"),
        (XML[:700], "not valid XML"),
        (XML.replace("<!-- not <graphml> -->", '<!DOCTYPE n [<!ENTITY a "b">]>'), "entities"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5\n", "these are demands, not a topology"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_name_the_line(tmp_path, text, words):
    with pytest.raises(UserError, match=re.escape(words)):
        read(tmp_path, text)
