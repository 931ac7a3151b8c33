"""The picture that events keep up to date, against one read afresh and the kernel's own answers."""

import random

import pytest

from fib.entries import format_address, parse_address
from fib.host.picture import Host
from fib.host.watcher import Watcher
from fib.netlink.channel import Channel
from tests.labs.fib.driver import Driver
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab

LINKS = range(4)


def draw_command(chance):
    """Many fail, as they remove what is not there. Links 0 and 1 share a subnet, as do 2 and 3."""
    n, other = chance.sample(LINKS, 2)
    verb, byte = chance.choice(["add", "add", "del"]), chance.randint(1, 3)
    dev, near, near6 = f"dev x{n}", f"10.0.{n // 2}", f"fd00:{n // 2}:"
    route = f"route {chance.choice([verb, verb, 'replace', 'append', 'prepend'])}"
    details = f"proto {chance.choice(['static', 'dhcp', 'ra', 99])} metric {chance.choice([5, 9])}"
    prefix, prefix6 = f"20.{byte}.0.0/16 {details}", f"fd20:{byte}::/32 {details}"
    second = f"nexthop via 10.0.{other // 2}.9 dev x{other}"
    choices = {
        f"link add x{n} up type veth peer y{n}\nlink set y{n} up": 6,
        f"link del x{n}": 0.5,
        f"link set {chance.choice('xy')}{n} {chance.choice(['up', 'up', 'down'])}": 6,
        f"link set x{n} down\nlink set x{n} up": 1,
        f"link set x{n} {chance.choice(['master br0', 'nomaster', 'nomaster', 'mtu 1400'])}": 1,
        f"address {verb} {near}.{byte}/24 {dev} {chance.choice(['', '', 'noprefixroute'])}": 8,
        f"address {verb} 10.9.0.1 peer 10.9.1.{byte} {dev}": 1,
        f"address {verb} 169.254.0.{byte}/16 {dev} scope link": 1,
        f"address {verb} {near6}:{byte}/64 {dev}": 4,
        f"{route} {prefix} via {near}.9 {dev}": 3,
        f"{route} {prefix} via {near}.9 {dev} src 10.0.{other // 2}.{byte}": 2,
        f"{route} {prefix} {dev}": 2,
        f"{route} {prefix} nexthop via {near}.9 {dev} {second}": 2,
        f"{route} blackhole {prefix}": 1,
        f"{route} {prefix6} via {near6}:9 {dev}": 5,
        f"nexthop {'replace' if verb == 'add' else verb} id {byte} via {near}.9 {dev}": 2,
        f"nexthop del id {byte}": 0.5,
        f"nexthop {'replace' if verb == 'add' else verb} id 4 group {byte}/{byte % 3 + 1}": 2,
        f"{route} 21.{byte}.0.0/16 nhid {chance.choice([byte, 4])}": 5,
        f"{route} {prefix} nhid {byte}": 1,
    }
    return chance.choices(list(choices), list(choices.values()))[0]


def summary(host):
    def forwarding(found):
        return found.metric, {(hop.ifindex, hop.gateway) for hop in found.route.hops}

    return (
        {
            name: (x.index, x.up, x.mtu, set(x.addresses), x.unfit)
            for name, x in host.interfaces.items()
        },
        {prefix: forwarding(found) for prefix, found in host.routes.best.items()},
        host.connected,
        host.links.owners,
        host.links.networks,
    )


def assert_current(kernel):
    fresh, channel = Host(), Channel()
    Watcher(channel, fresh, lambda changes: None).close()
    channel.close()
    for followed, read in zip(summary(kernel.host), summary(fresh), strict=True):
        assert followed == read
    return True


@pytest.fixture
def driver():
    net = Net()
    net.host("r", sysctls={"net.ipv4.conf.all.promote_secondaries": 1})
    with net.up(wait=False) as lab:
        lab["r"].run("ip link add br0 up type bridge")
        driver = Driver(lab["r"], labels=False)
        yield driver
        driver.close()


@pytest.mark.parametrize("seed", range(6))
def test_it_follows_any_series_of_changes(driver, seed):
    chance, checked = random.Random(seed), 0
    driver.node.run(f"sysctl net.ipv4.nexthop_compat_mode={seed % 2}")
    for _ in range(60):
        batch = "\n".join(draw_command(chance) for _ in range(chance.choice([1, 3, 20])))
        driver.node.attempt("ip -force -batch -", input=batch + "\n")
        wait_for(lambda: driver.do(assert_current), f"the effect of\n{batch}", 20)
        for neighbor in map(parse_address, ("10.0.0.9", "10.0.1.9")):
            done = driver.node.attempt(f"ip route get {format_address(neighbor)}")
            link = driver.do(lambda kernel, address=neighbor: kernel.host.link_to(address))
            if link and done.returncode == 0 and link.up:
                checked += 1
                assert f" dev {link.name} " in done.stdout, batch
    assert checked > 10
