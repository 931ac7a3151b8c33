"""Convergence is awaited across a node's own bridge, and past the routers' BGP retry timers."""

import re

import pytest

from manypath.lab import convergence
from manypath.lab.convergence import converge, pending
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab

FRR = """
    router bgp 65001
     neighbor 10.0.0.2 remote-as 65002
     neighbor 10.0.0.2 timers connect {wait}
"""
BIRD = """
    router id 10.0.0.1;
    protocol device {{}}
    protocol bgp {{
        local as 65001; neighbor 10.0.0.2 as 65002; connect delay time {wait};
        ipv4 {{ import all; export none; }};
    }}
"""
CALLED = """
    router id 10.0.0.2;
    protocol device {}
    protocol bgp called {
        disabled; passive; local as 65002; neighbor 10.0.0.1 as 65001;
        ipv4 { import all; export none; };
    }
"""


def after_a_failed_call(kind, wait):
    net = Net()
    getattr(net, kind)("a", {"frr": FRR, "bird": BIRD}[kind].format(wait=wait))
    net.bird("b", CALLED)
    net.link("a", "b", "10.0.0.1/24", "10.0.0.2/24")
    return net.up(wait=False)


def await_retry_timer(lab, least):
    def running():
        timers = convergence._retries(lab.running, pending(lab.running))
        return max(timers.values(), default=0) > least

    wait_for(running, "the retry timer")


@pytest.mark.parametrize("kind", ["frr", "bird"])
def test_a_session_gets_its_next_try(kind):
    with after_a_failed_call(kind, 12) as lab:
        await_retry_timer(lab, 6)
        lab["b"].birdc("enable called")
        assert converge(lab.running, lambda _: None, patience=1) == ()


@pytest.mark.parametrize("kind", ["frr", "bird"])
def test_a_try_that_is_due_after_the_timeout_is_named(kind):
    with after_a_failed_call(kind, 900) as lab:
        await_retry_timer(lab, 500)
        (missing,) = converge(lab.running, lambda _: None, patience=1)
    said = re.fullmatch(
        r"a: no BGP session with 10.0.0.2; it will try again within (\d+) s", missing
    )
    assert 500 < int(said[1]) <= 900


def test_a_session_that_never_comes_gets_one_try_only():
    with after_a_failed_call("bird", 2) as lab:
        (missing,) = converge(lab.running, lambda _: None, timeout=120, patience=1)
    assert missing.startswith("a: no BGP session with 10.0.0.2")


def test_an_adjacency_across_a_nodes_bridge_is_awaited():
    net = Net()
    ports = [f"ip link set eth{n} master br0" for n in (1, 2)]
    net.host("switch", exec=["ip link add br0 up type bridge stp_state 1", *ports])
    for number, name in enumerate("ab", 1):
        ospf = f'protocol ospf {{ area {number} {{ interface "eth1"; }}; }}'
        net.bird(name, f"router id 10.0.0.{number}; protocol device {{}} {ospf}")
        net.link(name, "switch", f"10.0.0.{number}/24")
    with net.up(wait=False) as lab:
        assert "switch: the spanning tree has not yet opened eth1" in pending(lab.running).busy
        lab["switch"].run("ip link set br0 type bridge stp_state 0")
        lab["switch"].run("ip link set br0 down")
        lab["switch"].run("ip link set br0 up")
        wait_for(lambda: "a: no OSPF adjacency on eth1 with b" in pending(lab.running).missing)
