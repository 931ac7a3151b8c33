"""Steering beside other programs' marks, policy rules, NAT and stacked links."""

import socket

import pytest

from fib.entries import parse_prefix
from fib.label import Label
from fib.tables import Forward
from tests.labs.fib.ladder import AT_A, NORTH, SOUTH, chain, offer_south, path_mtu, rule, south
from tests.labs.fib.triangle import is_steered, steer, triangle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


def test_steering_leaves_linux_on_its_fast_lookup(bed):
    offer_south(bed, rule(south(bed)))
    assert bed.send("h1", "h2").route == SOUTH
    for name in bed.drivers:
        assert len(bed.lab[name].run("ip rule").splitlines()) == 3
        main = bed.lab[name].run("cat /proc/net/fib_trie").partition("Local:")[0]
        assert "host LOCAL" in main  # the two tables are still one trie


@pytest.mark.parametrize("mark", [1, 0x100000, 0xFFFFFFFF])
@pytest.mark.parametrize("hook", ["prerouting", "forward", "postrouting"])
def test_a_mark_changes_nothing(bed, hook, mark):
    offer_south(bed, rule(south(bed), ports=(9000, 9000)))
    marking = chain(hook, f"meta mark set {mark}")
    with bed.firewall("a", marking), bed.firewall("e", marking):
        assert bed.send("h1", "h2").route == SOUTH
        assert bed.send("h1", "h2", port=9001).route == NORTH


def test_the_firewall_sees_no_mark_and_may_drop_steered_traffic(bed):
    offer_south(bed, rule(south(bed)))
    firewall = chain("forward", "meta mark != 0 drop; udp dport 7 counter drop")
    for name in "ae":
        with bed.firewall(name, firewall), bed.watching() as seen:
            with bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
                client.sendto(b"", (bed.address("h2"), 7))
            assert bed.send("h1", "h2").route == SOUTH
            assert "packets 1 " in bed.lab[name].run("nft list ruleset")
            assert not [k for k, p in seen(length=28) if k.startswith(f"{name}>")]


def test_a_rule_sees_the_source_before_nat_and_the_sender_learns_its_mtu(bed):
    offer_south(bed, rule(south(bed), source=parse_prefix(bed.prefix("h1"))))
    with bed.firewall("a", chain("postrouting", "masquerade", "nat", 100)):
        journey = bed.send("h1", "h2")
        assert (journey.route, journey[-1][1].source) == (SOUTH, bed.gateway("b", "a"))
        bed.tcp("h1", "h2", size=1 << 16)
    assert path_mtu(bed, "h1") == 1500 - bed.overhead


@pytest.fixture
def accepting_filters(bed):
    """An ingress filter that accepts a packet overwrites its tc_index."""
    links = [("a", "h10"), ("e", "c5")]
    for name, link in links:
        bed.lab[name].attempt(f"tc qdisc add dev {link} clsact")
        bed.lab[name].run(f"tc filter add dev {link} ingress prio 999 u32 match u32 0 0 flowid 1:7")
    yield
    for name, link in links:
        bed.lab[name].run(f"tc filter del dev {link} ingress prio 999")


def test_a_filter_that_overwrites_the_note_defeats_no_path(bed, accepting_filters):
    offer_south(bed, rule(south(bed), ports=(9000, 9001)))
    assert bed.send("h1", "h2").route == SOUTH
    # The landing's own rule would take a packet that it forgot to have had a label.
    paths = {("h2", south(bed).label.selector): (bed.hops("e", "d"), 0)}
    bed.apply("e", paths=paths, rules=(rule(Forward(bed.hops("e", "b"))),))
    assert bed.send("h1", "h2").route == SOUTH
    assert bed.send("h1", "h2", Label(selector=AT_A), port=9002).route == SOUTH
    bed.tcp("h1", "h2", port=9001, size=1 << 16)
    assert path_mtu(bed, "h1") == 1500 - bed.overhead

    driver = bed.drivers["e"]
    assert driver.do(lambda kernel: kernel.warnings()) == []
    bed.apply("e", exits={("h2", 0): (bed.hops("e", "d"), 0)})
    (warning,) = driver.do(lambda kernel: kernel.warnings())
    assert "tc filter accepts packets at ingress" in warning


def test_another_program_s_policy_rule_moves_only_the_usual_route():
    with triangle() as bed:
        node = bed.lab["a"]
        node.run(f"ip route add default via {bed.gateway('a', 'c')} table 7")
        node.run(f"ip rule add priority 100 to {bed.address('h2')} lookup 7")
        node.run("ip rule add priority 101 to 0.0.0.0/8 lookup 7")
        assert is_steered(bed)
        bed.apply("a")
        assert bed.send("h1", "h2").labels == [None] * 4


@pytest.mark.parametrize("queue", ["noqueue", "tbf rate 1gbit burst 100k latency 1s"])
def test_a_label_survives_a_macvlan_whose_parent_has_an_address(queue):
    with triangle() as bed:
        node, driver = bed.lab["a"], bed.drivers["a"]
        for command in (
            "ip link set c3 name lower",
            "ip address flush dev lower",
            "ip address add 192.0.2.1/24 dev lower",
            "ip link add c3 link lower up type macvlan",
            "ip address add 10.0.3.1/24 dev c3",
            f"tc qdisc replace dev c3 root {queue}",
        ):
            if "name" in command:
                node.run("ip link set c3 down")
            node.run(command)
        node.run("ip link set lower up")
        wait_for(lambda: getattr(driver.kernel.interfaces.get("c3"), "up", False))
        driver.catch_up()
        steer(bed)
        assert is_steered(bed)


def test_no_packet_is_forwarded_to_a_slot_s_address(bed):
    offer_south(bed, rule(south(bed)))
    (address, *_) = (
        r["dst"] for r in bed.lab["a"].json("ip -j route show table local proto 158")[1:]
    )
    bed.lab["h1"].run(f"ip route replace {address} via {bed.gateway('h1', 'a')}")
    with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
        client.sendto(b"", (address, 9))
        bed.send("h1", "h2")
        assert [link for link, _ in seen(destination=address)] == ["h1>a"]
