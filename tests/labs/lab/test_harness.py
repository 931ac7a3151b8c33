"""The harness that the other lab tests stand on, and convergence of FRR and BIRD."""

import socket
from pathlib import Path

import pytest

from fib.label import encode_label, tag_label
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    ring = "a b 1\nb c 1\nc d 1\nd a 5\n"
    with Net.from_text(ring, frr="ac", bird="bd", hosts="ac").up() as lab:
        yield lab


def test_every_route_is_final_when_the_lab_is_up(lab):
    for near, far, by in ("adb", "dac", "bdc", "cab"):
        hop = lab[by].address(lab.interface(by, near)), lab.interface(near, by)
        assert lab[near].routes()[lab[far].address() + "/32"] == {hop}


@pytest.mark.parametrize("offloads", [False, True])
def test_tcp_shows_in_counters_and_captures(lab, offloads):
    lab.offloads(offloads)
    option = encode_label(tag_label(7))
    before = lab.sent("b", "c")
    with lab.capture("b", "c") as capture:
        lab.tcp("a-host", "c-host", prepare=lambda s: s.setsockopt(0, socket.IP_OPTIONS, option))
    packets = capture.packets(protocol=6, outgoing=False)
    assert lab.sent("b", "c") - before > 1 << 20
    assert {packet.label for packet in packets} == {tag_label(7)}
    assert (max(packet.length for packet in packets) > 1500) == offloads


def test_loss_spares_routing(lab):
    with lab.loss("b", "c", spare_control=True), lab.capture("b", "c") as capture:
        assert lab["a-host"].attempt(f"ping -c1 -W0.3 {lab['c-host'].address()}").returncode == 1
        wait_for(lambda: capture.packets(protocol=89, outgoing=False))
    assert lab["a-host"].ping(lab["c-host"].address())


def test_an_lsa_that_bird_holds_back_is_waited_for(lab):
    config = lab["b"].config_file.read_text()
    for cost, interface in (50, "eth2"), (1, "eth1"):
        lab["b"].configure(config.replace("cost 1;", f"cost {cost};"))
        lab.converge()
        assert {name for _, name in lab["a"].routes()[lab["c"].address() + "/32"]} == {interface}


def test_daemons_restart_and_links_fail(lab):
    assert Path(f"/proc/{lab['b'].pid()}/comm").read_text() == "bird\n"
    lab["b"].kill()
    lab["b"].start()
    lab["c"].restart()
    lab.set_link("a", "b", up=False)
    lab.converge()
    assert {name for _, name in lab["a"].routes()[lab["b"].address() + "/32"]} == {"eth2"}
    assert "Full" in lab["b"].birdc("show ospf neighbors")
    assert len(lab["c"].vtysh("show ip ospf neighbor json")["neighbors"]) == 2


def test_bgp_across_a_bridge_is_waited_for():
    net = Net()
    net.bridge("lan")
    net.frr(
        "a",
        """
        router bgp 1
         no bgp ebgp-requires-policy
         neighbor 10.0.0.2 remote-as 2
         neighbor 10.0.0.9 remote-as 9
        """,
    )
    net.bird(
        "b",
        """
        router id 10.0.0.2;
        protocol device { }
        protocol static { ipv4; route 192.0.2.0/24 blackhole; }
        protocol bgp {
          local as 2; neighbor 10.0.0.1 as 1; connect delay time 1;
          ipv4 { import all; export all; };
        }
        """,
    )
    net.link("a", "lan", "10.0.0.1/24")
    net.link("b", "lan", "10.0.0.2/24")
    with net.up() as lab:
        assert lab["a"].routes()["192.0.2.0/24"] == {("10.0.0.2", "eth1")}
