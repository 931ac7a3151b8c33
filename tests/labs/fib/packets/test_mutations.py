"""Seeded mutations of good packets, from every kind of link, against what must always hold."""

import random
from collections import Counter
from socket import inet_aton

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.bpf_run import Verdict
from tests.labs.fib.packets.plan import (
    ABROAD,
    BY_DEAD_LINK,
    E_PATH,
    EAST,
    ENDS,
    EXIT,
    FAR,
    GOES_BY_OPTION,
    GOES_DEAD,
    GOES_ON,
    HASHED,
    INDEXED,
    LANDING,
    LEGACY,
    LONG_INDEX,
    ME,
    NEXT,
    OUTSIDE,
    SENDER,
    STACKED,
    TAGGED,
    WEST,
    arriving,
    udp,
)
from tests.labs.fib.packets.reference import ROUTERS, SLOTS, TRUSTED, Header, may_land
from tests.labs.fib.packets.router import is_forwardable
from tests.labs.fib.packets.wire import (
    CE,
    ECT_0,
    ICMP,
    INDEX,
    TCP,
    TUNNEL_PORT,
    UDP,
    Icmp,
    Ip,
    Tcp,
    checksum,
    label,
    patched,
    tag,
    tunnel,
    with_checksum,
)

pytestmark = pytest.mark.lab

RUNS = 1500
DROPS = {"malformed", "tunnel_refused", "stack_refused", "no_room"}
STACK = label(e_path_id=E_PATH, stacked=OUTSIDE)
OTHER_LINKS = "host", "guest", "peer", "stranger", "distrusted", "east", "bare"

PLAIN = [udp(port) for port in (9, HASHED, INDEXED, LONG_INDEX, TAGGED, BY_DEAD_LINK)]
PLAIN += [udp(STACKED, ABROAD), udp().but(body=Tcp(HASHED)), *[udp(HASHED).sized(1490)] * 2]
LABELLED = [
    *(udp(options=label(path_id)) for path_id in (GOES_ON, ENDS, GOES_DEAD, 0)),
    *(udp(options=x) for x in (tag(9), label(6, INDEX, length=24), label(ENDS) + b"\1" * 8)),
    udp(9, ABROAD, label(e_path_id=E_PATH)),
    udp(9, ME, STACK),
    udp(9, EXIT, label(GOES_ON, stacked=ABROAD)),
]
TUNNELS = [
    *(arriving(path_id, udp(tos=ECT_0)) for path_id in (GOES_ON, ENDS, GOES_BY_OPTION, 0)),
    arriving(ENDS, udp(df=False, options=b"\1" * 4)),
    arriving(0, udp(9, ME, STACK)),
    arriving(ENDS, udp(9, EXIT, STACK)),
    arriving(0, udp(TUNNEL_PORT)),
    arriving(ENDS, udp(df=False)).fragments(56)[0],
    *(tunnel(WEST, LANDING, ENDS, udp(), options=x) for x in (b"", STACK)),
]
ERRORS = [
    Ip(LEGACY, to, Icmp(3, 4, bytes(quoted), 1400))
    for to, quoted in [
        (ME, tunnel(ME, LANDING, NEXT, udp())),
        (ME, tunnel(ME, LANDING, NEXT, udp(9, EXIT, STACK))),
        (SENDER, udp(options=label(NEXT))),
    ]
]
SEEDS = [bytes(packet) for packet in (*PLAIN, *LABELLED, *TUNNELS, *TUNNELS, *ERRORS)]
ADDRESSES = ME, WEST, EAST, LANDING, LEGACY, FAR, OUTSIDE, "0.158.0.5", "224.0.0.5", "240.0.0.1"


def flip_a_bit(chance, data):
    at = chance.randrange(min(len(data), 84))
    return patched(data, at, bytes([data[at] ^ 1 << chance.randrange(8)]))


def set_a_byte(chance, data):
    value = chance.choice([0, 1, 2, 16, 17, 0x45, 0x49, 0x4F, 158, 255])
    return patched(data, chance.randrange(min(len(data), 64)), bytes([value]))


def truncate(chance, data):
    cut = data[: chance.randint(20, min(len(data), 100))]
    return patched(cut, 2, len(cut).to_bytes(2)) if chance.random() < 0.5 else cut


def swap_fields(chance, data):
    size = chance.choice([2, 4])
    a, b = chance.sample(range(0, min(len(data), 72) - size + 1, size), 2)
    return patched(patched(data, a, data[b : b + size]), b, data[a : a + size])


def splice(chance, data):
    at = chance.randrange(0, min(len(data), 64) - 3, 4)
    return patched(data, at, chance.choice(SEEDS)[at : at + 4])


def set_an_address(chance, data):
    places = [at for at in (12, 16, 32, 48, 52, 76) if at + 4 <= len(data)]
    return patched(data, chance.choice(places), inet_aton(chance.choice(ADDRESSES)))


def mutate(chance, data):
    """Most get their checksums mended, or few would come far."""
    wrapping = data[22:24] == TUNNEL_PORT.to_bytes(2)
    ways = flip_a_bit, flip_a_bit, set_a_byte, truncate, swap_fields, splice, set_an_address
    for way in chance.choices(ways, k=chance.choice([1, 1, 2, 3])):
        data = way(chance, data)
    if wrapping and len(data) >= 56 and chance.random() < 0.7:
        data = data[:36] + with_checksum(data[36:])
    return with_checksum(data) if chance.random() < 0.85 else data


