"""The bytes and packets counted for each path, against what was sent."""

import contextlib
import socket
from collections import Counter
from dataclasses import replace

import pytest

from fib.bpf import layout, syscall
from fib.bpf.accounts import AccountPages
from fib.label import Label, tag_label
from fib.plane.attachment import Attachment
from fib.plane.plane import DataPlane
from fib.tables import ENTERING, Choice, Deflection, Forward, Match, SteerRule
from tests.labs.fib.hooks import attached
from tests.labs.fib.ladder import AT_A, NORTH, SOUTH, UDP_SEGMENT, installed, offer_south, south
from tests.labs.fib.triangle import is_steered, steer, steering, triangle
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

USUAL = None
DATAGRAM = 20 + 8 + 10
ONE = (DATAGRAM, 1)


def named(protocol=17, **forwards):
    names = {forward: name for name, forward in forwards.items()}
    choices = {"h2": tuple(map(Choice, names))} if names else {}
    return SteerRule(Match(protocol=protocol), choices, {"h2": names})


@contextlib.contextmanager
def counting(bed, name="a"):
    """Yields a dict that afterwards has the bytes and packets of each path that carried any."""
    before, grown = {x: (x.bytes, x.packets) for x in bed.drivers[name].accounts()}, {}
    yield grown
    for account in bed.drivers[name].accounts():
        size, packets = before.get(account, (0, 0))
        if (account.bytes, account.packets) != (size, packets):
            assert account.path not in grown
            grown[account.path] = account.bytes - size, account.packets - packets


def forwards(bed):
    return {"labelled": south(bed), "bare": Forward(bed.hops("a", "b")), USUAL: Forward()}


@pytest.mark.parametrize("sender", ["h1", "a"])
@pytest.mark.parametrize("path", ["labelled", "bare", USUAL])
def test_a_datagram_counts_once_and_without_its_label(bed, sender, path):
    offer_south(bed, named(**{str(path): forwards(bed)[path]}))
    bed.lab["a"].run("ip neighbour flush all")
    with counting(bed) as counted, bed.counting("a") as events:
        bed.send(sender, "h2")
        bed.tcp(sender, "h2", size=10)  # matches no rule
    assert counted == {path: ONE}
    assert events == ({"inserted": 1} if path == "labelled" else {})


@pytest.mark.parametrize("offloaded", [True, False])
@pytest.mark.parametrize("sender", ["h1", "a"])
@pytest.mark.parametrize("path", ["labelled", USUAL])
def test_a_burst_counts_as_its_segments(bed, sender, path, offloaded):
    offer_south(bed, named(None, **{str(path): forwards(bed)[path]}))
    bed.lab.offloads(offloaded)
    for neighbor in "bc":  # without this, Linux cannot segment a's own burst once it is labelled
        bed.lab["a"].run(f"ethtool -K {bed.lab.interface('a', neighbor)} tx on")
    udp = (socket.AF_INET, socket.SOCK_DGRAM)
    with (
        counting(bed) as counted,
        counting(bed, "e") as switched,
        bed.lab["h2"].socket(*udp) as server,
        bed.lab[sender].socket(*udp) as client,
    ):
        server.bind(("", 9000))
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
        client.sendto(bytes(20001), (bed.address("h2"), 9000))
        assert sum(len(server.recv(5000)) for _ in range(21)) == 20001
    assert counted == {path: (20001 + 21 * 28, 21)}
    assert switched == ({bed.hops("e", "d")[0].ifindex: counted[path]} if path else {})


@pytest.mark.parametrize("offloaded", ["h1 a", "a", ""], ids=["TSO", "GRO", "none"])
@pytest.mark.parametrize("sender", ["h1", "a"])
def test_tcp_counts_as_the_packets_that_arrive(bed, sender, offloaded):
    offer_south(bed, named(6, south=south(bed)))
    bed.lab.offloads(False)
    bed.lab.offloads(True, offloaded.split())
    (account,) = [x for x in bed.drivers["a"].accounts() if x.path == "south" and x.share]
    before = account.bytes, account.packets

    def agree():
        bed.drivers["a"].accounts()
        arrived = [p.length for link, p in seen(protocol=6) if link == "d>h2"]
        return (account.bytes - before[0], account.packets - before[1]) == (
            sum(arrived),
            len(arrived),
        )

    with bed.watching() as seen:
        bed.tcp(sender, "h2", size=1 << 19)
        wait_for(agree, "the counts to equal the capture")
        largest = max(p.length for link, p in seen(protocol=6) if link == "a>c")
    assert account.bytes - before[0] > 1 << 19
    assert largest > 1500 or sender not in offloaded


