"""Tunnels in an OSPF area. a, m, n and z run manypath, c runs BIRD, and b, d and e run FRR.

a ------- b ------- z       path 1: a b z
|                 / |       path 2: a c d m z
c ---- d ---- m -'  n       path 3: a c d m e n z
              '- e -'
"""

import itertools
import random
import signal
import socket

import pytest

from fib.label import TUNNEL_HEADER
from fib.plane.tunnel_device import NAME as DEVICE
from tests.labs.fib.ladder import send_burst
from tests.labs.harness import Net, wait_for
from tests.labs.harness.flow import Flow
from tests.labs.splits.flows import assert_shares, ways
from tests.labs.tunnels.tunnels import (
    assert_traceroute,
    captures,
    carried,
    carriers,
    dropping_options,
    narrow,
    path_mtu,
)
from tests.manypath.splits_files import splits_text

pytestmark = pytest.mark.lab

LINKS = "a b 1\nb z 1\na c 5\nc d 1\nd m 1\nm z 2\nm e 1\ne n 1\nn z 1"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("abzcdmen", 1)}
UPGRADED, LEGACY, LONGEST = "amnz", "bcde", "acdmenz"
WATCHED = [("a", "b"), ("m", "z"), *itertools.pairwise([*LONGEST, "z-host"])]
VIA_N = {"match": {"to": "10.128.0.0/10"}, "use": {"via": ID["n"]}}
PORT = 9100


@pytest.fixture(scope="module")
def running():
    net = Net.from_text(LINKS, list(UPGRADED), frr="bde", bird="c", dead=60, carrier="udp")
    with net.up() as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in UPGRADED] == [0] * 4


@pytest.fixture
def lab(running):
    """No option crosses a legacy router."""
    steer(running, VIA_N)
    with dropping_options(running, LEGACY):
        yield running


def settle(lab):
    wait_for(lambda: all(lab[name].show("status")["converged"] for name in UPGRADED), "quiet")


def steer(lab, *rules):
    lab["a"].configure(steer=list(rules))
    settle(lab)


def along_path_3(first, second):
    """What each link carries, if the label travels from a to m, and from m to n, in these ways."""
    ways = [first] * 3 + [second] * 2 + ["plain"] * 2
    return {link: {way} for link, way in zip(WATCHED[2:], ways, strict=True)}


A_TO_M, M_TO_N = (ID["a"], ID["m"]), (ID["m"], ID["n"])


def transfer(lab, sender="a-host", port=5201):
    with captures(lab, WATCHED) as taps:
        lab.tcp(sender, "z-host", port=port)
        return carried(taps, port)


def test_the_legacy_routers_do_drop_options(lab):
    for name in "bc":
        assert lab["a"].ping(ID[name])
        assert lab["a"].attempt("ping", "-R", "-c1", "-W0.3", ID[name]).returncode == 1


@pytest.mark.parametrize("sender", ["a-host", "a"])
def test_a_steered_flow_crosses_routers_that_drop_options(lab, sender):
    assert transfer(lab, sender) == along_path_3(A_TO_M, M_TO_N)


@pytest.mark.parametrize("offloaded", ["all", "", "a-host c m n", "a d e z z-host"])
def test_streams_bursts_and_fragments_cross_with_any_offloads(lab, offloaded):
    udp, target = (socket.AF_INET, socket.SOCK_DGRAM), (lab["z-host"].address(), PORT)
    data = random.Random(1).randbytes(5000)
    lab.offloads(False)
    lab.offloads(True, None if offloaded == "all" else offloaded.split())
    with (
        captures(lab, WATCHED) as taps,
        lab["z-host"].socket(*udp) as server,
        lab["a-host"].socket(*udp) as client,
    ):
        lab["a-host"].run("ip route flush cache")  # so that its fragments are of full size
        server.bind(target)
        server.settimeout(20)
        client.sendto(data, target)
        assert server.recv(9000) == data
        send_burst(client, data, target)
        assert [server.recv(9000) for _ in range(5)] == [
            data[n:][:1000] for n in range(0, 5000, 1000)
        ]
        lab.tcp("a-host", "z-host", port=PORT)
        assert carried(taps, PORT) == along_path_3(A_TO_M, M_TO_N)


def test_traceroute_and_trace_show_every_hop(lab):
    target = lab["z-host"].address()
    assert_traceroute(lab, "a-host", target, [*LONGEST, "z-host"])
    for option in "", "--path 3":
        trace = lab["a"].manypath(f"trace {target} {option}")
        assert trace["routers"] == trace["predicted"] == [ID[name] for name in LONGEST]
        assert (trace["reached"], trace["carrier"], trace["landing"]) == (True, "udp", ID["m"])


