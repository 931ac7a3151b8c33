"""In one area of FRR and BIRD routers, our routes equal those that FRR computes in our place."""

import random
import re
import urllib.request

import pytest

from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab

SEAT, OTHERS = "a", "bcdef"


def topology(seed):
    """A ring with chords. Its costs are small, to make ties, and differ by direction."""
    rng = random.Random(seed)
    ring = SEAT + OTHERS
    links = [*zip(ring, ring[1:] + SEAT, strict=True), "ad", "be", "cf"]
    return "".join(f"{a} {b} {rng.randint(1, 2)}\n{b} {a} {rng.randint(1, 2)}\n" for a, b in links)


@pytest.fixture(scope="module")
def labs():
    roles = {"legacy": "frr", "bird": OTHERS[::2], "hosts": [SEAT]}
    ours, theirs = (Net.from_text(topology(1), upgrade, **roles) for upgrade in ([SEAT], []))
    with ours.up(wait=False) as upgraded, theirs.up() as baseline:
        upgraded.converge()
        yield upgraded, baseline


def await_same_routes(labs):
    def same():
        ours, theirs = ({name: lab[name].routes() for name in SEAT + OTHERS} for lab in labs)
        assert ours == theirs
        return ours[SEAT]

    return wait_for(same, "the same routes as with FRR", interval=0.5)


def destinations_computed(node):
    """For explicit paths, and for next hops and deflections."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = node.call(lambda: opener.open("http://127.0.0.1:9658/metrics").read()).decode()
    by_hop = re.search(r"^manypath_hop_calculations_total (\S+)", text, re.MULTILINE)
    return node.show("status")["paths"]["destinations_computed"], float(by_hop[1])


def test_a_new_prefix_of_a_known_destination_computes_no_paths(labs):
    node, address = labs[0][SEAT], "192.0.2.1"
    node.configure(metrics=True)
    labs[0].converge()
    before = destinations_computed(node)
    assert min(before) > 0
    for lab in labs:
        lab["c"].run(f"ip address add {address}/32 dev lo")
    wait_for(lambda: node.show("paths", destination=address)["paths"], "paths to the new prefix")
    labs[0].converge()
    assert destinations_computed(node) == before


def test_the_routes_are_the_same_before_and_after_a_link_fails(labs):
    before = await_same_routes(labs)
    assert all(f"{labs[0][name].address()}/32" in before for name in OTHERS)
    assert any(len(hops) > 1 for hops in before.values())
    for lab in labs:
        lab.set_link("d", SEAT, up=False)
    dead = labs[0].interface(SEAT, "d")
    for lab in labs:
        lab.converge()
    after = await_same_routes(labs)
    assert dead not in {link for hops in after.values() for gateway, link in hops if gateway}
