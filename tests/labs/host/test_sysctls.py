"""The kernel's settings: those that manypath changes, and those that others change under it."""

import signal

import pytest

from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab


@pytest.fixture
def lab():
    net = Net.from_text("r far 1", ["r"], legacy="bird")
    for node in net.nodes.values():
        node.sysctls = {"net.ipv4.fib_multipath_hash_policy": 0}
    with net.up() as lab:
        yield lab


def hash_settings(node):
    return node.run("sh", "-c", "grep . /proc/sys/net/ipv4/fib_multipath_hash_*")


def test_flow_hash_addresses_leaves_the_kernels_policy_as_it_was_found(lab):
    r, untouched = lab["r"], hash_settings(lab["far"])
    assert hash_settings(r) != untouched
    r.configure(flow_hash="addresses")
    assert hash_settings(r) == untouched
    r.configure(flow_hash="ports")
    assert hash_settings(r) != untouched

    r.stop(number=signal.SIGKILL)
    r.configure(flow_hash="addresses", reload=False)
    r.start()
    wait_for(lambda: r.show("status"))
    assert hash_settings(r) == untouched


def test_forwarding_that_another_program_turns_off_is_warned_of(lab):
    r = lab["r"]
    r.run("sysctl net.ipv4.ip_forward=0")
    wait_for(lambda: any("forwarding is off on eth1" in x for x in r.show("status")["warnings"]))
    r.run("sysctl net.ipv4.ip_forward=1")
    wait_for(lambda: r.show("status")["warnings"] == [])
