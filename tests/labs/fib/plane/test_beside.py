r"""Beside a suite: what is put in the kernel, and what becomes of it. `ip` stands in for the suite.

h1 - a - b - h2
      \ /
       c
"""

import socket
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from fib.bpf import tcx
from fib.entries import parse_prefix
from fib.plane import plane
from fib.readback import read_tables
from fib.tables import Role
from tests.labs.fib.hooks import hooks
from tests.labs.fib.testbed import Testbed
from tests.labs.fib.triangle import is_steered, kernel_state, steer
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

USUAL = "h1 a b h2"
PORTS = range(9000, 9024)
MASQUERADE = "table ip t {\nchain c { type nat hook postrouting priority 0; masquerade; }\n}\n"


@pytest.fixture(scope="module")
def network():
    with Testbed("h1-a a-b b-h2 a-c c-b", "a b c", "udp", beside="a c").up() as bed:
        bed.reset()
        yield bed


@pytest.fixture
def bed(network):
    network.drivers["a"].close()
    network.start("a")
    network.apply("c", paths={("h2", 7): (network.hops("c", "b"), 0)})
    return network


def spread(bed, **fields):
    bed.apply("a", spread={"h2": (*bed.hops("a", "b"), *bed.hops("a", "c"))}, **fields)


def first_hops(bed):
    return Counter(bed.send("h1", "h2", port=port).route.split()[2] for port in PORTS)


def devices(node):
    return {link["ifname"] for link in node.json("ip -json link") if "mp-" in link["ifname"]}


def warnings(bed):
    return bed.drivers["a"].do(lambda kernel: kernel.warnings())


def test_the_suites_routes_and_settings_stay_as_they_are_and_a_stop_leaves_nothing(bed):
    node = bed.lab["a"]
    bed.drivers["a"].close()
    node.run("sh", "-c", "cd /proc/sys/net/ipv4; echo 0 > fib_multipath_hash_policy")
    found, routes = kernel_state(node), node.run("ip route")
    bed.start("a").do(lambda kernel: (kernel.forward_ipv6(), kernel.accepts(*bed.hops("a", "b"))))
    steer(bed)
    assert is_steered(bed)
    assert (node.run("ip route"), node.run("ip nexthop"), warnings(bed)) == (routes, "", [])
    changed = {line.split("/")[-1] for line in set(found) - set(kernel_state(node))}
    assert changed <= {"send_redirects:1", "accept_local:0", "ignore_routes_with_linkdown:0"}
    bed.drivers["a"].close()
    assert (kernel_state(node), devices(node)) == (found, set())


def test_forwarding_is_left_off_with_a_warning(bed):
    bed.drivers["a"].close()
    bed.lab["a"].run("sysctl net.ipv4.ip_forward=0")
    try:
        bed.start("a")
        steer(bed)
        assert "forwarding is off on c3, b1" in warnings(bed)[0].replace("b1, c3", "c3, b1")
    finally:
        bed.lab["a"].run("sysctl net.ipv4.ip_forward=1")


def test_the_lease_runs_out_by_itself(bed):
    steer(bed)
    assert not bed.lab["a"].call(read_tables).lapsed
    bed.drivers["a"].kernel.labels.renew(0.2)
    wait_for(lambda: bed.lab["a"].call(read_tables).lapsed)
    assert bed.send("h1", "h2").route == USUAL


def test_nothing_is_attached_before_the_first_lease(bed):
    bed.drivers["a"].close()
    driver = bed.start("a", lease=0)
    steer(bed)
    assert hooks(bed.lab["a"]) == []
    driver.do(lambda kernel: kernel.labels.renew(3600))
    assert is_steered(bed)


