"""Small dumps in the routers' shapes. tests/labs/study reads those of running routers."""

import json

import pytest

from manypath.errors import UserError
from manypath.study.network import Cable
from pathcalc.topology import Algorithm

A, B, C, LAN = "1.1.1.1", "2.2.2.2", "3.3.3.3", "10.0.0.1"


def router(name, *links, area="0.0.0.0", age=1, k=None):
    described = [
        {"type": "transit" if to == LAN else "point-to-point", "id": to, "data": name, "metric": x}
        for to, x in links
    ]
    multipath = {"upgraded": k is not None, "k": k, "algorithm": "disjoint"}
    return {"type": "router", "area": area, "id": name, "age": age, "links": described} | multipath


def dump(*lsas):
    return json.dumps({"lsas": lsas})


def test_only_links_that_both_ends_name_count(read):
    gone = router(C, (A, 1), age=3600)
    network = read(dump(router(A, (B, 1), (C, 1), k=3), router(B, (A, 2)), gone))
    assert network.cables == (Cable(A, B, 1, 2),)
    assert network.advertised == {A: (3, Algorithm.DISJOINT)}


def test_a_lan_links_the_routers_that_its_network_lsa_names(read):
    routers = [router(name, (LAN, cost)) for cost, name in enumerate((A, B, C), 1)]
    lan = {"type": "network", "area": "0.0.0.0", "id": LAN, "age": 1, "routers": [A, C]}
    assert read(dump(*routers, lan)).cables == (Cable(A, C, 1, 3),)
    assert len(read(dump(*routers)).cables) == 3


def test_a_terminals_prompts_around_the_dump_are_ignored(read):
    text = dump(router(A, (B, 1)), router(B, (A, 2)))
    assert read(f"```json\nr1# show ip ospf database router json\n{text}\nr1# \n```") == read(text)


def test_a_lan_too_large_to_expand_is_refused(read):
    with pytest.raises(UserError, match="limit of 125,000 links"):
        read(dump(*(router(f"1.1.{n // 256}.{n % 256}", (LAN, 1)) for n in range(5000))))


def test_a_stub_router_carries_no_transit(read):
    network = read(dump(router(A, (B, 65535)), router(B, (A, 2))))
    assert [each.transit for each in network.topology().routers] == [False, True]


@pytest.mark.parametrize("metric", [65535, 1, 0])
def test_a_settings_link_is_no_link_to_a_router(read, metric):
    settings = ("0.158.32.4", metric)
    network = read(dump(router(A, (B, 65535), settings), router(B, (A, 2), settings)))
    assert network == read(dump(router(A, (B, 65535)), router(B, (A, 2))))


def test_a_real_router_may_have_the_id_of_a_settings_link(read):
    odd = "0.158.32.4"
    assert read(dump(router(A, (odd, 1)), router(odd, (A, 2)))).cables == (Cable(odd, A, 2, 1),)


def test_the_backbone_is_read_unless_an_area_is_named(read):
    other = [router(a, (b, 1), area="0.0.0.7") for a, b in ((A, C), (C, A))]
    text = dump(*other, router(A, (B, 1)), router(B, (A, 1)))
    assert list(read(text).ids) == [A, B]
    assert "also has 0.0.0.7" in read(text).notices[0]
    assert list(read(text, area="@7").ids) == list(read(text, area="@0.0.0.7").ids) == [A, C]
    with pytest.raises(UserError, match="there is no area 9"):
        read(text, area="@9")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (dump(router(A, (B, 0)), router(B, (A, 1))), "from 1.1.1.1 to 2.2.2.2 has the cost 0"),
        (dump(router(A, (B, 1))), "no two routers are adjacent"),
        (dump({"type": "router"}), "has no 'age'"),
        (dump(router("nobody")), "malformed"),
        ('{"networkLinkStates": {}}', "no router-LSAs"),
        ('{"routerId": "1.1.1.1", "areas": {}}', "use `show ip ospf database router json`"),
    ],
)
def test_mistakes_name_the_cause(read, text, words):
    with pytest.raises(UserError, match=words):
        read(text)
