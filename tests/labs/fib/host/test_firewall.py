"""What the data plane learns of the firewall, from real rules."""

import contextlib

import pytest

from fib.host import firewall as module
from fib.host.firewall import Firewall
from tests.labs.fib.driver import Driver
from tests.labs.harness import Net, wait_for

PORT = 4790


@contextlib.contextmanager
def one_router():
    net = Net()
    net.host("r")
    with net.up(wait=False) as lab:
        driver = Driver(lab["r"], labels=False)
        yield driver
        driver.close()


@pytest.fixture(scope="module")
def router():
    with one_router() as driver:
        yield driver


def answers(firewall):
    return firewall.sees_forwarding, firewall.may_drop_input(PORT)


def read_once(router):
    def read(kernel):
        firewall = Firewall(lambda: None)
        firewall.close()
        return answers(firewall)

    return router.do(read)


def chain(hook, body="", family="inet", more="", kind="filter"):
    head = f"type {kind} hook {hook} priority 0;"
    return f"table {family} t {{\n{more}\nchain {hook} {{\n{head} {body}\n}}\n}}\n"


def closed(rule, more=""):
    return chain("input", f"policy drop; {rule}", more=more)


OPENING = "chain open { udp dport 4790 accept; }"
NOTHING, FORWARDING, INPUT = (False, False), (True, False), (False, True)


@pytest.mark.parametrize(
    ("ruleset", "expected"),
    [
        ("", NOTHING),
        (chain("forward"), NOTHING),
        (chain("forward", "counter"), FORWARDING),
        (chain("forward", "policy drop;", "ip"), FORWARDING),
        (chain("forward", "policy drop;", "ip6"), NOTHING),
        (chain("forward", "policy drop;", more="flags dormant;"), NOTHING),
        (chain("postrouting", "masquerade", "ip", kind="nat"), FORWARDING),
        (chain("prerouting", "counter") + chain("output", "counter"), NOTHING),
        (chain("input", "tcp dport 22 drop"), NOTHING),
        (chain("input", "tcp dport 22 accept; counter drop"), INPUT),
        (chain("input", "reject"), INPUT),
        (chain("input", "reject with icmp type host-prohibited"), INPUT),
        (chain("input", "meta nfproto ipv6 drop"), NOTHING),
        (chain("input", "udp dport 4790 accept; reject"), NOTHING),
        (closed(""), INPUT),
        (closed("udp dport 4789 accept; udp sport 4790 accept"), INPUT),
        (closed("udp sport 50000 udp dport 4790 accept"), NOTHING),
        (closed("udp dport 4000-5000 accept"), NOTHING),
        (closed("udp dport 4791-5000 accept"), INPUT),
        (closed("udp dport { 53, 4790 } accept"), NOTHING),
        (closed("udp dport { 53, 4700-4800 } accept"), NOTHING),
        (closed("udp dport { 53, 4700-4789, 4791-4800 } accept"), INPUT),
        (closed("meta l4proto . th dport { tcp . 179, udp . 4790 } accept"), NOTHING),
        (closed("jump open", OPENING), NOTHING),
        (closed('iifname vmap { "lo" : goto open }', OPENING), NOTHING),
        (closed("", OPENING), INPUT),
        pytest.param(closed("counter;" * 2001), NOTHING, id="too many to search"),
        (closed("udp dport 4790 accept") + chain("input", "policy drop;", "ip"), INPUT),
    ],
)
def test_it_reads_nftables(router, ruleset, expected):
    router.node.run("nft -f -", input="flush ruleset\n" + ruleset)
    assert read_once(router) == expected


OPEN = "-p udp --dport 4790 -j ACCEPT"


@pytest.mark.parametrize("program", ["iptables-nft", "iptables-legacy"])
def test_it_reads_iptables(program):
    listed = "-P INPUT DROP; -A INPUT -p udp -m multiport -j ACCEPT --dports"
    drops = {
        "-A INPUT -p tcp -j DROP": False,
        "-A INPUT -m comment --comment last -j REJECT": True,
        "-A INPUT; -A INPUT -p udp --sport 53 -j ACCEPT; -A INPUT -j DROP": True,
        f"-P INPUT DROP; -A INPUT {OPEN}": False,
        f"-P INPUT DROP; -A OUTPUT {OPEN}; -N x; -N y; -A INPUT -j x; -A y {OPEN}": True,
        f"-P INPUT DROP; -N x; -N y; -A INPUT -j x; -A x -g y; -A y {OPEN}": False,
        f"{listed} 9,4700:4800": False,
        f"{listed} 4700,4800": True,
        "-P INPUT DROP" + "; -A INPUT" * 2001: False,
    }
    with one_router() as router:
        assert read_once(router) == read_once(router) == NOTHING  # reading has made no table
        router.node.run(f"{program} -t nat -A POSTROUTING -j MASQUERADE")
        assert read_once(router) == FORWARDING
        for commands, expected in drops.items():
            lines = ["*filter", "-P INPUT ACCEPT", *commands.split("; "), "COMMIT\n"]
            router.node.run(f"{program}-restore", input="\n".join(lines))
            assert read_once(router) == (True, expected), commands


@pytest.fixture
def told(router, monkeypatch):
    """The answers at each call of `on_change`."""
    monkeypatch.setattr(module, "_POLL", 0.05)
    router.node.run("nft flush ruleset")
    calls = []
    firewall = router.do(lambda kernel: Firewall(lambda: calls.append(answers(firewall))))
    yield calls
    router.do(lambda kernel: firewall.close())


def test_it_follows_changes_and_tells_only_of_those_that_matter(router, told):
    router.node.run("nft -f -", input=chain("forward", "counter"))
    wait_for(lambda: told == [FORWARDING])
    router.node.run("nft add rule inet t forward counter")
    router.node.run("nft -f -", input="flush ruleset\n" + closed(""))
    wait_for(lambda: told == [FORWARDING, INPUT])
    router.node.run("nft flush ruleset")
    wait_for(lambda: told == [FORWARDING, INPUT, NOTHING])


def test_it_notices_a_legacy_table(monkeypatch):
    monkeypatch.setattr(module, "_POLL", 0.05)
    with one_router() as router:
        calls = []
        firewall = router.do(lambda kernel: Firewall(lambda: calls.append(answers(firewall))))
        router.node.run("iptables-legacy -t nat -A POSTROUTING -j MASQUERADE")
        wait_for(lambda: calls == [FORWARDING])
        router.do(lambda kernel: firewall.close())


def test_it_waits_for_the_module_and_does_not_load_it(router, monkeypatch, tmp_path, request):
    monkeypatch.setattr(module, "MODULES", tmp_path)
    monkeypatch.setattr(module, "_is_a_module", lambda name: True)
    told = request.getfixturevalue("told")
    router.node.run("nft -f -", input=chain("forward", "counter"))
    assert read_once(router) == NOTHING
    (tmp_path / "nf_tables").mkdir()
    wait_for(lambda: told == [FORWARDING])


def test_a_kernel_without_netfilter_has_no_firewall(router, monkeypatch):
    router.node.run("nft -f -", input=chain("forward", "counter"))
    monkeypatch.setattr(module.nftables, "NETFILTER", 31)  # no such protocol
    assert read_once(router) == NOTHING
