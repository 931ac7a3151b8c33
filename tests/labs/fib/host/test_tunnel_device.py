"""The device that unwraps bursts and fragments, on a host that others change."""

import socket

import pytest

from fib.label import TUNNEL_PORT
from fib.plane.tunnel_device import NAME
from tests.labs.fib.host.carriers import assert_steered, detour, steer, warnings
from tests.labs.fib.ladder import UDP_SEGMENT
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def network():
    with detour("option") as bed:
        yield bed


@pytest.fixture
def bed(network):
    steer(network, "option")
    assert (device(network), accepts(network)) == (None, False)
    return network


def device(bed):
    found = bed.lab["e"].json("ip -json -details address")
    return next((link for link in found if link["ifname"] == NAME), None)


def accepts(bed):
    return bed.drivers["e"].do(lambda kernel: kernel.labels.accepts_tunnels)


def assert_a_burst_is_unwrapped(bed):
    before = bed.lab["e"].json(f"ip -json -s link show {NAME}")[0]["stats64"]["rx"]["packets"]
    with (
        bed.lab["h2"].socket(socket.AF_INET, socket.SOCK_DGRAM) as server,
        bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
    ):
        server.bind(("", 9000))
        server.settimeout(20)
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
        client.sendto(bytes(4000), (bed.address("h2"), 9000))
        assert [len(server.recv(5000)) for _ in range(4)] == [1000] * 4
    after = bed.lab["e"].json(f"ip -json -s link show {NAME}")[0]["stats64"]["rx"]["packets"]
    assert after > before


def test_it_has_no_address_and_draws_no_warning(bed):
    steer(bed, "udp")
    found = device(bed)
    assert (found["mtu"], found["addr_info"], "UP" in found["flags"]) == (65535, [], True)
    assert (accepts(bed), warnings(bed, "e")) == (True, [])
    assert_a_burst_is_unwrapped(bed)


def test_the_hosts_picture_follows_it(bed):
    kernel = bed.drivers["e"].kernel
    steer(bed, "udp")
    wait_for(lambda: NAME in kernel.interfaces, "it to come")
    steer(bed, "option")
    wait_for(lambda: NAME not in kernel.interfaces, "it to go")


@pytest.mark.parametrize("damage", [f"del {NAME}", f"set {NAME} down", f"set {NAME} mtu 1000"])
def test_it_is_repaired(bed, damage):
    steer(bed, "udp")
    bed.lab["e"].run(f"ip link {damage}")
    wait_for(lambda: (x := device(bed)) and "UP" in x["flags"] and x["mtu"] == 65535, "the device")
    bed.drivers["e"].catch_up()
    assert_steered(bed, "udp")
    assert_a_burst_is_unwrapped(bed)


def test_a_taken_port_is_a_warning_until_it_is_free(bed):
    with bed.lab["e"].socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("", TUNNEL_PORT))
        steer(bed, "udp")
        assert not accepts(bed)
        assert any(f"has UDP port {TUNNEL_PORT}" in x for x in warnings(bed, "e"))
    wait_for(lambda: accepts(bed), "tunnels to be accepted")
    assert warnings(bed, "e") == []
    assert_a_burst_is_unwrapped(bed)


def test_another_device_of_that_name_is_never_touched(bed):
    bed.lab["e"].run(f"ip link add {NAME} type bridge")
    try:
        before = device(bed)
        steer(bed, "udp")
        assert not accepts(bed)
        assert any(f"another device has the name {NAME}" in x for x in warnings(bed, "e"))
        steer(bed, "option")
        assert (device(bed), warnings(bed, "e")) == (before, [])
    finally:
        bed.lab["e"].run(f"ip link del {NAME}")


def test_an_input_policy_of_drop_draws_a_warning_only_with_tunnels(bed):
    closed = "table inet t {\nchain input { type filter hook input priority 0; policy drop; }\n}\n"
    with bed.firewall("e", closed):
        steer(bed, "udp")
        wait_for(lambda: any(str(TUNNEL_PORT) in x for x in warnings(bed, "e")), "a warning")
        steer(bed, "option")
        assert warnings(bed, "e") == []
        steer(bed, "udp")
        bed.lab["e"].run(f"nft add rule inet t input udp dport {TUNNEL_PORT} accept")
        wait_for(lambda: not warnings(bed, "e"), "the warning to go")
        assert_a_burst_is_unwrapped(bed)
