"""The data plane across crashes, damage and stops."""

import os
from pathlib import Path

import pytest

from fib.bpf import layout, program
from fib.entries import NextHop, parse_address
from fib.readback import read_tables
from tests.labs.fib.driver import CAP_BPF, CAP_NET_ADMIN, Driver, keep_capabilities
from tests.labs.fib.triangle import is_steered, kernel_state, steer, steering, triangle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture
def bed():
    with triangle() as bed:
        yield bed


STREAM = """
import select, socket, sys
sender, count = socket.socket(type=socket.SOCK_DGRAM), 0
print("sending")
while not select.select([sys.stdin], [], [], 0.0001)[0]:
    sender.sendto(b"", (sys.argv[1], 9))
    count += 1
print(count)
"""


def test_no_packet_strays_while_tables_and_processes_are_replaced(bed):
    with bed.watching() as seen:
        stream = bed.lab["h1"].spawn_python(STREAM, bed.address("h2"))
        stream.stdout.readline()
        for _ in range(3):
            bed.drivers["a"].close(keep=True)
            heir = bed.start("a")
            assert heir.kernel.labels.adopted
            steer(bed)
            heir.do(lambda kernel: kernel.drop_stale())
            bed.apply("a", **steering(bed), paths={("h2", 1): (bed.hops("a", "b"), 0)})
        sent = int(stream.communicate("\n")[0])
        wait_for(lambda: sum(link == "b>h2" for link, _ in seen(protocol=17)) == sent, interval=1)
        labelled = [p.label.selector for link, p in seen(protocol=17) if link == "a>c" and p.label]
    assert labelled == [7] * sent


def test_a_new_process_removes_what_is_stale(bed):
    node = bed.lab["a"]
    rules, objects = node.run("ip rule"), node.run("ip nexthop").count("\n")
    bed.apply("a", **steering(bed), paths={("h2", 1): (bed.hops("a", "b"), 0)})
    bed.drivers["a"].close(keep=True)
    assert is_steered(bed)
    assert len(node.call(read_tables).tables.paths) == 1
    bed.start("a")
    steer(bed)
    bed.drivers["a"].do(lambda kernel: kernel.drop_stale())
    assert is_steered(bed)
    assert (node.run("ip rule"), node.run("ip nexthop").count("\n")) == (rules, objects)


def test_a_plain_stop_leaves_the_kernel_as_it_was_found_even_after_a_crash(bed, tmp_path):
    node = bed.lab["a"]
    bed.drivers["a"].close()
    node.run("sh", "-c", "echo 0 > /proc/sys/net/ipv4/ip_forward")
    node.run("ip rule add fwmark 5 lookup 5")
    node.run("ip nexthop add id 158000001 dev b1")
    node.run("tc qdisc add dev b1 clsact")
    node.run("tc filter add dev b1 egress u32 match ip dst 192.0.2.1")
    found = kernel_state(node)
    for keep in (True, False):
        driver = bed.start("a", sysctl_record=tmp_path / "sysctls")
        driver.route("2001:db8::/32")
        steer(bed)
        assert is_steered(bed)
        driver.close(keep)
    assert kernel_state(node) == found
    assert not list(tmp_path.iterdir())


def test_without_ebpf_the_reason_is_given_and_an_earlier_program_is_removed(bed, monkeypatch):
    bed.drivers["a"].close(keep=True)
    heir = bed.drivers["a"] = Driver(bed.lab["a"], labels=False)
    heir.do(lambda _: keep_capabilities(CAP_NET_ADMIN))
    monkeypatch.setattr(program, "OBJECT", Path("/nowhere/forward.o"))
    assert "/nowhere/forward.o is missing" in heir.do(lambda kernel: kernel.labels.load())
    steer(bed)
    heir.do(lambda kernel: kernel.drop_stale())
    assert bed.lab["a"].call(read_tables) is None
    assert "158" not in bed.lab["a"].run("ip rule") + bed.lab["a"].run("ip -4 route show table all")


def test_two_capabilities_are_enough_once_loaded(bed):
    bed.drivers["a"].close()
    driver = bed.start("a")
    driver.do(lambda _: keep_capabilities(CAP_NET_ADMIN, CAP_BPF))
    steer(bed)
    assert is_steered(bed)
    assert driver.counters().events["inserted"] == 2
    assert driver.do(lambda kernel: kernel.warnings()) == []
    driver.close()
    assert bed.lab["a"].call(read_tables) is None


def test_what_others_damage_is_repaired(bed):
    node = bed.lab["a"]
    size = len(kernel_state(node))
    for damage in (
        "ip route del 0.158.0.1 table local",
        "ip route del 0.158.0.0/16 table local",
        "ip nexthop flush",
    ):
        # This holds the writer's loop, as a flush may fail if a repair begins halfway.
        bed.drivers["a"].do(lambda _, damage=damage: node.run(damage))
        wait_for(lambda: len(kernel_state(node)) == size, damage)
        bed.drivers["a"].do(lambda _: None)
        assert is_steered(bed), damage


def test_changes_leak_nothing(bed):
    def bpf_descriptors():
        links = (os.path.realpath(path) for path in Path("/proc/self/fd").iterdir())
        return sum("bpf" in link for link in links)

    before = len(kernel_state(bed.lab["a"])), bpf_descriptors()
    for n in range(1, 30):
        hops = (NextHop(bed.hops("a", "b")[0].ifindex, parse_address(f"10.0.1.{n + 1}")),)
        bed.apply("a", **steering(bed, n), paths={(n, n): (hops, 0)}, mtu=1400 + n)
    steer(bed)
    assert (len(kernel_state(bed.lab["a"])), bpf_descriptors()) == before


def test_past_the_limit_of_slots_paths_fall_back_and_a_warning_says_so(bed, monkeypatch):
    monkeypatch.setattr(layout, "MAX_SLOT", 1)
    bed.drivers["a"].close()
    driver = bed.start("a")
    bed.apply("a", **steering(bed), paths={("h2", 1): (bed.hops("a", "b"), 0)})
    assert bed.send("h1", "h2").route == "h1 a b h2"
    assert "tables are full" in driver.do(lambda kernel: kernel.warnings())[0]
    bed.apply("a")
    steer(bed)
    assert is_steered(bed)
    assert driver.do(lambda kernel: kernel.warnings()) == []
