"""Real packets on explicit paths, through FRR and BIRD."""

import re
import socket
from collections import Counter

import pytest

from fib.label import Label, encode_label
from tests.labs.harness import wait_for
from tests.labs.router.detour import ID, PATHS, await_paths, ids, network, offered, steer, way

pytestmark = pytest.mark.lab

VIA_E = {"use": {"via": [ID["e"]]}}
SIZE = 2 << 20


@pytest.fixture(scope="module")
def lab():
    with network().up() as lab:
        await_paths(lab)
        yield lab


def counter(node, name):
    return node.show("status")["label_counters"][name]


def label_of(path):
    return encode_label(Label(selector=path["path_id"]))


def test_unsteered_traffic_takes_the_usual_route(lab):
    steer(lab)
    assert way(lab) == way(lab, "a") == "abz"


@pytest.mark.parametrize("sender", ["a-host", "a"])
@pytest.mark.parametrize(
    ("use", "path"),
    [({"avoid": [ID["b"]]}, "acmz"), ({"via": ID["e"]}, "acmez"), ({"via": ID["b"]}, "abz")],
)
def test_via_and_avoid(lab, sender, use, path):
    steer(lab, {"use": use})
    assert way(lab, sender) == path


def test_the_first_matching_rule_wins(lab):
    host = lab["a-host"].address()
    steer(
        lab,
        {"match": {"protocol": "tcp"}} | VIA_E,
        {"match": {"to": "192.0.2.0/24"}} | VIA_E,
        {"match": {"dscp": "af11"}, "use": {"via": ID["b"]}},
        {"match": {"port": "9001-9002", "from": host}} | VIA_E,
        {"match": {"to": lab["z-host"].address(), "port": 9002}, "use": {"avoid": ID["b"]}},
    )
    assert way(lab, port=9000) == "abz"
    assert way(lab, port=9002) == "acmez"
    assert way(lab, port=9002, tos=10 << 2) == "abz"
    assert way(lab, "a", port=9002) == "acmz"


@pytest.mark.parametrize("offloaded", [(), ("a-host", "c", "z"), None], ids=["off", "mixed", "on"])
def test_ping_fragments_traceroute_and_tcp(lab, offloaded):
    lab.offloads(False)
    lab.offloads(True, offloaded)
    steer(lab, VIA_E)
    target = lab["z-host"].address()
    for sender in ("a-host", "a"):
        lab[sender].run("ip route flush cache")
        with lab.capture("c", "m") as labelled, lab.capture("z", "z-host") as delivered:
            direct, detour = lab.sent("b", "z"), lab.sent("e", "z")
            lab.tcp(sender, "z-host", size=SIZE)
            assert lab.sent("e", "z") - detour > SIZE
            assert lab.sent("b", "z") - direct < SIZE / 100
            assert lab[sender].ping(target)
            assert lab[sender].ping(target, "-s", "4000", "-M", "dont")
        carried = labelled.packets(destination=target)
        assert any(packet.offset for packet in carried)
        assert {p.label.selector for p in carried} == {offered(lab)[2]["next_path_id"]}
        assert {p.options for p in delivered.packets(destination=target)} == {b""}

    hops = re.findall(
        r"^ *\d+ +(\S+)", lab["a-host"].run("traceroute", "-n", "-q1", "-N1", target), re.M
    )
    for hop, node in zip(hops, [*"acmez", "z-host"], strict=True):
        assert f"inet {hop}/" in lab[node].run("ip address")


