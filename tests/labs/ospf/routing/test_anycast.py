"""One prefix lies in two areas, and each of their two border routers prefers another copy."""

import pytest

from fib.entries import format_address
from tests.labs.harness import wait_for
from tests.labs.ospf.routing.deploy import build
from tests.labs.ospf.routing.ways import way
from tests.lsa.routing.networks import Network

pytestmark = pytest.mark.lab

ADDRESS = "192.0.2.1"


def test_rules_cannot_pass_a_packet_between_the_border_routers():
    network = Network()
    x, y, w, u = (network.add_router(area) for area in (0, 0, 0, 1))
    for area, a, b, cost in [(0, x, w, 1), (0, x, y, 5), (1, y, u, 1), (1, y, x, 5)]:
        network.connect("p2p", area, {a: cost, b: cost})
    net = build(network, [x, y], {x: "x", y: "y", w: "w", u: "u"}.get)
    for name, other in (("x", y), ("y", x)):
        rule = {"match": {"to": ADDRESS}, "use": {"via": [format_address(other)]}}
        net.nodes[name].config["steer"] = [rule]
    for name in "wu":
        net.nodes[name].add_address("lo", ADDRESS)

    def summarized_both_ways():
        return lab["x"].run("manypath show database").count(f"{ADDRESS}/32, metric") == 2

    with net.up() as lab:
        wait_for(summarized_both_ways, "each border router's summary")
        lab.converge()
        assert [way(lab, *ends, ADDRESS) for ends in ("xw", "yu")] == ["x w", "y u"]
