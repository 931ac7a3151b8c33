"""Routes stay right whatever links and other programs do."""

import pytest

from fib.entries import InterfaceAddress, Route, format_prefix, parse_address, parse_prefix
from fib.host import watcher
from tests.labs.fib.driver import Driver
from tests.labs.fib.trunk import ONE, PREFIX, THREE, TWO, hop, many, ours
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


def test_the_backup_takes_over_with_no_process_running(lab, driver):
    driver.route(PREFIX, hop(driver, *ONE), hop(driver, *TWO), backup=(hop(driver, *THREE),))
    driver.close(keep=True)
    lab["far"].run("ip link set eth1 down")
    wait_for(lambda: ours(lab["r"])[PREFIX] == {TWO})
    lab["far"].run("ip link set eth2 down")
    wait_for(lambda: ours(lab["r"])[PREFIX] == {THREE})
    assert lab["r"].ping("192.0.2.1")


@pytest.mark.parametrize("end", ["r", "far"])
def test_routes_come_back_after_a_link_flap(lab, driver, end):
    driver.route(PREFIX, hop(driver, *ONE))
    driver.route("198.18.0.0/15", hop(driver, *ONE), hop(driver, *TWO))
    before = ours(lab["r"])
    lab[end].run("ip link set eth1 down")
    wait_for(lambda: ours(lab["r"]) == {"198.18.0.0/15": {TWO}})
    assert driver.do(lambda kernel: kernel.warnings()) == []
    lab[end].run("ip link set eth1 up")
    wait_for(lambda: ours(lab["r"]) == before)
    driver.do(lambda _: lab["r"].run("ip -batch -", input="link set eth1 down\nlink set eth1 up\n"))
    wait_for(lambda: ours(lab["r"]) == before)


@pytest.mark.parametrize(
    "damage",
    [
        f"ip route del {PREFIX}",
        "ip nexthop flush protocol 158",
        "ip nexthop replace id 158000001 via 10.0.2.2 dev eth2",
        f"ip route replace {PREFIX} via 10.0.2.2 metric 30 proto 158",
    ],
)
def test_what_others_damage_is_repaired(driver, damage):
    driver.route(PREFIX, hop(driver, *ONE))
    driver.node.run(damage)
    wait_for(lambda: ours(driver.node) == {PREFIX: {ONE}})


def test_another_program_s_route_is_never_replaced_or_removed(driver):
    node = driver.node
    node.run(f"ip route add {PREFIX} via 10.0.2.2 metric 30")
    node.run("ip route add 198.18.0.0/15 via 10.0.2.2 metric 100")
    theirs = node.run("ip route show proto boot")
    for prefix in (PREFIX, "198.18.0.0/15"):
        driver.route(prefix, hop(driver, *ONE))
    assert "another program" in driver.do(lambda kernel: kernel.warnings())[0]
    driver.do(lambda kernel: kernel.routes.remove_routes([parse_prefix("198.18.0.0/15")]))
    assert (node.run("ip route show proto boot"), ours(node)) == (theirs, {})
    node.run(f"ip route del {PREFIX}")
    wait_for(lambda: ours(node) == {PREFIX: {ONE}})
    assert driver.do(lambda kernel: kernel.warnings()) == []


def test_what_a_predecessor_lost_does_not_take_new_routes_with_it(lab, driver):
    for number, way in enumerate((ONE, TWO)):
        driver.route(f"198.18.{number}.0/24", hop(driver, *way))
    driver.close(keep=True)
    heir = Driver(lab["r"], labels=False)
    lab["r"].run("ip nexthop flush")
    heir.route(PREFIX, hop(heir, *ONE))
    heir.do(lambda kernel: kernel.drop_stale())
    assert ours(lab["r"]) == {PREFIX: {ONE}}
    heir.close()


def test_a_refused_next_hop_is_explained_and_tried_again(driver):
    driver.route(PREFIX, hop(driver, "10.9.0.2", "eth1"))
    assert "10.9.0.2" in driver.do(lambda kernel: kernel.warnings())[0]
    driver.node.run("ip address add 10.9.0.1/24 dev eth1")
    wait_for(lambda: ours(driver.node) == {PREFIX: {("10.9.0.2", "eth1")}})


