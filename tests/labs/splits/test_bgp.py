"""Splits and BGP routes. s, a legacy exit, would keep for itself what is on its way to x.

host - a -10- b -10- x --- as6      a and x run manypath, b FRR and s BIRD.
       '--25--- s -10'              Both neighbours have BOTH, and only as7 has ONLY_AS7.
                '--------- as7
"""

import pytest

from tests.labs.bgp.net import BgpNet, assert_no_internal_errors, expect, reconfigure, settle
from tests.labs.splits.flows import assert_shares, await_warnings, ways
from tests.manypath.splits_files import splits_text

pytestmark = pytest.mark.lab

IDS = {name: f"10.2.255.{n}" for n, name in enumerate("abxs", 1)}
BOTH, ONLY_AS7 = "203.0.113.1", "198.51.100.1"
BY_B, BY_S = FIRST_LINKS = [("a", "b"), ("a", "s")]


@pytest.fixture(scope="module")
def lab():
    net = BgpNet("native")
    net.router("a", "manypath", 2, top={"steer": [{"use": {"splits": "splits.json"}}]})
    text = splits_text(IDS, {"asx": 0.4}, {"abxs": 1}, k={"a": 2, "x": 1})
    net.nodes["a"].files["/etc/manypath/splits.json"] = text
    net.router("b", "frr", 2)
    net.router("x", "manypath", 2)
    net.router("s", "bird", 2)
    for link in ("a", "b", 10), ("b", "x", 10), ("a", "s", 25), ("s", "x", 10):
        net.ospf(*link)
    net.mesh(*IDS, **{"explicit-paths": True})
    net.attach("host", "a")
    for name, asn in ("x", 6), ("s", 7):
        net.router(f"as{asn}", "bird", asn)
        net.serve(f"as{asn}", "203.0.113.0/24")
        net.peer(name, f"as{asn}")
    net.serve("as7", "198.51.100.0/24")
    with net.up() as lab:
        yield lab
        assert_no_internal_errors(lab, "a", "x")


def await_usual_share(lab, address, share):
    expect(lambda: lab["a"].show("paths", destination=address).get("usual_share"), share)
    settle(lab["a"], lab["x"])


def test_a_route_by_an_upgraded_exit_is_split_and_keeps_its_exit(lab):
    await_usual_share(lab, BOTH, 0.6)
    assert_shares(ways(lab, "host", "as6", BOTH, FIRST_LINKS), {BY_S: 0.4, BY_B: 0.6})
    paths = lab["a"].show("paths", destination=BOTH)["paths"]
    shared = [(path["routers"], path["share"]) for path in paths if path["share"]]
    assert shared == [([IDS[name] for name in "asx"], 0.4)]
    (found,) = lab["a"].show("traffic", destination=BOTH)["destinations"]
    counted = [(row["routers"], row["exit"], row["share"]) for row in found["paths"]]
    assert counted == [
        (shared[0][0], IDS["x"], pytest.approx(0.4, abs=0.05)),
        ([], None, pytest.approx(0.6, abs=0.05)),
    ]
    assert await_warnings(lab["a"], 0) == []
    lab.verify()


def test_a_route_by_a_legacy_exit_is_not_split_but_its_own_prefixes_are(lab):
    await_usual_share(lab, IDS["s"], 0)
    assert set(ways(lab, "host", "s", IDS["s"], FIRST_LINKS, 300)) == {BY_B}
    assert set(ways(lab, "host", "as7", ONLY_AS7, FIRST_LINKS, 300)) == {BY_S}
    (rule,) = lab["a"].show("explain", destination=ONLY_AS7)["steer"]
    assert not rule["steered"] and "upgraded exit" in rule["reason"]


def test_the_split_follows_the_route_to_another_exit_and_back(lab):
    lab["as6"].birdc("disable all")
    await_usual_share(lab, BOTH, None)
    assert set(ways(lab, "host", "as7", BOTH, FIRST_LINKS, 300)) == {BY_S}
    lab["as6"].birdc("enable all")
    await_usual_share(lab, BOTH, 0.6)


def test_an_exit_without_explicit_paths_counts_as_legacy_and_status_says_so(lab):
    reconfigure(lab["a"], IDS["x"], explicit_paths=None)
    lab.converge()
    await_usual_share(lab, BOTH, None)
    assert "BGP routes by x are not split" in await_warnings(lab["a"], 1)[0]
    assert set(ways(lab, "host", "as6", BOTH, FIRST_LINKS, 300)) == {BY_B}
