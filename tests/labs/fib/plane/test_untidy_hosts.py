"""The data plane among many links and addresses, and addresses that links share."""

import errno
import os
import socket
import statistics
import time
from dataclasses import replace

import pytest

from fib.bpf import program, syscall
from fib.entries import NextHop, parse_address, parse_prefix
from fib.label import Label
from fib.readback import read_tables
from fib.tables import Choice, Forward, Link, Match, Role, SteerRule
from tests.labs.fib.hooks import attached
from tests.labs.fib.ladder import path_mtu
from tests.labs.fib.triangle import is_steered, steer, steering, triangle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

LINKS = int(os.environ.get("UNTIDY_LINKS", 200))


@pytest.fixture
def bed():
    with triangle() as bed:
        yield bed


def change(bed, *commands):
    """Returns once the kernel's writer has dealt with it."""

    def run(kernel):
        bed.lab["a"].run("ip -batch -", input="".join(f"{line}\n" for line in commands))

    bed.drivers["a"].do(run)
    bed.drivers["a"].catch_up()


def add_links(bed, count, addresses=1):
    change(
        bed,
        *(f"link add x{n} type veth peer name x{n + 1}" for n in range(0, count, 2)),
        *(
            f"address add 172.{16 + n // 256}.{n % 256}.{k + 1}/24 dev x{n}"
            for n in range(count)
            for k in range(addresses)
        ),
    )
    interfaces = bed.drivers["a"].kernel.interfaces
    return [interfaces[f"x{n}"].index for n in range(count)]


def installed(bed):
    return bed.lab["a"].call(read_tables)


def test_an_event_on_an_unrelated_link_costs_little_among_many(bed, monkeypatch):
    driver, plane = bed.drivers["a"], bed.drivers["a"].kernel.labels
    hosts = dict.fromkeys(add_links(bed, LINKS, addresses=10), Link(Role.HOST))
    paths = {("h2", n): (bed.hops("a", "c"), n) for n in range(1, 20_000)}
    tables = bed.tables("a", **steering(bed), paths=paths)
    tables.links.update(hosts)
    driver.do(lambda _: plane.apply(tables))
    found = installed(bed)
    assert found.tables.links.keys() == tables.links.keys()
    assert sum(prefix >> 32 == 172 for prefix in found.prefixes) == LINKS * 10
    assert is_steered(bed)
    assert driver.do(lambda kernel: kernel.warnings()) == []

    reconcile, spent = plane.reconcile, []

    async def timed():
        start = time.thread_time()
        await reconcile()
        spent.append(time.thread_time() - start)

    monkeypatch.setattr(plane, "reconcile", timed)
    events = {
        "MTU": "link set x{n} mtu 1400",
        "another address": "address add 172.30.{n}.1/24 dev x{n}",
        "new link": "link add y{n} type veth peer name z{n}",
        "carrier": "link set y{n} up\nlink set z{n} up",
        "first address": "address add 172.31.{n}.1/24 dev y{n}",
        "last address": "address del 172.31.{n}.1/24 dev y{n}",
        "link gone": "link del y{n}",
    }
    costs = {}
    for name, command in events.items():
        samples = []
        for n in range(3):
            spent.clear()
            change(bed, command.format(n=n))
            samples.append(sum(spent))
        costs[name] = round(statistics.median(samples) * 1000, 1)
    print("ms of CPU:", costs)
    assert max(costs.values()) < 5 * slowness(), costs
    assert is_steered(bed)


def slowness():
    """How many times slower than an idle server this machine is, as it may be emulated."""
    start = time.thread_time()
    sum(n * n for n in range(500_000))
    return max(1, (time.thread_time() - start) / 0.015)


