"""BFD for OSPF neighbours: FRR on a point-to-point link, and BIRD on a broadcast one."""

import os
import signal
import socket
import time
from pathlib import Path

import pytest

from speaker.bfd.packet import Packet, State
from tests.labs.bfd.triangle import (
    LOOPBACK,
    OURS,
    PATIENT,
    PEERS,
    THEIRS,
    TIMERS,
    await_packets,
    await_sessions,
    failures,
    our_sessions,
    restart_slowly,
    sessions_stay_up,
    their_session,
    triangle,
)
from tests.labs.harness import wait_for
from tests.labs.harness.flow import Flow

pytestmark = pytest.mark.lab

_LINK = {"cost": 1, "hello": 1, "dead": PATIENT, "retransmit": 2, "bfd": True}
OSPF = {
    "interfaces": {
        "eth1": _LINK | {"type": "point-to-point"},
        "eth2": _LINK | {"priority": 0},
        "lo": {"passive": True},
    }
}
_FRR_LINK = f"""\
 ip ospf area 0
 ip ospf cost 1
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval {PATIENT}
 ip ospf retransmit-interval 2
"""
FRR = f"""\
interface eth1
{_FRR_LINK} ip ospf bfd
 ip ospf bfd profile slow
interface eth2
{_FRR_LINK}interface lo
 ip ospf area 0
router ospf
 ospf router-id 10.255.0.2
 capability opaque
 graceful-restart helper enable
 timers throttle spf 0 50 1000
 timers throttle lsa all 1000
"""
BIRD = f"""\
protocol ospf v2 {{ area 0 {{
  interface "eth1" {{ cost 1; hello 1; wait 2; dead {PATIENT}; retransmit 2; bfd yes; }};
  interface "eth2" {{ cost 1; hello 1; dead {PATIENT}; retransmit 2; type ptp; }};
  interface "lo" {{ stub yes; }};
}}; }}
"""


@pytest.fixture(scope="module")
def running():
    with triangle({"ospf": OSPF}, FRR, BIRD).up() as lab:
        yield lab
        assert "internal error" not in lab["m"].log()


@pytest.fixture
def lab(running):
    wait_for(lambda: running["m"].configure(ospf=OSPF, bfd=TIMERS), "the daemon")
    await_sessions(running)
    wait_for(lambda: running["m"].show("status")["ospf"]["full_neighbors"] == 2, "adjacencies")
    for peer in PEERS:
        await_way(running, peer, direct=True)
    return running


def await_way(lab, peer, direct):
    """Until m and the peer both send to each other over their own link, or both round it."""

    def taken(a, b):
        hops = lab[a].routes().get(f"{LOOPBACK[b]}/32")
        return hops and ({link for _, link in hops} == {lab.interface(a, b)}) == direct

    wait_for(lambda: taken("m", peer) and taken(peer, "m"), f"the routes between m and {peer}")
    wait_for(lambda: lab["m"].ping(LOOPBACK[peer], "-I", LOOPBACK["m"]), "an echo")


@pytest.fixture
def undisturbed(lab):
    """No session fails, and no adjacency is formed anew, which would make it younger."""
    before, start = failures(lab), time.monotonic()
    yield
    elapsed = time.monotonic() - start
    rows = lab["m"].show("neighbors")["neighbors"]
    assert [(x["state"], x["seconds_in_state"] >= elapsed) for x in rows] == [("full", True)] * 2
    assert failures(lab) == before


def states_sent(link):
    sent = link.packets(protocol=socket.IPPROTO_UDP, source=OURS["frr"])
    return [Packet.decode(x.payload[8:]).state for x in sent]


def test_packets_are_as_rfc_5881_has_them(lab):
    packets = await_packets(lab, 3)
    ((ttl, dscp, (source, destination)),) = {(x.ttl, x.dscp, x.ports) for x in packets}
    assert (ttl, dscp, destination) == (255, 48, 3784) and source >= 49152


def test_show_bfd(lab):
    rows = [line.split() for line in lab["m"].run("manypath show bfd").splitlines()]
    for peer in PEERS:
        assert [THEIRS[peer], lab.interface("m", peer), "ospf", "up"] in [x[:4] for x in rows]
    assert len(lab["m"].manypath("show bfd")["sessions"]) == len(PEERS)


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("silent", ["ours", "theirs"])
def test_silence_in_one_direction_moves_the_routes_of_both_ends(lab, peer, silent):
    before = failures(lab)
    with lab.loss(*(("m", peer) if silent == "ours" else (peer, "m"))):
        await_way(lab, peer, direct=False)
        assert failures(lab) == before + 1
    await_way(lab, peer, direct=True)


