"""The shipped lab of the BGP-XM paper's Figure 5."""

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import expect, flows_by_link, frr_paths, gateways, selected_paths, table_row

pytestmark = pytest.mark.lab

PREFIX, ADDRESS = "160.1.0.0/16", "160.1.0.1"
ASSEMBLED = ["1 4 {3 5 6}"]


@bgp_net.each_engine
def lab(request):
    with bgp_net.shipped("bgp-xm", request.param) as lab:
        expect(lambda: frr_paths(lab["as2"], PREFIX), ASSEMBLED)
        yield lab
        bgp_net.assert_no_internal_errors(lab, "r2", "r4", "r9", "r10")


def fates(node):
    routes = table_row(node, PREFIX)["routes"]
    return {
        (route["as_path"], route["med"]): route["rank"] or route["removed_by"]
        for route in routes
        if route["type"] == "external" and route["removed_by"] != "import"
    }


def test_each_router_decides_as_in_the_paper(lab):
    expect(lambda: fates(lab["r2"]), {("3 5", 10): 1, ("3 5", 20): "med"})
    expect(lambda: fates(lab["r4"]), {("4 5", None): 1, ("3 5", 10): "med-mismatch"})
    expect(lambda: fates(lab["r10"]), {("6 3 5", None): 1})
    expect(lambda: fates(lab["r9"]), {("4 4 4 5", None): "as-path-length"})
    assert selected_paths(lab["r9"], PREFIX) == ["4 5", "3 5", "6 3 5"]


def test_show_and_explain(lab):
    for command in ("show", "bgp"), ("show", "bgp", ADDRESS), ("explain", ADDRESS):
        text = lab["r9"].run("manypath", *command)
        assert "longer than the shortest plus ULMP (rule 2)" in text
        assert f"{ASSEMBLED[0]}, origin" in text
    assert "established" in lab["r9"].run("manypath show neighbors")
    assert len(lab["r9"].manypath("show bgp --limit 2")["prefixes"]) == 2
    refused = lab["r9"].attempt("manypath show bgp nonsense")
    assert (refused.returncode, "not an address" in refused.stderr) == (2, True)


def test_flows_use_every_selected_route(lab):
    exits = [("r2", "as3"), ("r4", "as4"), ("r10", "as6")]
    lab.tcp("host", "as5", ADDRESS)
    assert all(flows_by_link(lab, "host", ADDRESS, exits).values())
    lab.verify()


def test_the_kernel_and_the_advertisement_follow_a_withdrawal_and_a_dead_session(lab):
    lab["as6"].birdc("disable peer2")  # its session with AS3
    expect(lambda: frr_paths(lab["as2"], PREFIX), ["1 4 {3 5}"])
    expect(lambda: len(gateways(lab["r9"], PREFIX)), 2)
    lab["as4"].kill()
    expect(lambda: frr_paths(lab["as2"], PREFIX), ["1 3 5"])
    lab.tcp("host", "as5", ADDRESS)
    lab["as4"].start()
    lab["as6"].birdc("enable peer2")
    expect(lambda: frr_paths(lab["as2"], PREFIX), ASSEMBLED)
    expect(lambda: len(gateways(lab["r9"], PREFIX)), 3)


def test_an_internal_next_hop_follows_ospf(lab):
    before = gateways(lab["r9"], PREFIX)
    lab.set_link("r9", "r10", up=False)
    # r10 is now behind other routers, which would not carry packets to its longer route.
    expect(lambda: frr_paths(lab["as2"], PREFIX), ["1 4 {3 5}"])
    expect(lambda: len(gateways(lab["r9"], PREFIX)), 2)
    lab.set_link("r9", "r10", up=True)
    expect(lambda: gateways(lab["r9"], PREFIX), before)