def test_links_that_come_and_go_are_entered_in_the_live_tables(bed, monkeypatch):
    monkeypatch.setattr(program, "_SPARE_ENTRIES", 3)
    bed.apply("a", **steering(bed), mtu=1500)
    tables, plane = bed.tables("a", **steering(bed), mtu=1500), bed.drivers["a"].kernel.labels
    before = installed(bed).tables.links
    added = add_links(bed, 8)  # more than there is room for
    assert installed(bed).tables.links == before | dict.fromkeys(added, Link())
    trusted = {added[0]: Link(Role.HOST, trusted=True)}
    bed.drivers["a"].do(lambda _: plane.apply(replace(tables, links=tables.links | trusted)))
    change(bed, "link del x2", "address flush dev x4")
    rest = dict.fromkeys([added[1], *added[5:]], Link())
    assert installed(bed).tables.links == before | trusted | rest
    assert bed.lab["a"].run("sysctl -n net.ipv4.conf.x0.send_redirects") == "0\n"
    assert not attached(bed.lab["a"], "x4")
    steer(bed)
    assert installed(bed).tables.links[added[0]] == Link()
    assert is_steered(bed)


def test_the_mtu_of_an_unlisted_link_counts_if_a_path_leaves_by_it(bed):
    ifindex, _ = add_links(bed, 2)
    change(bed, "link set x0 up", "link set x1 up")
    choice = Choice(Forward((NextHop(ifindex, parse_address("172.16.0.9")),), Label(selector=1)))
    bed.apply("a", rules=(SteerRule(Match(), {"h2": (choice,)}),))
    change(bed, "link set x0 mtu 1300")
    with bed.watching() as seen, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
        client.sendto(bytes(1400), (bed.address("h2"), 9))
        wait_for(lambda: seen(protocol=1))
    wait_for(lambda: path_mtu(bed, "h1") == 1284)


def test_an_address_is_the_router_s_own_while_any_link_has_it(bed):
    """The address lies in a steered prefix, so a packet for it is either delivered or steered."""
    address = bed.address("h2").rpartition(".")[0] + ".77"

    def is_own():
        with bed.counting("a") as events, bed.lab["h1"].socket(2, socket.SOCK_DGRAM) as client:
            client.sendto(b"", (address, 9))
            bed.send("h1", "h2")
        listed = parse_prefix(address) in installed(bed).prefixes
        assert events["inserted"] == (1 if listed else 2)
        return listed

    change(bed, *(f"address add {address}/32 dev {link}" for link in ("b1", "c3", "lo")))
    for link in ("c3", "lo", "b1"):
        assert is_own()
        change(bed, f"address del {address}/32 dev {link}")
    assert not is_own()


def test_steering_outlives_the_promotion_of_a_secondary_address(bed):
    bed.lab["a"].run("sysctl net.ipv4.conf.c3.promote_secondaries=1")
    change(bed, "address add 10.0.3.9/24 dev c3")
    assert parse_prefix("10.0.3.9") in installed(bed).prefixes
    change(bed, "address del 10.0.3.1/24 dev c3")
    assert parse_prefix("10.0.3.1") not in installed(bed).prefixes
    assert is_steered(bed)


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_a_path_keeps_to_its_link_where_two_share_a_subnet(bed, sender):
    """The kernel's own route to c's address is by the other link."""
    change(bed, "address add 10.0.3.9/25 dev b1")
    assert "dev b1" in bed.lab["a"].run(f"ip route get {bed.gateway('a', 'c')}")
    bed.lab["a"].run("ip neighbor flush all")
    assert bed.send(sender, "h2").route.endswith("a c b h2")


def test_a_map_that_the_kernel_will_not_fill_is_a_warning_until_it_does(bed, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))

    driver = bed.drivers["a"]
    with monkeypatch.context() as patch:
        patch.setattr(syscall.Map, "set_many", refuse)
        bed.lab["a"].run("ip address add 172.16.0.1/32 dev lo")
        (warning,) = wait_for(lambda: list(driver.kernel.labels.complaints()))
        assert "out of date" in warning
        assert "Cannot allocate memory" in warning
        assert is_steered(bed)
    driver.catch_up()
    assert driver.do(lambda kernel: kernel.warnings()) == []
    assert parse_prefix("172.16.0.1") in installed(bed).prefixes