def test_links_and_foreign_routes_are_followed(lab):
    calls = []
    driver = Driver(lab["r"], labels=False, on_host=calls.append)
    kernel, prefix = driver.kernel, parse_prefix(PREFIX)
    lab["r"].run("ip address add 10.8.0.1 peer 10.8.0.2 dev eth1")
    lab["r"].run(f"ip route add {PREFIX} metric 9 nexthop via 10.0.1.2 nexthop via 10.0.2.2")
    lab["r"].run(f"ip route add {PREFIX} via 10.0.3.2")
    peered = InterfaceAddress(parse_address("10.8.0.1"), 32, parse_address("10.8.0.2"))
    wait_for(lambda: peered in kernel.interfaces["eth1"].addresses)
    wait_for(
        lambda: prefix in kernel.host.routes.best and kernel.host.routes.best[prefix].metric == 0
    )
    assert kernel.host.routes.best[prefix].static
    assert kernel.host.routes.best[parse_prefix("10.0.1.0/24")].connected
    lab["r"].run(
        "ip link set eth3 down"
    )  # the kernel drops its routes, and sends no event for them
    both = Route((hop(driver, *ONE), hop(driver, *TWO)))
    wait_for(lambda: kernel.host.routes.best[prefix].route == both)
    assert not kernel.interfaces["eth3"].up
    driver.close()
    assert any(kernel.interfaces["eth3"].index in changes.fallen for changes in calls)
    assert any(prefix in changes.prefixes for changes in calls)


def test_lost_events_lead_to_a_resynchronisation(driver, caplog):
    driver.route(PREFIX, hop(driver, *ONE))
    flood = "".join(f"route add {format_prefix(p)} via 10.0.2.2\n" for p in many(12_000))
    commands = f"{flood}route del {PREFIX}\nlink set eth3 mtu 1300\n"
    driver.do(lambda _: driver.node.run("ip -batch -", input=commands))  # holds up the event loop
    wait_for(lambda: ours(driver.node) == {PREFIX: {ONE}})
    assert "events were lost" in caplog.text
    assert set(many(12_000)) <= driver.kernel.host.routes.best.keys()
    assert driver.kernel.interfaces["eth3"].mtu == 1300


def test_a_foreign_route_that_goes_with_the_carrier_is_forgotten(lab, driver):
    driver.node.run("ip nexthop add id 1 via 10.0.3.2 dev eth3")
    driver.node.run(f"ip route add {PREFIX} nhid 1")
    wait_for(lambda: parse_prefix(PREFIX) in driver.kernel.host.routes.best)
    lab["far"].run("ip link set eth3 down")
    wait_for(lambda: parse_prefix(PREFIX) not in driver.kernel.host.routes.best)


@pytest.mark.parametrize("compatible", [0, 1])
def test_a_suites_next_hop_objects_are_followed_without_reading_its_table(
    lab, driver, monkeypatch, compatible
):
    def hops():
        driver.catch_up()
        found = driver.kernel.host.routes.best.get(parse_prefix(PREFIX))
        return found and found.route.hops

    readings = []
    monkeypatch.setattr(watcher, "read_foreign_routes", lambda *_: readings.append(1) or {})
    run, one, two = driver.node.run, hop(driver, *ONE), hop(driver, *TWO)
    run(f"sysctl net.ipv4.nexthop_compat_mode={compatible}")
    for n in (1, 2, 3):
        run(f"ip nexthop replace id {n} via 10.0.{n}.2 dev eth{n}")
    run("ip nexthop add id 9 group 1/3")
    run(f"ip route add {PREFIX} nhid 9")
    run("ip nexthop replace id 9 group 1/2")
    assert hops() == (one, two)
    lab["far"].run("ip link set eth1 down")
    wait_for(lambda: hops() == (two,) and "id 1 " not in run("ip nexthop"))
    lab["far"].run("ip link set eth1 up")
    wait_for(lambda: driver.kernel.interfaces["eth1"].up)
    assert hops() == (two,)
    run("ip nexthop del id 2")
    assert (hops(), readings) == (None, [])
