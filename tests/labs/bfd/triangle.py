"""manypath (m), FRR and BIRD in a triangle, and what each says of its BFD sessions.

OSPF's and BGP's own timers outlast every wait, so only BFD can explain a neighbour that is dropped.
BFD's are slow enough for a machine that is busy with other tests.
"""

import contextlib
import socket
from functools import partial
from typing import NamedTuple

from speaker.bfd.packet import Packet, State
from tests.labs.harness import Net, wait_for

PEERS = ("frr", "bird")
LOOPBACK = {"m": "10.255.0.1", "frr": "10.255.0.2", "bird": "10.255.0.3"}
OURS = {"frr": "10.0.1.1", "bird": "10.0.2.1"}
THEIRS = {"frr": "10.0.1.2", "bird": "10.0.2.2"}
OURS_6 = {"frr": "2001:db8:1::1", "bird": "2001:db8:2::1"}
THEIRS_6 = {"frr": "2001:db8:1::2", "bird": "2001:db8:2::2"}

TIMERS = {"interval-ms": 200, "multiplier": 10}
PATIENT = 600  # seconds: the dead interval and the hold time

_FRR = """\
no zebra nexthop kernel enable
bfd
 profile slow
  transmit-interval 300
  receive-interval 300
  detect-multiplier 7
 exit
exit
"""

_BIRD = """\
router id 10.255.0.3;
log stderr all;
protocol device { }
protocol kernel { ipv4 { export where source != RTS_STATIC; }; }
protocol bfd watch { interface "*" { interval 300 ms; multiplier 7; }; }
"""


class Seen(NamedTuple):
    """A session, as the neighbour reports it."""

    up: bool
    transmit_ms: int
    detection_ms: int


def triangle(ours, frr, bird):
    """Each argument is the routing part of a config."""
    net = Net()
    net.manypath("m", {"router-id": LOOPBACK["m"], "bfd": TIMERS, **ours}, loopback=LOOPBACK["m"])
    net.frr("frr", _FRR + frr, loopback=LOOPBACK["frr"])
    net.bird("bird", _BIRD + bird, loopback=LOOPBACK["bird"])
    for x in PEERS:
        net.link("m", x, f"{OURS[x]}/24 {OURS_6[x]}/64", f"{THEIRS[x]}/24 {THEIRS_6[x]}/64")
    net.link("frr", "bird", "10.0.3.1/24", "10.0.3.2/24")
    return net


def our_sessions(lab):
    return {row["address"]: row for row in lab["m"].show("bfd")["sessions"]}


def their_session(lab, peer, address=None):
    address = address or OURS[peer]
    if peer == "frr":
        for row in lab[peer].vtysh("show bfd peers json"):
            if row["peer"] == address:
                heard = max(row["receive-interval"], row["remote-transmit-interval"])
                sent = max(row["transmit-interval"], row["remote-receive-interval"])
                return Seen(row["status"] == "up", sent, heard * row["remote-detect-multiplier"])
    else:
        for words in map(str.split, lab[peer].birdc("show bfd sessions").splitlines()):
            if words[:1] == [address]:
                return Seen(words[2] == "Up", *(round(float(x) * 1000) for x in words[-2:]))
    return Seen(False, 0, 0)


def await_sessions(lab, ours=OURS, theirs=THEIRS):
    """Until both ends are up, and have left the slow timers of a session that is starting."""

    def agreed():
        sessions = our_sessions(lab)
        for peer in PEERS:
            row = sessions.get(theirs[peer], {})
            seen = [row.get(key) for key in ("state", "transmit_ms", "detection_ms")]
            assert seen == ["up", 300, 2100], (peer, row)
            assert (seen := their_session(lab, peer, ours[peer])) == (True, 300, 3000), (peer, seen)
        return True

    wait_for(agreed, "the BFD sessions")


def await_packets(lab, count):
    """The next BFD packets from m to FRR, at least that many."""
    with lab.capture("m", "frr") as link:
        ours = partial(link.packets, protocol=socket.IPPROTO_UDP, source=OURS["frr"])
        wait_for(lambda: len(ours()) >= count, "BFD packets")
    return ours()


def failures(lab):
    return lab["m"].show("bfd")["failures"]


def restart_slowly(lab, number):
    """m stays away for longer than the neighbours' usual detection time."""
    lab["m"].stop(number=number)
    with lab.capture("m", "bird") as link:
        theirs = partial(link.packets, protocol=socket.IPPROTO_UDP, source=THEIRS["bird"])
        try:
            wait_for(lambda: len(theirs()) > 15, "BIRD's packets")
        finally:
            lab["m"].start()


@contextlib.contextmanager
def sessions_stay_up(lab):
    """Every BFD packet that the neighbours send meanwhile says Up."""
    with lab.capture("m", "frr") as first, lab.capture("m", "bird") as second:
        yield
    for link in (first, second):
        sent = link.packets(protocol=socket.IPPROTO_UDP, outgoing=True)
        states = {Packet.decode(x.payload[8:]).state for x in sent if x.ports[1] == 3784}
        assert states == {State.UP}
