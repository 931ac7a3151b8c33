"""The daemon lives through what containerlab does to a node."""

import pytest

from manypath.lab.reader import DEFAULT_MTU
from tests.labs.harness import Net, Port, bird_config, manypath_config, wait_for

pytestmark = pytest.mark.lab

PEER, GONE = "10.255.0.2/32", "192.0.2.1/32"


def test_links_come_late_eth0_is_left_alone_and_sigkill_is_cleaned_up_after():
    net = Net()
    net.manypath("a", manypath_config("10.255.0.1", [Port("eth1", 1, dead=10)]))
    net.bird("b", bird_config("10.255.0.2", [Port("eth1", 1, dead=10)]), loopback=PEER)
    net.nodes["b"].add_address("lo", GONE)
    net.host("docker")
    net.link("a:eth0", "docker", "172.20.20.2/24", "172.20.20.1/24")
    net.nodes["a"].exec.append("ip route add default via 172.20.20.1")
    # containerlab too makes a link under another name, and renames it in the running container.
    net.link("a:clab-1", "b", b_addresses="10.0.1.2/24", mtu=DEFAULT_MTU)
    with net.up() as lab, lab.capture("a", "docker") as management:
        a = lab["a"]
        for step in ("set clab-1 down", "set clab-1 name eth1", "set eth1 up"):
            a.run(f"ip link {step}")
        a.run("ip address add 10.0.1.1/24 dev eth1")
        wait_for(lambda: {PEER, GONE} <= a.routes().keys(), "routes over the late link")
        assert a.ping("10.255.0.2", "-Mdo", f"-s{DEFAULT_MTU - 28}")

        a.kill()
        lab["b"].run(f"ip address del {GONE} dev lo")
        assert GONE in a.routes()
        a.start()
        wait_for(lambda: GONE not in a.routes(), "the last life's route to go")
        wait_for(lambda: a.ping("10.255.0.2"))
        assert a.routes()["0.0.0.0/0"] == {("172.20.20.1", "eth0")}
        assert management.packets() == []
