"""Policy beside BIRD and FRR: a legacy border, a route server, and patterns that must not stall."""

import pytest

from bgpxm.communities import LABEL_ONLY, RELATION
from tests.bgpxm.test_patterns import HOPELESS
from tests.labs.bgp.net import BgpNet, bird_paths, expect, gateways, reconfigure, table_row
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

POSING, SHUNNED, LONG, SERVED = (f"198.51.{n}.0/24" for n in range(100, 104))
OUTSIDER = f"""
protocol static marked {{
  ipv4;
  route {POSING} blackhole {{ bgp_large_community.add((1, {RELATION}, 1)); }};
  route {SHUNNED} blackhole {{ bgp_large_community.add((1, {LABEL_ONLY}, 0)); }};
  route {LONG} blackhole {{ {"bgp_path.prepend(262589); " * 50} }};
}}
"""


@pytest.fixture(scope="module")
def running():
    net = BgpNet("native")
    net.router("m", "manypath", 1)
    net.router("legacy", "frr", 1)
    net.router("outsider", "bird", 9, raw=OUTSIDER)
    for name, asn in ("provider", 3), ("server", 5), ("member", 7):
        net.router(name, "bird", asn)
    net.serve("member", SERVED)
    net.ospf("m", "legacy")
    net.ibgp("m", "legacy")
    net.peer("legacy", "outsider")
    net.peer("m", "provider", {"relation": "provider"})
    net.peer("m", "server", {"relation": "peer"}, {"raw": ["rs client;"]})
    net.routers["server"].sessions[0].local = net.addresses["server", "m"]  # and the next hop
    net.peer("m", "member", {"relation": "peer"}, {"med": 10})
    net.peer("server", "member", None, {"med": 500})
    with net.up() as lab:
        lab.addresses, lab.legacy = net.addresses, net.routers["legacy"].id
        yield lab


@pytest.fixture
def lab(running):
    config = running["m"].config()
    yield running
    running["m"].configure(config)


def test_marks_forged_through_a_legacy_border_count_only_while_it_is_trusted(lab):
    expect(lambda: bird_paths(lab["provider"], POSING), ["1 9"])
    assert table_row(lab["m"], SHUNNED)["routes"][0]["removed_by"] == "import"
    reconfigure(lab["m"], lab.legacy, trust_relation=False)
    expect(lambda: bird_paths(lab["provider"], POSING), [])
    for prefix in POSING, SHUNNED:
        expect(lambda prefix=prefix: gateways(lab["m"], prefix), {lab.addresses["legacy", "m"]})


def test_a_members_meds_compare_across_a_route_server(lab):
    routes = table_row(lab["m"], SERVED)["routes"]
    seen = [(route["as_path"], route["med"], route["removed_by"]) for route in routes]
    assert seen == [("7", 10, None), ("7", 500, "med")]
    assert gateways(lab["m"], SERVED) == {lab.addresses["member", "m"]}
    assert lab["m"].ping("198.51.103.1")


def test_a_slow_pattern_rejects_its_route_and_says_so(lab):
    def reject(pattern):
        rules = [{"match": {"as-path": pattern}, "action": "reject"}, {"action": "accept"}]
        reconfigure(lab["m"], lab.legacy, import_=rules)

    def warned():
        return "ran out of time" in str(lab["m"].show("status")["warnings"])

    reject(HOPELESS)
    wait_for(warned)
    expect(lambda: gateways(lab["m"], LONG), set())
    assert "ran out of time" in table_row(lab["m"], LONG)["routes"][0]["reason"]
    assert gateways(lab["m"], POSING)
    reject("^9_([0-9]+_?)*_64500$")
    wait_for(lambda: gateways(lab["m"], LONG))
    assert not warned()