def test_timers_change_in_a_reload_without_a_failure(lab, undisturbed):
    slower = {"interval-ms": 400, "multiplier": 9}
    lab["m"].configure(bfd=TIMERS | {"interfaces": {"eth2": slower}})
    wait_for(lambda: their_session(lab, "bird") == (True, 400, 3600), "BIRD to follow")
    assert their_session(lab, "frr") == (True, 300, 3000)
    lab["m"].configure(bfd=slower)
    wait_for(lambda: their_session(lab, "frr") == (True, 400, 3600), "FRR to follow")


def test_a_session_that_the_neighbor_shuts_down_is_no_failure(lab, undisturbed):
    lab["frr"].vtysh("configure", "bfd", "profile slow", "shutdown")
    try:
        wait_for(lambda: "has shut the session down" in lab["m"].run("manypath show bfd"))
    finally:
        lab["frr"].vtysh("configure", "bfd", "profile slow", "no shutdown")


def test_sessions_outlast_a_daemon_that_is_held_up(lab, undisturbed):
    lab["m"].signal(signal.SIGSTOP)
    try:
        await_packets(lab, 15)  # more than a detection time
        assert all(their_session(lab, peer).up for peer in PEERS)
    finally:
        lab["m"].signal(signal.SIGCONT)
    await_packets(lab, 2)


def test_a_bad_packet_is_counted_and_changes_nothing(lab, undisturbed):
    row = our_sessions(lab)[THEIRS["frr"]]
    down = Packet(State.DOWN, 3, row["remote_discriminator"], row["discriminator"], 1000, 1000)
    with lab["frr"].socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for ttl, data in ((254, down.encode()), (255, down.encode()[:-1])):
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            sender.sendto(data, (OURS["frr"], 3784))
    reasons = {"TTL is not 255": 1, "too short": 1}
    wait_for(lambda: reasons.items() <= lab["m"].show("bfd")["rejected"].items(), "the counts")


def test_the_bfd_process_is_started_again(lab):
    before = our_sessions(lab)[THEIRS["frr"]]["discriminator"]
    daemon = lab["m"].pid()
    children = Path(f"/proc/{daemon}/task/{daemon}/children").read_text().split()
    (process,) = (x for x in children if ".bfd." in Path(f"/proc/{x}/cmdline").read_text())
    os.kill(int(process), signal.SIGKILL)
    wait_for(
        lambda: our_sessions(lab).get(THEIRS["frr"], {}).get("discriminator", before) != before
    )
    await_sessions(lab)


def test_a_session_that_is_turned_off_says_so(lab):
    plain = {name: x | {"bfd": False} for name, x in OSPF["interfaces"].items()}
    with lab.capture("m", "frr") as link:
        lab["m"].configure(ospf={"interfaces": plain})
        for peer in PEERS:
            wait_for(lambda x=peer: not their_session(lab, x).up, f"{peer}'s session to end")
    assert states_sent(link)[-1] == State.ADMIN_DOWN
    assert our_sessions(lab) == {}


def test_the_neighbors_sessions_stay_up_across_a_crash(lab):
    with sessions_stay_up(lab):
        restart_slowly(lab, signal.SIGKILL)
        await_sessions(lab)


def test_a_planned_restart_loses_no_packet(lab):
    # BIRD drops its routes through a restarting neighbour if it recalculates while their adjacency
    # forms again, so nothing may be left pending from an earlier change.
    lab.converge()
    flows = Flow(lab["frr"], lab["m"]), Flow(lab["bird"], lab["m"], 9101)
    with sessions_stay_up(lab), flows[0], flows[1]:
        restart_slowly(lab, signal.SIGUSR1)
        await_sessions(lab)
        lab.converge()
    assert [flow.lost for flow in flows] == [0, 0]


def test_a_plain_stop_shuts_the_sessions_down(lab):
    with lab.capture("m", "frr") as link:
        lab["m"].stop()
        try:
            wait_for(lambda: State.ADMIN_DOWN in states_sent(link), "AdminDown")
        finally:
            lab["m"].start()
