"""An explicit exit by tunnel. Both providers have the server's prefix, and as5 is preferred.

host - entry - frr - bird - exit - as6
         '---- as5
"""

import itertools

import pytest

from fib.label import TUNNEL_HEADER
from tests.labs.bgp.net import BgpNet, assert_no_internal_errors, expect
from tests.labs.tunnels.tunnels import (
    assert_traceroute,
    captures,
    carried,
    dropping_options,
    narrow,
    path_mtu,
)

pytestmark = pytest.mark.lab

ADDRESS, ENTRY, EXIT = "203.0.113.1", "10.2.255.1", "10.2.255.4"
WAY = ["entry", "frr", "bird", "exit", "as6"]
LINKS = list(itertools.pairwise(WAY))
TUNNELLED = {link: {(ENTRY, EXIT)} for link in LINKS} | {LINKS[-1]: {"plain"}}
PORT = 5201


@pytest.fixture(scope="module")
def lab():
    net = BgpNet("native")
    udp = {"paths": {"carrier": "udp"}}
    steer = [{"match": {"to": "203.0.113.0/24"}, "use": {"exit": EXIT}}]
    net.router("entry", "manypath", 2, top=udp | {"steer": steer})
    net.router("frr", "frr", 2)
    net.router("bird", "bird", 2)
    net.router("exit", "manypath", 2, top=udp)
    for link in LINKS[:3]:
        net.ospf(*link)
    net.mesh(*WAY[:4], **{"explicit-paths": True})
    net.attach("host", "entry")
    for asn in 5, 6:
        net.router(f"as{asn}", "bird", asn)
        net.serve(f"as{asn}", "203.0.113.0/24")
    net.peer("entry", "as5", {"import": [{"set": {"local-preference": 300}}]})
    net.peer("exit", "as6")
    with net.up() as lab, dropping_options(lab, ["frr", "bird"]):
        expect(lambda: [x["landing"] for x in chosen(lab)], [EXIT])
        lab.converge()
        yield lab
        assert_no_internal_errors(lab, "entry", "exit")


def chosen(lab):
    return [x for x in lab["entry"].show("paths", destination=ADDRESS)["paths"] if x["rules"]]


def transfer(lab, sender="host"):
    with captures(lab, [*LINKS, ("entry", "as5")]) as taps:
        lab.tcp(sender, "as6", ADDRESS, port=PORT)
        return carried(taps, PORT)


@pytest.mark.parametrize("sender", ["host", "entry"])
def test_tcp_crosses_routers_that_drop_options_and_leaves_plain(lab, sender):
    assert transfer(lab, sender) == TUNNELLED


def test_traceroute_and_trace_show_every_hop(lab):
    assert_traceroute(lab, "host", ADDRESS, WAY)
    trace = lab["entry"].manypath(f"trace {ADDRESS}")
    assert trace["matches"] and trace["reached"] and len(trace["routers"]) == 4
    assert (trace["carrier"], trace["landing"]) == ("udp", EXIT)
    lab.verify()


def test_the_sender_learns_the_path_mtu(lab):
    with narrow(lab, "frr", "bird", EXIT, 1400):
        assert transfer(lab) == TUNNELLED
        assert path_mtu(lab["host"], ADDRESS) == 1400 - TUNNEL_HEADER - 16  # the stacked address
