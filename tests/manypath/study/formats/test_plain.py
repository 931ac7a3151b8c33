from fractions import Fraction

import pytest

from fib.entries import format_address
from manypath.errors import UserError
from manypath.study.network import Cable


def test_a_link_holds_both_ways_unless_the_way_back_has_a_line(read):
    network = read("a b 1\nb c 2  # remark\nc b 3\n\na b 4\n")
    assert network.cables == (Cable("a", "b", 1, 1), Cable("b", "c", 2, 3), Cable("a", "b", 4, 4))


def test_names_get_router_ids_in_order_and_dotted_quads_keep_theirs(read):
    ids = read("z y 1\ny 10.255.0.2 1\n192.0.2.1 x 1").ids
    assert [format_address(router) for router in ids.values()] == [
        "10.255.0.1",
        "10.255.0.3",
        "10.255.0.2",
        "192.0.2.1",
        "10.255.0.4",
    ]


def test_fractional_costs_are_exact(read):
    network = read("a b 0.1\nb c 0.2\na c 0.3")
    assert [cable.cost for cable in network.cables] == [1, 2, 3]
    assert (network.unit, network.in_file_units(3)) == (Fraction(1, 10), 0.3)


def test_a_missing_cost_is_one_with_a_notice(read):
    network = read("a b\nb c 2")
    assert network.cables[0].cost == 1
    assert "1 of 2 links" in network.notices[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_read_alike_however_they_were_saved(read, encoding):
    assert read("zürich\tb  1 \r\nb c 2\r\n", encoding) == read("zürich b 1\nb c 2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b 1\nb c 0", "line 2: the cost 0 must be above zero"),
        ("a b -1", "line 1: the cost -1 must be above zero"),
        ("a b nan", "line 1: the cost 'nan' is not a number"),
        ("a b 1e999999999", "is not a number"),
        ("a b 1e9\nb c 1e-9", "round them"),
        ("a a 1", "linked to itself"),
        ("a b 1\nc", "line 2: expected"),
        ("# nothing", "no links"),
        ("ab\0\0", "not a text file"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(read, text, words):
    with pytest.raises(UserError, match=f"net.txt.*{words}"):
        read(text)


def test_upgrades_take_a_k_each(read):
    network = read("a b 1\nb c 1")
    assert network.upgrades(["b=0", "all=2", "c"], k=7) == {"a": 2, "b": 0, "c": 7}
    with pytest.raises(UserError, match="from 0 to 31"):
        network.upgrades(["a=32"])


def test_names_may_be_quoted_as_r_writes_them(read):
    network = read('"from" "to" "weight"\n"New York" "b #2" 3 # remark\n"b #2" c"d 4\n')
    assert network.cables == (Cable("New York", "b #2", 3, 3), Cable("b #2", 'c"d', 4, 4))