def test_trace_says_why_it_cannot_send(lab):
    rules = (
        "table ip out { chain c { type filter hook output priority 0; udp dport 33434 drop; }; }"
    )
    lab["a"].run("nft", rules)
    try:
        done = lab["a"].attempt(f"manypath trace {ID['z']} --path 3")
    finally:
        lab["a"].run("nft delete table ip out")
    assert done.returncode == 1
    assert "could not send the probes: Operation not permitted" in done.stdout


def test_the_sender_learns_the_path_mtu(lab):
    target = lab["z-host"].address()
    with narrow(lab, "d", "m", ID["m"], 1400):
        assert transfer(lab) == along_path_3(A_TO_M, M_TO_N)
        assert path_mtu(lab["a-host"], target) == 1400 - TUNNEL_HEADER


def test_the_reports_name_the_carrier_and_the_landing(lab):
    target, router = lab["z-host"].address(), lab["a"]
    paths = router.manypath(f"show paths {target}")["paths"]
    assert [(x["carrier"], x["landing"]) for x in paths] == [(None, None), *[("udp", ID["m"])] * 2]
    (found,) = router.manypath(f"show traffic {target}")["destinations"]
    assert (found["paths"][0]["carrier"], found["paths"][0]["landing"]) == ("udp", ID["m"])
    for command in "show paths", "explain", "show traffic":
        assert f"udp to {ID['m']}" in router.run(f"manypath {command} {target}")
    status = router.manypath("show status")
    assert status["tunnels"]["by_tunnel"] == [ID[name] for name in "zmn"]
    assert not status["tunnels"]["by_option"] and not status["warnings"]
    lab.verify()


def test_a_split_travels_by_tunnel(lab):
    lab["a"].path("/tmp/splits.json").write_text(splits_text(ID, {"acdmz": 0.3, LONGEST: 0.2}))
    steer(lab, {"use": {"splits": "/tmp/splits.json"}})
    shares = {("b", "z"): 0.5, ("m", "z"): 0.3, ("n", "z"): 0.2}
    assert_shares(ways(lab, "a-host", "z-host", lab["z-host"].address(), shares), shares)


def test_health_probes_travel_by_tunnel_and_move_the_flow(lab):
    target = lab["z-host"].address()

    def health():
        return [path["health"] for path in lab["a"].show("paths", destination=target)["paths"]]

    with lab.capture("e", "n") as tap:
        steer(lab, {"match": {"to": target}, "use": "healthiest"})
        wait_for(lambda: all(path["rtt_ms"] for path in health()), "answers on every path")
        assert carriers(tap.packets(protocol=socket.IPPROTO_ICMP, destination=target)) == {M_TO_N}
    with lab.loss("a", "b", 30, spare_control=True):
        wait_for(lambda: health()[1]["in_use"], "the move to the second path")
        settle(lab)
        seen = transfer(lab)
    assert (seen["d", "m"], seen["m", "z"]) == ({A_TO_M}, {"plain"})


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGKILL], ids=["plan", "crash"])
def test_a_flow_does_not_notice_the_restart_of_a_router_that_takes_and_sends_tunnels(lab, number):
    with captures(lab, WATCHED) as taps:
        with Flow(lab["a-host"], lab["z-host"], PORT) as flow:
            lab["m"].stop(number=number)
            flow.await_more()
            lab["m"].start()
            lab.converge()
        assert flow.lost == 0
        assert carried(taps, PORT) == along_path_3(A_TO_M, M_TO_N)


def test_routers_change_over_one_at_a_time_and_back_with_no_loss(running):
    lab = running
    steer(lab, VIA_N)

    def change(name, carrier, *expected):
        lab[name].configure(paths={"carrier": carrier})

        def travels():
            with captures(lab, WATCHED) as taps:
                flow.await_more()
                return carried(taps, PORT) == along_path_3(*expected)

        wait_for(travels, f"the flow to travel as {expected}")

    with lab.capture("a", "b") as astray:
        with Flow(lab["a-host"], lab["z-host"], PORT) as flow:
            change("n", "option", A_TO_M, "option")
            wait_for(lambda: lab["a"].show("status")["tunnels"]["by_option"] == [ID["n"]])
            assert transfer(lab) == along_path_3(A_TO_M, "option")
            change("m", "option", "option", "option")
            change("n", "udp", "option", "option")
            wait_for(lambda: lab["m"].attempt(f"ip link show {DEVICE}").returncode, "its removal")
            change("a", "option", "option", "option")
            change("m", "udp", "option", M_TO_N)
            assert transfer(lab) == along_path_3("option", M_TO_N)
            change("a", "udp", A_TO_M, M_TO_N)
        assert flow.lost == 0
        assert not carried({"usual": astray}, PORT)