def test_each_fragment_counts(bed):
    offer_south(bed, named(south=south(bed)))
    bed.send("a", "h2", size=4000)  # from which the router learns how long its fragments may be
    with counting(bed) as counted:
        assert bed.send("a", "h2", size=4000).route in SOUTH
    assert counted == {"south": (4008 + 3 * 20, 3)}


@pytest.mark.parametrize("sender", ["h1", "a"])
@pytest.mark.parametrize("labelled", [True, False])
def test_what_falls_back_from_a_dead_link_counts_as_the_usual_route(bed, sender, labelled):
    offer_south(bed, named(south=south(bed) if labelled else Forward(bed.hops("a", "c"))))
    with bed.link_down("a", "c"), counting(bed) as counted:
        assert bed.send(sender, "h2").route in NORTH
    assert counted == {USUAL: ONE}


@pytest.mark.parametrize("sender", ["h1", "a"])
def test_what_has_no_room_for_a_label_counts_as_the_usual_route(bed, sender):
    offer_south(bed, named(south=south(bed)))
    with counting(bed) as counted:
        assert bed.send(sender, "h2", b"\x01" * 28).route in NORTH
    assert counted == {USUAL: (DATAGRAM + 28, 1)}


def test_a_destination_without_choices_is_counted_but_reads_back_as_none(bed):
    offer_south(bed, named())
    with counting(bed) as counted:
        assert bed.send("h1", "h2").route == NORTH
    assert counted == {USUAL: ONE}
    found = installed(bed, "a")
    assert (found.tables.rules[0].choices, found.counters.rules[0].unsteered) == ({}, 1)


@pytest.mark.parametrize("path", ["labelled", USUAL])
def test_what_the_firewall_drops_is_not_counted(bed, path):
    offer_south(bed, named(**{str(path): forwards(bed)[path]}))
    chain = "type filter hook forward priority 0; udp dport 7 drop;"
    with (
        bed.firewall("a", f"table ip t {{ chain c {{ {chain} }}; }}"),
        counting(bed) as counted,
        bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
    ):
        client.sendto(b"dropped", (bed.address("h2"), 7))
        bed.send("h1", "h2")
    assert counted == {path: ONE}


@pytest.mark.parametrize("sender", ["h1", "a"])
@pytest.mark.parametrize("last", [(), (1,)], ids=["carried on", "used up"])
def test_a_tag_is_counted(bed, sender, last):
    members = Deflection((bed.hops("a", "b"), bed.hops("a", "c")), 3, frozenset(last))
    rules = (named(tagged=Forward(label=tag_label(1))),)
    bed.apply("a", deflections={("h2", ENTERING): members}, rules=rules)
    with counting(bed) as counted:
        journey = bed.send(sender, "h2")
    assert journey.route in SOUTH and any(journey.labels) != bool(last)
    assert counted == {"tagged": ONE}


def test_a_labelled_packet_is_counted_apart_by_its_link(bed):
    offer_south(bed, named(south=south(bed)))
    with counting(bed) as counted:
        bed.send("h1", "h2", Label(selector=AT_A))
    assert counted == {bed.hops("a", "c")[0].ifindex: ONE}


def test_counts_follow_the_name_when_labels_order_and_rules_change(bed):
    north = Forward(bed.hops("a", "b"))
    offer_south(bed, named(first=south(bed)))
    with counting(bed) as counted:
        bed.send("h1", "h2")
        offer_south(bed, named(second=south(bed)))
        bed.send("h1", "h2", size=20)
        offer_south(bed, named(33, other=north), named(first=north), mtu=1400)
        bed.send("h1", "h2")
    assert counted == {"first": (2 * DATAGRAM, 2), "second": (DATAGRAM + 10, 1)}
    plan = {x.path: (x.rule, x.share) for x in bed.drivers["a"].accounts()}
    assert (plan["first"], plan["second"]) == ((1, 1.0), (1, None))


