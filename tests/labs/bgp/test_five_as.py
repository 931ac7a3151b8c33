"""The shipped five-AS lab: e-PathIDs on the wire, and explicit exits."""

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import expect

pytestmark = pytest.mark.lab

PREFIX, ADDRESS = "203.0.113.0/24", "203.0.113.1"
PATHS = [
    ([2, 5], 4038336721, ("r4", "as5")),
    ([2, 3, 5], 1044010488, ("r2", "as3")),
    ([2, 4, 3, 5], 3884942939, ("r3", "as4")),
]


def offered(node):
    return [path["as_path"] for path in node.show("paths", destination=ADDRESS)["paths"]]


@bgp_net.each_engine
def lab(request):
    with bgp_net.shipped("five-as", request.param, bgp_net.CARRIERS[request.param]) as lab:
        expect(lambda: offered(lab["as1"]), [path for path, *_ in PATHS])
        lab.converge()
        yield lab
        bgp_net.assert_no_internal_errors(lab, "as1", "r1", "r2", "r3", "r4")


@pytest.mark.parametrize("number", range(3))
def test_the_e_path_ids_on_the_wire(lab, number):
    _, e_path_id, exit_link = PATHS[number]
    with lab.capture("as1", "r1") as before, lab.capture(*exit_link) as after:
        lab.tcp("host", "as5", ADDRESS, port=5201 + number)
    labels = {packet.label.e_path_id for packet in before.packets(destination=ADDRESS)}
    assert labels == {e_path_id}
    assert sum(packet.length for packet in after.packets(destination=ADDRESS)) > 1 << 20
    assert {packet.options for packet in after.packets(destination=ADDRESS)} == {b""}


@pytest.mark.parametrize("number", range(3))
def test_trace_shows_the_ases_passed(lab, number):
    trace = lab["as1"].manypath(f"trace {ADDRESS} --path {number + 1}")
    assert trace["reached"] and trace["matches"]
    assert [asn for asn in trace["ases"] if asn != 1] == PATHS[number][0]


def test_verify_finds_no_fault(lab):
    lab.verify()


def test_show_paths_and_explain(lab):
    for command in "show paths", "explain":
        assert "2 4 3 5" in lab["as1"].run(f"manypath {command} {ADDRESS}")
    paths = lab["r1"].manypath(f"show paths {ADDRESS}")["paths"]
    assert [(path["exit"], path["e_path_id"]) for path in paths] == [
        ("10.2.255.4", 4038336721),
        ("10.2.255.2", 1044010488),
        ("10.2.255.3", 3884942939),
    ]
    assert [path["rules"] for path in lab["as1"].manypath(f"show paths {ADDRESS}")["paths"]] == [
        [1],
        [2],
        [3],
    ]


def test_an_unlisted_host_link_is_steered_and_a_path_may_begin_with_our_as(lab):
    config = lab["as1"].config()
    rule = {"match": {"to": PREFIX}, "use": {"as-path": [1, 2, 4, 3, 5]}}
    lab["as1"].configure(trust_labels=None, steer=[rule])
    bgp_net.settle(lab["as1"])
    links = [link for *_, link in PATHS]
    try:
        assert bgp_net.flows_by_link(lab, "host", ADDRESS, links, flows=10)["r3", "as4"] == 10
    finally:
        lab["as1"].configure(config)
        bgp_net.settle(lab["as1"])


def test_a_withdrawn_path_falls_back_to_the_default(lab):
    lab["as4"].birdc("disable peer2")  # its session with AS3
    expect(lambda: offered(lab["as1"]), [[2, 5], [2, 3, 5]])
    bgp_net.settle(lab["as1"])
    assert any("steer rule 3" in warning for warning in lab["as1"].show("status")["warnings"])
    with lab.capture("r4", "as5") as default:
        lab.tcp("host", "as5", ADDRESS, port=5203)
    assert default.packets(destination=ADDRESS)
    lab["as4"].birdc("enable peer2")
    expect(lambda: offered(lab["as1"]), [path for path, *_ in PATHS])
