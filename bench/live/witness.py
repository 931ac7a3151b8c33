"""A BIRD that keeps up OSPF, with 1 s hellos, and BFD with our router while that is busy."""

from tests.labs.harness import wait_for

INTERFACE = {"type": "point-to-point", "hello": 1, "dead": 4, "bfd": True}
"""Our router's settings for its link to the witness."""

_CONFIG = """\
router id 10.0.0.9;
log stderr all;
protocol device { }
protocol bfd { debug { events }; interface "eth1" { interval 50 ms; multiplier 3; }; }
protocol ospf v2 {
  debug { events };
  ipv4 { import none; };
  area 0 { interface "eth1" { type ptp; hello 1; dead 4; bfd yes; }; };
}
"""


def attach(net, end):
    net.bird("witness", _CONFIG)
    net.link(end, "witness", "10.1.9.1/24", "10.1.9.2/24")


def wait_up(lab):
    log = lab["witness"].log
    wait_for(lambda: "to Full" in log() and "to Up" in log(), "OSPF and BFD with the witness")


def flaps(lab):
    """How often it lost its adjacency with us, or its BFD session."""
    log = lab["witness"].log()
    return max(log.count("from Full to"), log.count("from Up to"))