def test_no_packet_is_missed_while_the_shares_change(bed):
    def share(weight):
        rule = named(south=south(bed))
        choices = {"h2": (Choice(south(bed), weight), Choice(Forward(), 10 - weight))}
        offer_south(bed, replace(rule, choices=choices))

    share(1)
    with (
        counting(bed) as counted,
        bed.watching() as seen,
        bed.firewall("d", "table ip t { chain c { type filter hook forward priority 0; drop; }; }"),
    ):
        stream = bed.lab["h1"].spawn_python(FLOWS, bed.address("h2"))
        stream.stdout.readline()
        for weight in (9, 0, 10, 5):
            share(weight)
        sent = int(stream.communicate("\n")[0])
        wait_for(lambda: sum(k[:2] == "a>" for k, _ in seen(protocol=17)) == sent, interval=1)
        # A packet whose path is withdrawn between ingress and egress leaves without its label.
        left = [packet for link, packet in seen(protocol=17) if link[:2] == "a>"]
    paths = Counter("south" if packet.label else USUAL for packet in left)
    assert counted == {path: (28 * count, count) for path, count in paths.items()}


FLOWS = """
import select, socket, sys
sender, count = socket.socket(type=socket.SOCK_DGRAM), 0
print("sending")
while count < 200 or not select.select([sys.stdin], [], [], 0.0002)[0]:
    sender.sendto(b"", (sys.argv[1], 10000 + count % 1000))
    count += 1
print(count)
"""


def test_own_traffic_that_passes_two_links_of_one_router_counts_once():
    with triangle() as bed:
        node, gateway = bed.lab["a"], bed.gateway("a", "b")
        node.run("ip link add upper link b1 up type macvlan mode bridge")
        node.run("ip address add 10.0.1.9/24 dev upper metric 9")
        driver = bed.drivers["a"]
        upper = wait_for(lambda: driver.kernel.interfaces.get("upper"))
        driver.route(bed.prefix("h2"), bed.hops("a", "b")[0]._replace(ifindex=upper.index))
        bed.apply("a", rules=(named(),))
        wait_for(lambda: attached(node, "upper"))
        assert f"via {gateway} dev upper" in node.run(f"ip route get {bed.address('h2')}")
        with counting(bed) as counted:
            bed.send("a", "h2")
        assert counted == {USUAL: ONE}


def test_with_no_accounts_left_traffic_is_steered_and_a_warning_says_so(monkeypatch):
    monkeypatch.setattr(layout, "MAX_ACCOUNT", 5)
    with triangle() as bed:
        driver = bed.drivers["a"]
        (rule,) = steering(bed)["rules"]
        hogs = dict.fromkeys(range(4), rule.choices["h2"])
        bed.apply("a", rules=(SteerRule(Match(), hogs | rule.choices),))
        assert is_steered(bed)
        (warning,) = driver.do(lambda kernel: kernel.warnings())
        assert "leaves out 3 of the rules' destinations" in warning
        steer(bed)
        with counting(bed) as counted:
            assert is_steered(bed)
        assert [*counted.values()] == [(2 * DATAGRAM, 2)]
        assert driver.do(lambda kernel: kernel.warnings()) == []


def test_a_new_process_counts_from_zero():
    with triangle() as bed:
        assert is_steered(bed)
        bed.drivers["a"].close(keep=True)
        heir = bed.start("a")
        steer(bed)
        assert is_steered(bed)
        assert sum(account.packets for account in heir.accounts()) == 2


@pytest.mark.parametrize("earlier", ["ingress", "egress"])
def test_halfway_through_a_takeover_the_two_programs_understand_each_other(monkeypatch, earlier):
    def attach(self, place, fd, original=Attachment._attach):
        if place.direction != earlier:
            original(self, place, fd)

    with triangle() as bed:
        bed.apply("a", **steering(bed, selector=8))
        (rule,) = steering(bed)["rules"]
        bed.apply("a", rules=(replace(rule, match=Match()),))  # with other accounts than the heir's
        bed.drivers["a"].close(keep=True)
        monkeypatch.setattr(Attachment, "_attach", attach)
        monkeypatch.setattr(DataPlane, "_encode_again", lambda _: None)
        heir = bed.start("a")
        steer(bed)
        assert is_steered(bed)
        assert not any(account.packets for account in heir.accounts())


def test_many_cpus_share_a_few_copies_which_add_up(monkeypatch):
    monkeypatch.setattr(syscall, "possible_cpus", lambda: 384)
    with contextlib.closing(AccountPages()) as pages:
        pages.extend(300)
        assert (pages.copies, len(pages._pages)) == (16, 2)
        for copy in range(16):
            pages._pages[1].set(layout.WORD.pack(copy), bytes(16) + (1 << 59).to_bytes(8, "little"))
        assert pages.read()[2 * 256 : 2 * 258].tolist() == [0, 0, 1 << 63, 0]
