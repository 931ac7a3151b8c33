"""The shipped eight-AS lab: explicit AS paths and exits across legacy routers and ASes."""

import contextlib
import signal
import socket

import pytest

from bgpxm.explicit import e_path_id
from fib.entries import parse_address
from fib.label import TUNNEL_HEADER
from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.net import expect, settle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PREFIX, ADDRESS = "203.0.113.0/24", "203.0.113.1"
EXIT4, EXIT5, CORE1, CORE2 = "10.2.255.2", "10.2.255.3", "10.2.255.4", "10.2.255.5"
BORDERS = [
    ("exit4", "as4"),
    ("exit5", "as5"),
    ("as5", "as6"),
    ("as6", "as7"),
    ("as6", "as4"),
    ("as7", "as8"),
    ("as4", "as8"),
    ("core2", "as3"),
]
DEFAULT = {("exit4", "as4"), ("as4", "as8")}
BY_AS7 = {("exit5", "as5"), ("as5", "as6"), ("as6", "as7"), ("as7", "as8")}
BY_AS4 = {("exit5", "as5"), ("as5", "as6"), ("as6", "as4"), ("as4", "as8")}
UPGRADED = "as1", "entry", "exit4", "exit5", "as5", "as6"
IP_MTU = 14


def offered(node):
    return sorted(path["as_path"] for path in node.show("paths", destination=ADDRESS)["paths"])


@bgp_net.each_engine
def running(request):
    with bgp_net.shipped("eight-as", request.param, bgp_net.CARRIERS[request.param]) as lab:
        expect(lambda: len(offered(lab["as1"])), 3)
        lab.converge()
        yield lab
        bgp_net.assert_no_internal_errors(lab, *UPGRADED)


@pytest.fixture
def lab(running):
    configs = {running[name]: running[name].config() for name in ("as1", "entry", "as5", "as6")}
    yield running
    for node, config in configs.items():
        node.configure(config)
    settle(*configs)


def transfer(lab, port, links=BORDERS, sender="host"):
    """Send TCP, and return its packets on each of the links that it crossed."""
    captures = {link: lab.capture(*link) for link in links}
    lab.tcp(sender, "as8", ADDRESS, port=port)
    seen = {}
    for link, capture in captures.items():
        with capture:
            packets = capture.packets(protocol=socket.IPPROTO_TCP, outgoing=False)
        if packets := [packet for packet in packets if packet.ports[1] == port]:
            seen[link] = packets
    return seen


def headers(packets):
    """Each distinct (destination, e-PathID, whether there is an i-PathID, stacked address)."""
    return {
        (packet.destination, label.e_path_id, bool(label.selector), label.stacked)
        if (label := packet.label)
        else packet.destination
        for packet in packets
    }


def test_only_paths_that_legacy_ases_follow_are_offered(lab):
    assert offered(lab["as1"]) == [[2, 4, 8], [2, 5, 6, 4, 8], [2, 5, 6, 7, 8]]
    lab.verify()


@pytest.mark.parametrize("offloads", [True, False])
def test_tcp_follows_each_path_and_no_label_reaches_a_legacy_as(lab, offloads):
    lab.offloads(offloads)
    for port, expected in (5200, DEFAULT), (5201, DEFAULT), (5202, BY_AS7), (5203, BY_AS4):
        seen = transfer(lab, port)
        assert seen.keys() == expected
        for (_, receiver), packets in seen.items():
            assert receiver in ("as5", "as6") or headers(packets) == {ADDRESS}


def test_the_label_before_the_entry_inside_the_as_and_after_the_exit(lab):
    inside = ("entry", "exit4"), ("core1", "exit5"), ("core2", "exit5")
    links = [("as1", "entry"), *inside, *BORDERS[1:4]]
    seen = {link: headers(packets) for link, packets in transfer(lab, 5202, links).items()}
    whole = e_path_id((2, 5, 6, 7, 8))
    assert seen == {
        ("as1", "entry"): {(ADDRESS, whole, False, 0)},
        ("entry", "exit4"): {(EXIT5, whole, True, parse_address(ADDRESS))},
        ("core2", "exit5"): {(EXIT5, whole, False, parse_address(ADDRESS))},
        ("exit5", "as5"): {(ADDRESS, e_path_id((5, 6, 7, 8)), False, 0)},
        ("as5", "as6"): {(ADDRESS, e_path_id((6, 7, 8)), False, 0)},
        ("as6", "as7"): {ADDRESS},
    }


def test_explicit_paths_hold_beside_bgp_xm_on_the_same_router(lab):
    bgp_net.reconfigure(lab["as6"], multipath={"k": 2, "zero-med-is-none": True})
    bgp_net.reconfigure(lab["as5"], "10.5.1.1", import_="none")  # or it prefers 2 4 8
    expect(lambda: bgp_net.selected_paths(lab["as5"], PREFIX), ["6 4 7 8"])
    settle(*(lab[name] for name in UPGRADED))
    assert all(bgp_net.flows_by_link(lab, "as5", ADDRESS, BORDERS[3:5]).values())
    assert offered(lab["as1"]) == [[2, 4, 8], [2, 5, 6, 4, 8], [2, 5, 6, 7, 8]]
    for port, expected in [(5202, BY_AS7), (5203, BY_AS4)] * 4:
        assert transfer(lab, port).keys() == expected


