"""A row of a table: a packet and its link; what becomes of it; and the counters that it raises."""

from dataclasses import dataclass, field, replace

import pytest

from fib.tables import Tables
from tests.labs.fib.packets import plan
from tests.labs.fib.packets.bpf_run import Context, Verdict
from tests.labs.fib.packets.router import NO_OFFLOADS, frame_from
from tests.labs.fib.packets.wire import ANY, FIRST_DYNAMIC_PORT, Ip
from tests.labs.harness import wait_for


@dataclass(frozen=True)
class Row:
    name: str
    link: str
    packet: Ip | bytes
    fate: "Fate"
    counters: str = ""  # a name for each time that it is counted
    tables: Tables | None = None  # if not those of its table
    context: dict = field(default_factory=dict)

    @property
    def events(self):
        names = self.counters.split()
        return {name: names.count(name) for name in names}


@dataclass(frozen=True)
class Fate:
    verdict: Verdict | None = None  # None: it takes more runs than one of each hook
    link: str | None = None
    packets: tuple = ()
    hook: str | None = None  # the only one to run


DROPPED = Fate(Verdict.DROP)


def passed(link, packet):
    """It stays on the link that Linux has routed it to."""
    return Fate(Verdict.PASS, link, (packet,))


def north(packet, options=b"", **changes):
    """It takes the usual route, with these options."""
    return passed("north", packet.hop(options, **changes))


def south(packet, options=b"", **changes):
    return redirected("south", packet.hop(options, **changes))


def redirected(link, packet):
    return Fate(Verdict.REDIRECT, link, (packet,))


def to_linux(packet):
    """Ingress hands it on like this, to be delivered, answered or discarded."""
    return Fate(Verdict.PASS, None, (packet,), "ingress")


def leaves(link, *packets):
    """After errands, or by way of the tunnel device, so only Linux can run the programs."""
    return Fate(None, link, packets)


def table(tables, *rows):
    """Parametrizes a test with `row`."""
    return pytest.mark.parametrize(
        "row", [pytest.param(replace(x, tables=x.tables or tables), id=x.name) for x in rows]
    )


def _expected(packet, actual):
    """Its bytes, with the router's own choice where it has one."""
    if isinstance(packet, Ip) and packet.id is ANY:
        packet = packet.but(id=int.from_bytes(actual[4:6]))
    if isinstance(packet, Ip) and getattr(packet.body, "source_port", 0) is ANY:
        port = max(int.from_bytes(actual[20:22]), FIRST_DYNAMIC_PORT)
        packet = packet.but(body=replace(packet.body, source_port=port))
    return bytes(packet)


def assert_same(actual, packet):
    assert actual.hex(" ", -4) == _expected(packet, actual).hex(" ", -4)


def _check_by_test_run(router, row):
    fate, events = row.fate, router.counting()
    outcome = router.run(row.link, bytes(row.packet), fate.hook, **row.context)
    assert (outcome.verdict, events()) == (fate.verdict, row.events)
    for packet in fate.packets:
        assert_same(outcome.packet, packet)
    if fate.verdict == Verdict.PASS and row.link in plan.LINKS:
        link = plan.IFINDEX[row.link]
        context = Context(ingress_ifindex=link, ifindex=link, **row.context)
        frame = frame_from(row.link, bytes(row.packet))
        assert not router.runners["ingress"].spoils_sum(frame, context)


def check_by_linux(router, link, packets, fate, counters, offloads=NO_OFFLOADS):
    events = router.counting()
    for packet in packets:
        router.inject(link, bytes(packet), offloads)
    sent = router.sent(at_least=len(fate.packets))
    assert [link for link, _ in sent] == [fate.link] * len(fate.packets)
    for (_, actual), packet in zip(sent, fate.packets, strict=True):
        assert_same(actual, packet)
    wait_for(lambda: sum(events().values()) >= sum(counters.values()), "the counters")
    assert events() == counters


def check(router, row):
    """Both ways where both can be: a test run shows no redirect's target, and Linux no verdict."""
    router.use(row.tables)
    if row.fate.verdict is not None:
        # The first run may leave a shortcut for the others.
        router.call(lambda: [_check_by_test_run(router, row) for _ in range(3)])
    if not (row.fate.hook or row.context):
        check_by_linux(router, row.link, [row.packet], row.fate, row.events)