def without_checksum(header):
    """Its body. A stacked address changes the checksum of some protocols."""
    at = {TCP: 16, UDP: 6, 33: 6, 136: 6}.get(header.protocol, len(header.body))
    return header.body[:at] + header.body[at + 2 :]


def transport_sum(header):
    return checksum(header.data[12:20] + header.body) % 0xFFFF


def check_payload(before, after, events):
    if before.protocol == ICMP and events.keys() & {"icmp_relayed", "icmp_repaired"}:
        assert checksum(after.body) % 0xFFFF == checksum(before.body) % 0xFFFF
        assert len(after.body) == len(before.body) - 36 * events.get("icmp_relayed", 0)
        assert before.body.endswith(after.body[44:])
    elif after.destination == before.destination or before.offset:
        assert after.body == before.body
    else:
        assert events.keys() & {"stacked", "popped"}
        assert without_checksum(after) == without_checksum(before)
        unsummed = before.protocol == UDP and before.body[6:8] == bytes(2)
        if before.protocol in (TCP, UDP) and len(before.body) >= 20 and not unsummed:
            assert transport_sum(after) == transport_sum(before)


def check_outsider(link, before, after, events):
    """A peer's tag and e-PathID count. Otherwise only a rule's label may be on the packet."""
    assert not events.keys() & {"switched", "popped", "unknown_path_id", "icmp_relayed"}
    if link != "peer" and before.label and "inserted" not in events:
        assert not after.label
        assert "wrapped" not in events


def check_packet(tables, link, data, outcome, events):
    """Returns a word for what became of it."""
    before, after = Header(data), Header(outcome.packet)
    lands = tables.accepts_tunnels and may_land(tables, link, before)
    if outcome.verdict == Verdict.DROP:
        assert events.keys() & DROPS
        congested = lands and before.data[1] & 3 == CE and not before.inner.data[1] & 3
        assert not lands or congested or "unwrapped" in events
        return "dropped"
    if "too_big" in events:
        assert before.sound and before.source.packed[0] < 224
        assert after.sound and after.destination == before.source and not checksum(after.body)
        assert after.body[8:] == data[:128]
        return "answered"

    in_transit = (outcome.hook, outcome.verdict) == ("ingress", Verdict.REDIRECT)
    if in_transit:
        assert lands and after.sound and after.ttl == before.ttl - 1 > 0
        assert after.inner.data == before.inner.data
        return "sent on"
    if "unwrapped" in events:
        assert lands
        ttl, before = min(before.ttl, before.inner.ttl), before.inner
    elif lands:
        assert before.more  # so it is for the device
        return "vouched for"
    else:
        assert not outcome.context.priority
        ttl = before.ttl
    if "wrapped" in events:
        assert after.sound and (after.ttl, after.data[1]) == (after.inner.ttl, after.inner.data[1])
        after = after.inner
    elif outcome.hook == "egress" and link not in ROUTERS and not after.has_bad_label:
        assert not after.is_tunnel(tables)

    assert after.ttl == ttl - (outcome.hook == "egress")
    assert after.sums_up == before.sums_up
    assert after.sound == before.sound
    if not before.sound:
        return "unsound"
    assert after.source == before.source
    assert after.destination not in SLOTS or link == "bare" or before.has_bad_label
    assert after.options[len(after.label or b"") :] == before.options[len(before.label or b"") :]
    check_payload(before, after, events)
    if link not in TRUSTED and not before.destination.is_multicast:  # no router reads such a label
        check_outsider(link, before, after, events)
    return "unwrapped" if "unwrapped" in events else "passed"


@pytest.mark.parametrize("name", ["OPTION", "TUNNELS", "BORDER"])
def test_mutations(router, name):
    tables, chance, seen = getattr(plan, name), random.Random(name), Counter()

    def run_all():
        for _ in range(RUNS):
            link = "west" if chance.random() < 0.6 else chance.choice(OTHER_LINKS)
            seed = chance.choice(SEEDS)
            data = mutate(chance, seed)
            if link == "bare" and not is_forwardable(data):
                continue
            if chance.random() < 0.5:
                router.warm_up(chance.choice([link, "west"]), seed)
            count = router.counting()
            outcome, events = router.run(link, data), count()
            try:
                seen.update([check_packet(tables, link, data, outcome, events), *events])
            except AssertionError as error:
                error.add_note(f"by {link}: {data[:120].hex(' ', -4)}\n{events}")
                error.add_note(f"{outcome.verdict!r}: {outcome.packet[:120].hex(' ', -4)}")
                raise

    router.use(tables)
    router.call(run_all)
    # Mutations that all died at the first check would show nothing.
    expected = {"dropped", "passed", "unsound", "answered", "untrusted", "malformed", "inserted"}
    expected |= {"switched", "removed", "deflected", "stacked", "popped", "icmp_repaired"}
    if tables.accepts_tunnels:
        expected |= {"unwrapped", "sent on", "vouched for", "wrapped", "icmp_relayed"}
    assert {word for word in expected if not seen[word]} == set()
