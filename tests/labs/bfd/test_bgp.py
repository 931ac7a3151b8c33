"""BFD for external BGP neighbours, over IPv4 and IPv6, with each engine."""

import signal

import pytest

from tests.labs.bfd.triangle import (
    OURS,
    OURS_6,
    PATIENT,
    PEERS,
    THEIRS,
    THEIRS_6,
    await_sessions,
    failures,
    our_sessions,
    restart_slowly,
    sessions_stay_up,
    triangle,
)
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

AS = {"frr": 65002, "bird": 65003}
OUR_PREFIX = "10.255.0.1/32"
PREFIX = {"frr": "203.0.113.0/24", "bird": "198.51.100.0/24"}

FRR = f"""\
router bgp 65002
 no bgp ebgp-requires-policy
 no bgp network import-check
 bgp graceful-restart
 neighbor m peer-group
 neighbor m remote-as 65001
 neighbor m timers 60 {PATIENT}
 neighbor m timers connect 1
 neighbor {OURS["frr"]} peer-group m
 neighbor {OURS["frr"]} bfd profile slow
 neighbor {OURS_6["frr"]} peer-group m
 neighbor {OURS_6["frr"]} bfd profile slow
 address-family ipv4 unicast
  network {PREFIX["frr"]}
  no neighbor {OURS_6["frr"]} activate
 address-family ipv6 unicast
  neighbor {OURS_6["frr"]} activate
"""
BIRD = f"""\
protocol static {{ ipv4; route {PREFIX["bird"]} blackhole; }}
template bgp m {{
  local as 65003; hold time {PATIENT}; graceful restart on; bfd on;
  connect delay time 1; connect retry time 1; error wait time 1, 1;
}}
protocol bgp from m {{ neighbor {OURS["bird"]} as 65001; ipv4 {{ import all; export all; }}; }}
protocol bgp from m {{ neighbor {OURS_6["bird"]} as 65001; ipv6 {{ import all; export all; }}; }}
"""


@pytest.fixture(scope="module", params=["exabgp", "native"])
def running(request):
    common = {"relation": "provider", "hold-time": PATIENT, "bfd": True}
    neighbors = {x[peer]: common | {"as": AS[peer]} for peer in PEERS for x in (THEIRS, THEIRS_6)}
    bgp = {"as": 65001, "engine": request.param, "announce": [OUR_PREFIX], "neighbors": neighbors}
    with triangle({"bgp": bgp}, FRR, BIRD).up() as lab:
        yield lab
        assert "internal error" not in lab["m"].log()


@pytest.fixture
def lab(running):
    await_neighbors(running, PEERS)
    await_sessions(running)
    await_sessions(running, OURS_6, THEIRS_6)
    return running


def await_neighbors(lab, peers):
    """Until just these have sessions with m, and routes to and from it."""

    def settled():
        rows = lab["m"].show("neighbors")["neighbors"]
        up = {row["address"] for row in rows if row["state"].lower() == "established"}
        assert up == {x[peer] for peer in peers for x in (THEIRS, THEIRS_6)}, rows
        assert [peer for peer in PEERS if PREFIX[peer] in lab["m"].routes()] == list(peers)
        return [peer for peer in PEERS if OUR_PREFIX in lab[peer].routes()] == list(peers)

    wait_for(settled, f"BGP with {peers} alone")


@pytest.mark.parametrize("peer", PEERS)
def test_a_silent_neighbors_routes_go_despite_graceful_restart(lab, peer):
    assert our_sessions(lab)[THEIRS[peer]]["protocols"] == ["bgp"]
    before = failures(lab)
    with lab.loss(peer, "m"):
        await_neighbors(lab, [other for other in PEERS if other != peer])
        assert failures(lab) == before + 2
    await_neighbors(lab, PEERS)


def test_a_planned_restart_keeps_our_routes_at_the_neighbors(lab):
    with sessions_stay_up(lab):
        restart_slowly(lab, signal.SIGUSR1)
        assert all(OUR_PREFIX in lab[peer].routes() for peer in PEERS)
        await_sessions(lab)
        await_sessions(lab, OURS_6, THEIRS_6)
    await_neighbors(lab, PEERS)