def test_a_dormant_router_takes_tunnels_for_a_moment_and_then_is_a_legacy_one(bed, monkeypatch):
    steer(bed)
    node, paths = bed.lab["c"], {("h2", 7): (bed.hops("c", "b"), 0)}
    monkeypatch.setattr(plane, "LINGER", 3600)
    bed.apply("c", dormant=True)
    assert node.call(read_tables).lapsed
    assert bed.send("h1", "h2").route == "h1 a c b h2"
    bed.apply("c", paths=paths)
    assert not node.call(read_tables).lapsed
    monkeypatch.setattr(plane, "LINGER", 0)
    bed.apply("c", dormant=True)
    wait_for(lambda: not bed.drivers["c"].kernel.labels.accepts_tunnels)
    assert (hooks(node), devices(node), node.call(read_tables)) == ([], set(), None)
    assert "158" not in node.run("ip -4 route show table all")
    bed.apply("c", paths=paths)
    assert is_steered(bed)
    assert bed.drivers["c"].kernel.labels.accepts_tunnels


KILLED = """
import asyncio, subprocess, sys
from fib.kernel import Kernel
from fib.tables import Tables

async def main():
    kernel = Kernel(beside=True)
    kernel.start()
    kernel.labels.load()
    kernel.labels.renew(0)
    kernel.labels.apply(Tables(accepts_tunnels=True))
    await kernel.settled()
    subprocess.Popen(["cat"], close_fds=False)  # it lasts until the test closes the pipe
    print("running", flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"""


@pytest.mark.parametrize("hook", ["tcx", "clsact"])
def test_a_kill_takes_all_with_it_or_the_next_process_does(bed, hook):
    node = bed.lab["a"]
    bed.drivers["a"].close()
    process = node.spawn_python(f"import os; os.environ['MANYPATH_HOOKS'] = {hook!r}\n{KILLED}")
    assert process.stdout.readline() == "running\n"
    filters = [line for line in hooks(node) if "clsact" in line and "mp-" not in line]
    assert len(hooks(node)) == 7
    assert devices(node) == {"mp-tunnel", "mp-anchor"}
    process.kill()
    wait_for(lambda: (hooks(node), devices(node)) == (filters, set()))
    process.stdin.close()
    bed.start("a")
    steer(bed)
    assert is_steered(bed)
    bed.drivers["a"].close()
    assert hooks(node) == []
    assert "158" not in node.run("ip -4 route show table all")


def test_the_modes_follow_each_other_even_after_a_crash(bed, tmp_path):
    node, record = bed.lab["a"], tmp_path / "sysctls"
    bed.drivers["a"].close()
    routes = node.run("ip route")
    node.run("sysctl net.ipv4.ip_forward=0")
    for beside in (False, True, False, True):
        driver = bed.start("a", beside=beside, sysctl_record=record)
        steer(bed)
        driver.do(lambda kernel: kernel.drop_stale())
        assert is_steered(bed)
        assert (len(hooks(node)), warnings(bed)) == (7, [])
        assert ("mp-anchor" in devices(node), node.run("ip nexthop") == "") == (beside, beside)
        driver.close(keep=True)
    bed.start("a", sysctl_record=record).close()
    assert (hooks(node), devices(node), node.run("ip route")) == ([], set(), routes)
    assert bed.send("h1", "h2").route == USUAL


def test_the_suite_hears_that_an_earlier_routers_routes_go(bed):
    bed.drivers["a"].close()
    bed.start("a", beside=False).close(keep=True)
    with bed.lab["a"].socket(16, 3) as listener:  # netlink
        listener.bind((0, 0x40))  # IPv4 routes
        listener.settimeout(20)
        bed.start("a").do(lambda kernel: kernel.drop_stale())
        event = listener.recv(4096)
    assert (event[4], event[21]) == (25, 158)  # the removal of one of ours


def test_what_others_damage_is_repaired(bed):
    node = bed.lab["a"]
    steer(bed)
    size = len(kernel_state(node))
    for damage in ("ip route flush table local proto 158", "ip link del mp-anchor"):
        bed.drivers["a"].do(lambda _, damage=damage: node.run(damage))
        wait_for(lambda: len(kernel_state(node)) == size, damage)
        wait_for(lambda: bed.drivers["a"].kernel.labels.accepts_tunnels and is_steered(bed))


def test_a_more_specific_route_of_the_suite_wins(bed):
    steer(bed)
    route = f"{bed.address('h2')} via {bed.gateway('a', 'b')} metric 20"
    bed.lab["a"].run(f"ip route add {route}")
    try:
        wait_for(lambda: bed.send("h1", "h2").route == USUAL)
        prefix = parse_prefix(bed.address("h2"))
        bed.drivers["a"].do(lambda kernel: kernel.labels.set_destination(prefix, "h2"))
        assert is_steered(bed)
    finally:
        bed.lab["a"].run(f"ip route del {route}")