@pytest.mark.parametrize(
    ("use", "shares"), [("spread", [1 / 3] * 3), ({"spread": [3, 1]}, [0.75, 0.25, 0])]
)
def test_spread_splits_flows_and_keeps_each_on_one_path(lab, use, shares):
    steer(lab, {"use": use})
    target, flows = lab["z-host"].address(), 600
    with (
        lab["a-host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as out,
        lab.capture("b", "z") as first,
        lab.capture("m", "z") as second,
        lab.capture("e", "z") as third,
    ):
        for port in [*range(20000, 20000 + flows)] * 2:
            out.sendto(b"flow", (target, port))

        def seen():
            taps = (first, second, third)
            return [Counter(p.ports[1] for p in tap.packets(protocol=17)) for tap in taps]

        wait_for(lambda: sum(ports.total() for ports in seen()) == 2 * flows, "every datagram")
        for ports, share in zip(seen(), shares, strict=True):
            assert set(ports.values()) <= {2}
            assert len(ports) / flows == pytest.approx(share, abs=0.12 if share else 0)


def test_a_rule_that_no_path_satisfies_falls_back_and_says_so(lab):
    target = lab["z-host"].address()
    steer(lab, {"match": {"to": target}, "use": {"avoid": [ID["b"], ID["m"]]}}, VIA_E)
    assert way(lab) == "abz"
    status = lab["a"].show("status")
    assert status["steer"][0]["active"] is False
    assert status["steer"][0]["fallback_packets"] >= 1
    complaint = "steer rule 1: no offered path satisfies it"
    assert complaint in lab["a"].run("manypath show status")
    wait_for(lambda: complaint in lab["a"].log(), "the log line")
    assert "the usual route: no offered" in lab["a"].run("manypath", "explain", target)


def test_a_host_picks_its_own_path_only_on_a_trusted_link(lab):
    steer(lab)
    paths = offered(lab, lab["z-host"].address())
    assert [way(lab, options=label_of(path)) for path in paths] == PATHS

    trusted = lab["a"].config()["trust-labels"]
    before = counter(lab["a"], "untrusted")
    lab["a"].configure(trust_labels=[])
    try:
        await_paths(lab)
        with lab.capture("z", "z-host") as delivered:
            assert way(lab, options=label_of(paths[2])) == "abz"
        assert [packet.options for packet in delivered.packets(protocol=17)] == [b""]
        assert counter(lab["a"], "untrusted") == before + 1
    finally:
        lab["a"].configure(trust_labels=trusted)


def test_status_names_a_trusted_link_that_does_not_exist(lab):
    trusted = lab["a"].config()["trust-labels"]
    lab["a"].configure(trust_labels=[*trusted, "eht3"])
    warnings = lab["a"].show("status")["warnings"]
    lab["a"].configure(trust_labels=trusted)
    assert "trust-labels: there is no interface eht3" in warnings


def test_an_unknown_path_id_arrives_by_the_usual_route(lab):
    steer(lab, VIA_E)
    before = counter(lab["a"], "unknown_path_id")
    assert way(lab, options=label_of({"path_id": 12345})) == "abz"
    assert counter(lab["a"], "unknown_path_id") == before + 1


@pytest.mark.parametrize("encoding", ["index", "hash"])
def test_trace_follows_each_path(lab, encoding):
    lab["a"].configure(paths={"encoding": encoding}, steer=[VIA_E])
    await_paths(lab)
    for destination in (ID["z"], lab["z-host"].address()):
        for number, path in enumerate(PATHS, 1):
            trace = lab["a"].manypath(f"trace {destination} --path {number}")
            assert trace["routers"] == trace["predicted"] == ids(path)
            assert trace["reached"] and trace["matches"]
    assert lab["a"].manypath(f"trace {ID['z']}")["routers"] == ids("acmez")


def test_trace_notices_a_router_that_strays(lab):
    steer(lab)
    toward_m = lab["m"].address(lab.interface("m", "e"))
    lab["e"].run(f"ip rule add pref 1 to {ID['z']} lookup 77")
    lab["e"].run(f"ip route add default via {toward_m} table 77")
    try:
        done = lab["a"].attempt(f"manypath trace {ID['z']} --path 3")
    finally:
        lab["e"].run("ip rule del pref 1")
    assert done.returncode == 1
    assert "not seen to take the predicted path" in done.stdout


def test_every_report_prints_as_a_table_and_as_json(lab):
    steer(lab, VIA_E)
    for command, word in {
        "show status": ID["a"],
        "show interfaces": "eth1",
        "show neighbors": ID["b"],
        "show database": ID["e"],
        "show routes": f"{ID['y']}/32",
        f"show routes {ID['y']}": "intra-area",
        "show paths": ID["m"],
        f"show paths {ID['z']}": str(offered(lab)[1]["path_id"]),
        f"explain {ID['z']}": ID["e"],
        f"trace {ID['z']}": ID["c"],
    }.items():
        assert word in lab["a"].run(f"manypath {command}")
        assert word in str(lab["a"].manypath(command))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("show paths nowhere", "nowhere is not an address"),
        ("show paths 198.51.100.1", "no route to 198.51.100.1"),
        (f"trace {ID['z']} --path 4", "has 3 on offer"),
        (f"trace {ID['z']} --path 1 --tag 1", "not both"),
        ("run", "already running"),
    ],
)
def test_mistakes_get_one_message(lab, command, message):
    done = lab["a"].attempt(f"manypath {command}")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1


def test_steered_traffic_moves_when_a_link_fails(lab):
    steer(lab, {"use": {"avoid": ID["b"]}})
    assert way(lab) == "acmz"
    lab.set_link("m", "z", up=False)
    await_paths(lab, ["abz", "acmez"])
    assert way(lab) == "acmez"
    lab.set_link("m", "z", up=True)
    await_paths(lab)
    wait_for(lambda: way(lab) == "acmz", "the flow to come back")
    assert [lab[name].show("status")["internal_errors"] for name in "amz"] == [0, 0, 0]
