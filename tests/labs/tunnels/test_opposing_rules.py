"""A packet that falls back is not steered again. a and m run manypath, x FRR, and y and z BIRD.

a ---------- z      a's rule sends it by m and y, and m's rule by a.
| '- x       |      m's usual route is by x and a.
|   /        |
m -'-------- y
"""

import signal

import pytest

from tests.labs.harness import Net
from tests.labs.harness.wiretap import Wiretap
from tests.labs.tunnels.tunnels import carriers, dropping_options

pytestmark = pytest.mark.lab

LINKS = "a m 10\nm x 1\nx a 1\na z 1\nm y 5\ny z 5"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("amxzy", 1)}


def test_a_dead_link_sends_the_packet_back_once_and_by_tunnel():
    net = Net.from_text(LINKS, ["a", "m"], frr="x", bird="yz", dead=60, carrier="udp")
    for name, via in ("a", "y"), ("m", "a"):
        net.nodes[name].config["steer"] = [{"match": {"to": ID["z"]}, "use": {"via": ID[via]}}]
    with net.up() as lab, dropping_options(lab, "xyz"), Wiretap(lab) as tap:
        assert tap.way("a-host", "z") == [*"amyz"]
        assert tap.way("m-host", "z") == [*"mxaz"]
        for name in "am":  # so that the tables stay as they are
            lab[name].signal(signal.SIGSTOP)
        try:
            lab.set_link("m", "y", up=False)
            seen = tap.follow("a-host", "z")
        finally:
            for name in "am":
                lab[name].signal(signal.SIGCONT)
        there, back = (ID["a"], ID["m"]), (ID["m"], ID["a"])
        assert [(node, *carriers([packet])) for node, packet in seen] == [
            ("a", "plain"),
            ("m", there),
            ("x", back),
            ("a", back),
            ("z", "plain"),
        ]