def steer(lab, match, router="entry", **use):
    lab[router].configure(steer=[{"match": {"to": PREFIX, **match}, "use": use}])
    settle(lab[router])


def test_an_explicit_exit_with_a_way_to_it_and_its_loss(lab):
    links = [*BORDERS[:2], ("core1", "exit5"), ("core2", "exit5")]
    steer(lab, {"port": 6000}, exit=EXIT5)
    seen = transfer(lab, 6000, links, sender="entry")
    assert seen.keys() == {("core1", "exit5"), ("exit5", "as5")}
    assert headers(seen["core1", "exit5"]) == {(EXIT5, 0, False, parse_address(ADDRESS))}
    assert transfer(lab, 6001, links, sender="entry").keys() == {("exit4", "as4")}
    # Another AS's traffic keeps the default exit, unless the rule names its source.
    assert transfer(lab, 6000, links).keys() == {("exit4", "as4")}

    for way in {"avoid": [CORE1]}, {"via": [CORE2]}:
        steer(lab, {"port": 6000, "from": "10.1.0.0/16"}, exit=EXIT5, **way)
        assert transfer(lab, 6000, links).keys() == {("core2", "exit5"), ("exit5", "as5")}

    bgp_net.reconfigure(lab["as5"], "10.5.1.1", export="none")
    expect(lambda: offered(lab["entry"]), [[4, 8]])
    settle(lab["entry"])
    assert transfer(lab, 6000, links).keys() == {("exit4", "as4")}
    bgp_net.reconfigure(lab["as5"], "10.5.1.1", export="all")
    expect(lambda: len(offered(lab["as1"])), 3)
    lab.converge()


def test_show_paths_explain_and_trace_cover_an_explicit_exit(lab):
    steer(lab, {}, exit=EXIT5, avoid=[CORE1])
    *_, chosen = paths = lab["entry"].manypath(f"show paths {ADDRESS}")["paths"]
    assert (chosen["exit"], chosen["routers"][1], chosen["rules"]) == (EXIT5, CORE2, [1])
    assert f"path {len(paths)}" in lab["entry"].run(f"manypath explain {ADDRESS}")
    for option in "", f"--path {len(paths)}":
        trace = lab["entry"].manypath(f"trace {ADDRESS} {option}")
        assert trace["matches"] and trace["predicted"] == chosen["routers"]
        assert trace["ases"][:3] == [2, 5, 6]


def test_traceroute_while_an_address_is_stacked(lab):
    trace = lab["as1"].manypath(f"trace {ADDRESS} --path 3")
    path = lab["as1"].show("paths", destination=ADDRESS)["paths"][2]["as_path"]
    assert trace["matches"] and [asn for asn in trace["ases"] if asn != 1] == path
    lines = lab["host"].run(f"traceroute -n -T -p 5202 -q 1 -w 20 -N 1 {ADDRESS}").splitlines()
    hops = [line.split()[1] for line in lines[1:]]
    assert [hop.split(".")[1] for hop in hops[:-1]] == ["1", "2", "2", "2", "2", "5", "6", "7"]
    assert hops[-1] == ADDRESS


def test_path_mtu_discovery_while_an_address_is_stacked(lab):
    def path_mtu():
        with lab["host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((ADDRESS, 9))
            return probe.getsockopt(socket.IPPROTO_IP, IP_MTU)

    # A route's own MTU makes the bottleneck without disturbing OSPF.
    route = f"{EXIT5} via {lab['exit5'].address(lab.interface('exit5', 'core2'))}"
    lab["core2"].run(f"ip route add {route} mtu 1400 metric 1")
    label = 16 + TUNNEL_HEADER * (lab["entry"].show("status")["paths"]["carrier"] == "udp")
    try:
        assert ("core2", "exit5") in transfer(lab, 5202, [("core2", "exit5")])
        wait_for(lambda: path_mtu() == 1400 - label, "the host to learn the MTU less the label")
    finally:
        lab["core2"].run(f"ip route del {route} metric 1")
        lab["host"].run("ip route flush cache")


@contextlib.contextmanager
def unbroken_flow_by_as7(lab):
    steer(lab, {"protocol": "udp"}, "as1", **{"as-path": [2, 5, 6, 7, 8]})
    with lab.capture("as4", "as8") as astray, bgp_net.flow(lab, "host", "as8", ADDRESS) as stream:
        yield stream
    assert (stream.lost, len(astray.packets(destination=ADDRESS))) == (0, 0)


def test_a_steered_flow_does_not_notice_another_path_go_and_come(lab):
    with unbroken_flow_by_as7(lab):
        for rules, count in ("none", 2), ("all", 3):
            bgp_net.reconfigure(lab["as6"], "10.4.2.2", import_=rules)
            expect(lambda: len(offered(lab["as1"])), count)
            settle(*(lab[name] for name in UPGRADED))


@pytest.mark.parametrize(
    ("name", "number"),
    [("as1", signal.SIGKILL), ("exit5", signal.SIGUSR1), ("exit5", signal.SIGKILL)],
    ids=["crash", "plan", "crash-with-ospf"],
)
def test_a_steered_flow_does_not_notice_a_restart(lab, name, number):
    with unbroken_flow_by_as7(lab) as stream:
        lab[name].stop(number=number)
        stream.await_more()
        lab[name].start()
        lab.converge()
