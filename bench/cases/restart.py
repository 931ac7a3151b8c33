"""The datagrams that a flow loses while its first router's OSPF daemon restarts, as planned."""

import signal
from functools import partial

from bench.live.machine import require_labs
from bench.measure import OURS, Sample, Target, compare
from tests.labs.harness import Net
from tests.labs.harness.flow import Flow

LINKS = "a b 1\nb z 1\na c 3\nc z 1"


def run(scale, rounds):
    require_labs()
    with _network(["a"]).up() as ours, _network([]).up() as theirs:
        ours["a"].configure(steer=[{"use": {"avoid": ours["b"].address()}}])
        sides = {
            OURS: partial(_restart, ours, lambda a: a.stop(number=signal.SIGUSR1)),
            "frr": partial(_restart, theirs, _stop_frr),
        }
        work = "a planned restart under 1,000 datagrams a second, steered where manypath runs"
        yield compare(work, sides, [Target("lost_packets", at_most=0)], rounds or 3)


def _network(upgraded):
    net = Net.from_text(LINKS, upgraded, legacy="frr", hosts=["a", "z"])
    for node in net.nodes.values():
        if isinstance(node.config, str):
            node.config += "router ospf\n graceful-restart\n graceful-restart helper enable\nexit\n"
    return net


def _stop_frr(node):
    node.vtysh("graceful-restart prepare ip ospf")
    node.stop()


def _restart(lab, stop):
    lab.converge()
    with Flow(lab["a-host"], lab["z-host"], interval=0.001) as flow:
        stop(lab["a"])
        lab["a"].start()
        lab.converge()
    return Sample({"lost_packets": flow.lost})
