"""The data plane on links other than one plain veth pair."""

import fcntl
import itertools
import os
import socket
import struct

import pytest

from fib.entries import NextHop, Route, parse_address, parse_prefix
from fib.label import Label
from fib.tables import Choice, Forward, Link, Match, Role, SteerRule
from tests.fib.label_decoder import decode_label
from tests.labs.fib.triangle import triangle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture
def bed():
    with triangle() as bed:
        yield bed


@pytest.mark.parametrize("sender", ["h1", "c"])
def test_parallel_links_share_a_path_s_flows(bed, sender):
    with bed.lab["b"].capture("c4") as first, bed.lab["b"].capture("c5") as second:
        for port in range(9000, 9040):
            bed.send(sender, "h2", Label(selector=7) if sender == "c" else None, port=port)
    assert first.packets(protocol=17)
    assert second.packets(protocol=17)


def test_parallel_links_share_address_pairs_if_the_kernel_is_to_ignore_ports(bed):
    bed.drivers["c"].do(lambda kernel: kernel.set_flow_hash(ports=False))
    hosts = [f"10.0.0.{n}" for n in range(10, 40)]
    bed.lab["h1"].run("ip -batch -", input="".join(f"address add {x}/24 dev a0\n" for x in hosts))
    with bed.lab["b"].capture("c4") as first, bed.lab["b"].capture("c5") as second:
        for host, port in itertools.product(hosts, (9000, 9001)):
            bed.send("h1", "h2", port=port, prepare=lambda s, host=host: s.bind((host, 0)))
    one, other = ({p.source for p in tap.packets(protocol=17)} for tap in (first, second))
    assert one and other and not one & other


def test_a_link_without_an_ethernet_header(bed):
    node, driver = bed.lab["a"], bed.drivers["a"]
    with node.call(lambda: open("/dev/net/tun", "r+b", buffering=0)) as tunnel:
        fcntl.ioctl(
            tunnel, 0x400454CA, struct.pack("16sH", b"tun0", 0x1001)
        )  # TUNSETIFF, no prefix
        node.run("ip address add 10.7.0.1/24 dev tun0")
        node.run("ip link set tun0 up")
        wait_for(lambda: "tun0" in driver.kernel.interfaces and driver.kernel.interfaces["tun0"].up)
        far = (NextHop(driver.kernel.interfaces["tun0"].index, parse_address("10.7.0.2")),)
        choices = {
            "h2": (Choice(Forward(far, Label(selector=5))),),
            "far": (Choice(Forward(bed.hops("a", "c"), Label(selector=6))),),
        }
        tables = bed.tables("a", rules=(SteerRule(Match(), choices),))
        tables.paths[("h2", 5)] = bed.hops("a", "c"), 7
        tables.links[far[0].ifindex] = Link(Role.CORE, True, 0)
        driver.do(lambda kernel: kernel.routes.set_group("far", Route(far)))
        driver.do(lambda kernel: kernel.routes.set_routes([parse_prefix("192.0.2.0/24")], "far"))
        driver.do(lambda kernel: kernel.labels.set_destination(parse_prefix("192.0.2.0/24"), "far"))
        driver.do(lambda kernel: kernel.labels.apply(tables))
        datagram = (socket.AF_INET, socket.SOCK_DGRAM)
        with bed.lab["h2"].socket(*datagram) as server, node.socket(*datagram) as client:
            server.bind(("", 9000))
            client.sendto(b"out and back", (bed.address("h2"), 9000))
            os.set_blocking(tunnel.fileno(), False)
            packet = wait_for(lambda: (read := tunnel.read(2000)) and read[0] >> 4 == 4 and read)
            assert decode_label(packet[20:]) == Label(selector=5, inserted=True)
            with bed.watching() as seen:
                tunnel.write(packet)
                assert server.recv(100) == b"out and back"
                assert dict(seen(protocol=17))["a>c"].label.selector == 7
                client.sendto(b"", ("192.0.2.1", 9000))
                left = wait_for(lambda: dict(seen(destination="192.0.2.1")).get("a>c"))
            assert left.label.selector == 6
