"""Steering happens at egress, which a packet reaches only if its usual next hop has an entry."""

import contextlib
import socket
import time

import pytest

from fib.entries import NextHop, parse_address
from fib.tables import Role
from tests.labs.fib.host.carriers import CARRIERS, assert_steered, detour
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

USUAL = [("a", "b"), ("e", "d")]
NEW_MAC = "02:00:00:00:01:58"
ARP = 0x0806


def entry(bed, near, far, gateway=None):
    rows = bed.lab[near].json(f"ip -json -s neighbour show {gateway or bed.gateway(near, far)}")
    return rows[0] if rows else {"state": []}


def flush(bed, near, far):
    bed.lab[near].run(f"ip neighbour flush dev {bed.lab.interface(near, far)}")


def hurry(bed, near, far, retransmit=100):
    """An entry that gets no answer would fail within a second."""
    timers = f"base_reachable 100 delay_probe 100 retrans {retransmit}"
    bed.lab[near].run(
        f"ip ntable change name arp_cache dev {bed.lab.interface(near, far)} {timers}"
    )
    words = f"{bed.gateway(near, far)} dev {bed.lab.interface(near, far)}"
    bed.lab[near].run(f"ip neighbour replace {words} lladdr {mac(bed, far, near)} nud stale")


def mac(bed, near, far):
    return bed.lab[near].json(f"ip -json link show {bed.lab.interface(near, far)}")[0]["address"]


def change_mac(bed, near, far):
    bed.lab[near].run(f"ip link set {bed.lab.interface(near, far)} address {NEW_MAC}")


@contextlib.contextmanager
def silent(bed):
    for pair in USUAL:
        wait_for(lambda pair=pair: entry(bed, *pair).get("lladdr"), "the gateway to be resolved")
    with bed.lab.loss(*USUAL[0]), bed.lab.loss(*USUAL[1]):
        yield


@contextlib.contextmanager
def hearing_arp(bed, name, neighbor):
    """Yields a function that counts the requests so far."""
    with bed.lab[name].socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0) as tap:
        tap.bind((bed.lab.interface(name, neighbor), 3))
        tap.setblocking(False)
        heard = []

        def count():
            with contextlib.suppress(BlockingIOError):
                while True:
                    heard.append(tap.recvfrom(100)[1][1] == ARP)
            return sum(heard)

        yield count


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_flow_outlives_a_silent_usual_hop_whose_entry_is_flushed(carrier):
    with detour(carrier) as bed, silent(bed):
        for _ in range(3):
            for pair in USUAL:
                flush(bed, *pair)
            assert_steered(bed, carrier)
        for near, far in USUAL:
            found = entry(bed, near, far)
            assert found["lladdr"] == mac(bed, far, near)
            assert found["state"] in (["DELAY"], ["PROBE"])


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_flow_outlives_a_silent_usual_hop_while_the_daemon_is_dead(carrier):
    with detour(carrier) as bed, silent(bed):
        for name in "ae":
            bed.drivers[name].close(keep=True)
        for pair in USUAL:
            hurry(bed, *pair, retransmit=400)

        def has_asked_in_vain():
            assert_steered(bed, carrier)
            return all(entry(bed, *pair).get("probes", 0) > 6 for pair in USUAL)

        wait_for(has_asked_in_vain, "more probes than an entry usually gets")


def test_an_entry_that_fails_comes_back_without_a_storm_and_heals():
    with detour("option") as bed:
        with silent(bed), hearing_arp(bed, "b", "a") as requests:
            start = time.monotonic()
            bed.lab["a"].run(
                f"sysctl net.ipv4.neigh.{bed.lab.interface('a', 'b')}.mcast_resolicit=1"
            )
            hurry(bed, "a", "b")
            wait_for(lambda: requests() > 15, "three rounds of probes")
            assert requests() < 5 + 15 * (time.monotonic() - start)
            assert_steered(bed, "option")
            change_mac(bed, "b", "a")
        wait_for(lambda: entry(bed, "a", "b").get("lladdr") == NEW_MAC, "the new address")


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_changed_mac_on_the_chosen_hop_heals(carrier):
    """No packet is routed by that hop, so none makes the kernel check its entry."""
    with detour(carrier) as bed:
        hurry(bed, "a", "c")
        change_mac(bed, "c", "a")
        wait_for(lambda: entry(bed, "a", "c").get("lladdr") == NEW_MAC, "the new address")
        assert_steered(bed, carrier)


def test_a_static_entry_is_left_alone_and_the_sysctl_is_restored():
    with detour("option") as bed:
        a, link = bed.lab["a"], bed.lab.interface("a", "b")
        a.run(f"ip neighbour replace {bed.gateway('a', 'b')} dev {link} lladdr {NEW_MAC}")
        bed.drivers["a"].catch_up()
        bed.apply("a", links={"b": {"role": Role.OTHER}})
        bed.apply("a")
        assert entry(bed, "a", "b")["state"] == ["PERMANENT"]
        settings = (f"net.ipv4.neigh.{x}.mcast_resolicit" for x in (link, "h10"))
        command = f"sysctl -n {' '.join(settings)}"
        assert a.run(command).split() == ["60", "0"]
        bed.drivers["a"].close()
        assert a.run(command).split() == ["0", "0"]


def test_an_ipv6_gateway_of_an_ipv4_route_is_kept_too():
    with detour("option") as bed:
        for near, far, address in ("a", "b", "fe80::a"), ("b", "a", "fe80::b"):
            bed.lab[near].run(f"ip addr add {address}/64 dev {bed.lab.interface(near, far)} nodad")
        hop = NextHop(bed.hops("a", "b")[0].ifindex, parse_address("fe80::b"))
        bed.drivers["a"].route(bed.prefix("h2"), hop)
        wait_for(lambda: entry(bed, "a", "b", "fe80::b").get("lladdr"), "it to be resolved")
        with silent(bed):
            flush(bed, "a", "b")
            assert_steered(bed, "option")