def test_a_dead_hop_is_skipped_with_no_help_and_is_used_again(bed):
    spread(bed)
    assert first_hops(bed).keys() == {"b", "c"}
    assert bed.lab["a"].call(read_tables).tables.spread.popitem()[1] == (
        *bed.hops("a", "b"),
        *bed.hops("a", "c"),
    )
    routes = bed.lab["c"].run(f"ip route show dev {bed.lab.interface('c', 'a')} proto boot")

    def while_frozen(_):
        bed.lab.set_link("c", "a", up=False)
        wait_for(lambda: "linkdown" in bed.lab["a"].run("ip route"))
        return first_hops(bed), bed.lab["a"].call(read_tables).tables.spread.popitem()[1]

    assert bed.drivers["a"].do(while_frozen) == ({"b": len(PORTS)}, bed.hops("a", "b"))
    bed.drivers["a"].catch_up()
    bed.lab.set_link("c", "a", up=True)
    bed.lab["c"].run("ip -batch -", input="".join(f"route add {r}\n" for r in routes.splitlines()))
    wait_for(lambda: first_hops(bed).keys() == {"b", "c"})


def test_a_link_that_is_disabled_for_a_moment_gets_its_slot_back(bed):
    steer(bed)
    flap = "link set c3 down\nlink set c3 up\n"
    bed.drivers["a"].do(lambda _: bed.lab["a"].run("ip -batch -", input=flap))
    bed.lab["a"].run(f"ip route add {bed.prefix('c')} via {bed.gateway('a', 'c')} metric 32")
    wait_for(lambda: is_steered(bed))


def test_ports_may_be_left_out_of_the_hash(bed):
    bed.lab["a"].run("sysctl net.ipv4.fib_multipath_hash_policy=0")
    spread(bed)
    assert len(first_hops(bed)) == 2
    bed.drivers["a"].do(lambda kernel: kernel.set_flow_hash(False))
    assert len(first_hops(bed)) == 1


@pytest.mark.parametrize("role", [Role.EXTERNAL, Role.HOST])
def test_nat_sees_the_uplink_that_a_flow_is_spread_to(bed, role):
    uplink = {"role": role, "trusted": False, "routers": {}}
    bed.lab["a"].run("sysctl net.ipv4.fib_multipath_hash_policy=1")
    with bed.firewall("a", MASQUERADE):
        spread(bed, links={"b": uplink, "c": uplink})
        wait_for(lambda: "fwmark" in bed.lab["a"].run("ip rule"))
        bed.drivers["a"].catch_up()

        def seen(sender):
            journeys = (bed.send(sender, "h2", port=port) for port in PORTS)
            return {("c" if "c" in x.route else "b", x[-1][1].source) for x in journeys}

        usual, other = ((name, bed.gateway(name, "a")) for name in "bc")
        assert (seen("h1"), seen("a")) == ({usual, other}, {usual})
        bed.drivers["a"].kernel.labels.renew(0)
        assert seen("h1") == {usual}


@pytest.mark.skipif(not tcx.is_available(), reason="Linux drops packets as it adds a qdisc")
def test_starting_and_stopping_lose_no_packet(bed):
    """It comes last, as its packets would slow every later look at the captures."""
    done = threading.Event()

    def stream():
        while not done.wait(0.001):
            sender.sendto(b"x", (bed.address("h2"), 9))
            assert receiver.recv(1) == b"x"

    with (
        bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
        bed.lab["h2"].socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver,
        ThreadPoolExecutor() as pool,
    ):
        receiver.bind(("", 9))
        receiver.settimeout(20)
        streaming = pool.submit(stream)
        try:
            for _ in range(2):
                steer(bed)
                wait_for(lambda: bed.drivers["a"].counters().events["inserted"])
                bed.drivers["a"].close()
                bed.start("a")
        finally:
            done.set()
        streaming.result()
