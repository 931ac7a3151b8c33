"""The route writer, against a real kernel."""

import asyncio
import contextlib
import errno
import random
import select
import socket

import pytest

from fib.entries import Route, format_prefix
from fib.netlink.channel import Channel
from fib.netlink.routes import MAIN_TABLE, route_by
from tests.labs.fib.driver import Driver
from tests.labs.fib.trunk import ONE, PREFIX, THREE, TWO, hop, many, ours

pytestmark = pytest.mark.lab

IPV4_ROUTE_EVENTS = 0x40


def test_every_kind_of_route(driver):
    node = driver.node
    driver.route(PREFIX, hop(driver, *ONE, 3), hop(driver, *TWO))
    driver.route("0.0.0.0/0", hop(driver, "172.16.0.1", "eth1", onlink=True))
    driver.route("198.18.0.0/15", hop(driver, None, "eth2"))
    driver.route("198.51.100.0/24", hop(driver, "fd01::2", "eth1"))
    driver.route("2001:db8::/32", hop(driver, "fd01::2", "eth1"), hop(driver, "fe80::2", "eth2"))
    driver.route("203.0.113.0/24")
    driver.route("2001:db8:dead::/48")
    assert node.ping("192.0.2.1")
    assert [h["weight"] for h in node.json(f"ip -j route show {PREFIX}")[0]["nexthops"]] == [3, 1]
    assert "via 172.16.0.1 dev eth1" in node.run("ip route get 8.8.8.8")
    assert ours(node)["198.18.0.0/15"] == {(None, "eth2")}
    assert "via inet6 fd01::2" in node.run("ip route get 198.51.100.1")
    assert ours(node, 6)["2001:db8::/32"] == {("fd01::2", "eth1"), ("fe80::2", "eth2")}
    assert node.attempt("ip route get 203.0.113.1").returncode
    assert node.attempt("ip route get 2001:db8:dead::1").returncode
    assert driver.do(lambda kernel: kernel.warnings()) == []


def test_a_change_of_next_hop_leaves_the_prefixes_alone(driver):
    def load(kernel):
        kernel.routes.set_group("peer", Route((hop(driver, *ONE),)))
        kernel.routes.set_routes(many(3000), "peer")

    driver.do(load)
    written = []
    driver.kernel.routes.on_written = written.extend
    driver.do(lambda kernel: kernel.routes.set_group("peer", Route((hop(driver, *TWO),))))
    assert ours(driver.node) == {format_prefix(prefix): {TWO} for prefix in many(3000)}
    assert written == []
    assert driver.node.run("cat /proc/sys/net/ipv4/nexthop_compat_mode") == "1\n"


def test_a_large_table_is_written_in_many_turns_of_the_event_loop(driver):
    async def load(kernel):
        kernel.routes.set_group("peer", Route((hop(driver, *ONE),)))
        kernel.routes.set_routes(many(50_000), "peer")
        turns = 0
        while kernel.busy:
            turns += 1
            await asyncio.sleep(0)
        return turns

    assert driver.do(load) > 5
    assert driver.node.run("ip route show proto 158").count("\n") == 50_000


def test_random_changes_match_a_model_and_leave_no_objects(driver):
    rng = random.Random(1)
    groups, routes = {}, {}

    def change(kernel):
        for _ in range(rng.randrange(1, 12)):
            key, prefix, chance = rng.randrange(5), rng.choice(many(20)), rng.random()
            if chance < 0.3:
                groups[key] = rng.sample([ONE, TWO, THREE], rng.randint(1, 3)), rng.random() < 0.5
                hops = tuple(hop(driver, *h) for h in groups[key][0])
                kernel.routes.set_group(key, Route(hops, hops[:1] if groups[key][1] else ()))
            elif chance < 0.4:
                groups.pop(key, None)
                kernel.routes.remove_group(key)
            elif chance < 0.8:
                routes[prefix] = key
                kernel.routes.set_routes([prefix], key)
            else:
                routes.pop(prefix, None)
                kernel.routes.remove_routes([prefix])

    for _ in range(40):
        driver.do(change)
        live = {format_prefix(p): groups[key] for p, key in routes.items() if key in groups}
        assert ours(driver.node) == {p: set(hops) for p, (hops, _) in live.items()}
        backups = driver.node.routes("proto 158 metric 31")
        assert backups == {p: {hops[0]} for p, (hops, backed) in live.items() if backed}
    driver.do(lambda kernel: kernel.routes.remove_routes(routes))
    assert driver.node.run("ip nexthop") == ""


def test_a_new_process_drops_stale_routes_only_when_told(lab, driver):
    driver.route(PREFIX, hop(driver, *ONE))
    driver.route("198.18.0.0/15", hop(driver, *ONE), backup=(hop(driver, *TWO),))
    driver.close(keep=True)
    heir = Driver(lab["r"], labels=False)
    assert heir.kernel.adopted
    heir.route(PREFIX, hop(heir, *TWO))
    assert ours(lab["r"]) == {PREFIX: {TWO}, "198.18.0.0/15": {ONE}}
    heir.do(lambda kernel: kernel.drop_stale())
    assert ours(lab["r"]) == {PREFIX: {TWO}}
    assert len(lab["r"].json("ip -json nexthop")) == 2
    heir.close()


def test_strict_rp_filter_is_warned_of(driver):
    driver.node.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/eth2/rp_filter")
    assert "rp_filter on eth2 " in driver.do(lambda kernel: kernel.warnings())[0]


def test_thousands_of_refusals_are_all_heard(lab):
    messages = [route_by(404, MAIN_TABLE, 30).message(prefix) for prefix in many(5000)]
    with contextlib.closing(lab["r"].call(Channel)) as channel:
        failures = channel.send(messages)
    assert list(failures) == list(range(5000))
    assert {error.errno for error in failures.values()} == {errno.EINVAL}


def test_a_group_changes_without_an_event_for_each_route_of_a_large_table(driver):
    driver.route(PREFIX, hop(driver, *ONE))
    driver.do(lambda kernel: kernel.routes.set_routes(many(600), PREFIX))
    with driver.node.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as events:
        events.bind((0, IPV4_ROUTE_EVENTS))
        driver.route(PREFIX, hop(driver, *TWO))
        assert select.select([events], [], [], 0)[0] == []
        driver.route("198.18.0.0/15", hop(driver, *TWO))
        assert select.select([events], [], [], 0)[0] == [events]
    assert ours(driver.node)[PREFIX] == {TWO}
