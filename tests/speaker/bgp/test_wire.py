"""The codec against ExaBGP's, on recorded and on generated messages."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgpxm.attributes import Aggregator, Attributes, UnknownAttribute
from fib.entries import IPV6, make_prefix, parse_address, parse_prefix
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family, GracefulRestart
from speaker.bgp.wire import message
from speaker.bgp.wire.message import OPEN, UPDATE, Framer, MessageError
from speaker.bgp.wire.open import Open, decode_open, encode_open
from speaker.bgp.wire.update import decode_update, encode_end_of_rib, encode_update, fits
from tests.speaker.bgp import reference
from tests.speaker.bgp.reference import captured, collected, session
from tests.speaker.bgp.samples import BOTH, HOP, HOP6, NET, NET6, PLAIN, RICH, mutate, prefixes

CAPTURES = {
    "4-byte_AS_numbers_Mixed_Scenario.cap": session(four_byte_as=False),
    "BGP_AS_set.cap": session(four_byte_as=False),
    "BGP_MP_NLRI.cap": session(four_byte_as=False),
    "EBGP_adjacency.cap": session(four_byte_as=False),
    "IBGP_adjacency.cap": session(four_byte_as=False),
    "bgp-add-path.cap": session(add_path=True),
}
FULL_OPEN = Open(
    4200000001, 90, HOP, BOTH, True, True, BOTH, frozenset([Family.IPV6]),
    GracefulRestart(4095, True, BOTH, frozenset([Family.IPV4])),
)  # fmt: skip


def bodies(update, negotiated):
    """Framing refuses any message above 4,096 bytes."""
    return [body for _, body in Framer().feed(b"".join(encode_update(update, negotiated)))]


def agree(messages, negotiated):
    routes = 0
    for kind, body in messages:
        if kind == UPDATE:
            table = reference.ours(body, negotiated)
            assert table == reference.exabgps(body, negotiated)
            routes += len(table)
    return routes


@pytest.mark.parametrize("name", CAPTURES)
def test_captured_updates_read_as_exabgp_reads_them(name):
    assert agree(captured(name), CAPTURES[name])


def test_collected_updates_read_as_exabgp_reads_them():
    assert agree(collected(), session()) > 1000


def test_collected_updates_survive_our_encoding():
    for kind, body in collected():
        for update in decode_update(body, session(), True).updates if kind == UPDATE else []:
            (again,) = bodies(update, session())
            assert decode_update(again, session(), True).updates == [update]


def test_as4_path_is_merged():
    paths = [
        update.attributes.as_path
        for kind, body in captured("4-byte_AS_numbers_Mixed_Scenario.cap")
        if kind == UPDATE
        for update in decode_update(body, session(False), False).updates
    ]
    assert paths[:2] == [(655361, 2621441), (2, 2621441)]


def test_captured_opens_and_notifications():
    opens = [decode_open(body) for kind, body in captured("EBGP_adjacency.cap") if kind == OPEN]
    ipv4 = frozenset([Family.IPV4])
    assert opens[0] == Open(65100, 180, parse_address("10.10.3.1"), ipv4, four_byte_as=False)
    opens = [decode_open(body) for kind, body in captured("bgp-add-path.cap") if kind == OPEN]
    assert any(each.send_paths for each in opens) and any(each.receive_paths for each in opens)
    *_, (_, body) = captured("BGP_notification.cap")
    assert str(message.decode_notification(body)) == "bad peer AS (2/2)"


def sorted_tuples(elements):
    return st.sets(elements, max_size=4).map(lambda items: tuple(sorted(items)))


words = st.integers(0, 2**32 - 1)
ases = st.integers(1, 2**32 - 1) | st.integers(1, 9)
routes = st.builds(
    Attributes,
    as_path=st.lists(ases | st.frozensets(ases, min_size=1), max_size=8).map(tuple),
    origin=st.integers(0, 2),
    next_hop=st.sampled_from([HOP, HOP6]),
    link_local=st.just(0),
    med=st.none() | words,
    local_pref=st.none() | words,
    communities=sorted_tuples(words),
    large_communities=sorted_tuples(st.tuples(words, words, words)),
    extended_communities=sorted_tuples(words.map(lambda low: 0x0002FDE8 << 32 | low)),
    originator_id=st.none() | words,
    cluster_list=st.lists(words, max_size=3).map(tuple),
    atomic_aggregate=st.booleans(),
    aggregator=st.none() | st.builds(Aggregator, ases, words),
    unknown=st.sampled_from([(), (UnknownAttribute(201, bytes(300)),)]),
)


@given(routes, st.booleans(), st.none() | words, st.randoms(use_true_random=True))
def test_what_we_encode_reads_back_here_and_in_exabgp(route, four_byte_as, path_id, rng):
    bits, tag = (128, IPV6) if route.next_hop >= IPV6 else (32, 0)
    nets = [make_prefix(rng.getrandbits(bits - 1) | tag, rng.randint(0, bits)) for _ in range(5)]
    negotiated = session(four_byte_as, path_id is not None)
    for attributes in (route, None):
        update = Update(attributes, nets, path_id or 0)
        (body,) = bodies(update, negotiated)
        assert decode_update(body, negotiated, True).updates == [update]
        if four_byte_as:
            expected = {(net, update.path_id): reference.summary(attributes) for net in nets}
            assert reference.exabgps(body, negotiated) == expected


@pytest.mark.parametrize("hop", [HOP, HOP6])
def test_many_prefixes_fill_their_messages(hop):
    nets = prefixes(5000) if hop == HOP else [NET6 + (index << 88) for index in range(5000)]
    for route in (RICH._replace(next_hop=hop), None):
        messages = bodies(Update(route, nets, 7), session(add_path=True))
        assert min(map(len, messages[:-1])) > 4000
        decoded = (decode_update(body, session(add_path=True), True) for body in messages)
        assert [net for each in decoded for net in each.updates[0].prefixes] == nets


@pytest.mark.parametrize(("hop", "host"), [(HOP, "10.0.0.1/32"), (HOP6, "2001:db8::1/128")])
def test_whatever_fits_can_be_sent(hop, host):
    link_local = parse_address("fe80::1") if hop == HOP6 else 0
    sizes = []
    for padding in range(3950, 4100):
        route = Attributes(
            (1,), 0, hop, link_local, unknown=(UnknownAttribute(99, bytes(padding)),)
        )
        update = Update(route, [parse_prefix(host)], 1)
        if fits(route):
            sizes += map(len, bodies(update, session(add_path=True)))
        else:
            with pytest.raises(OverflowError):
                encode_update(update, session(add_path=True))
    assert max(sizes) + message.HEADER_SIZE >= message.MAX_SIZE - 1


def test_long_sequences_are_split_but_sets_cannot_be():
    route = PLAIN._replace(as_path=tuple(range(1, 601)))
    (body,) = bodies(Update(route, [NET]), session())
    assert reference.exabgps(body, session()) == {(NET, 0): reference.summary(route)}
    assert fits(PLAIN._replace(as_path=(frozenset(range(1, 256)),)))
    assert not fits(PLAIN._replace(as_path=(frozenset(range(1, 257)),)))


@pytest.mark.parametrize("family", Family)
def test_end_of_rib(family):
    ((_, body),) = Framer().feed(encode_end_of_rib(family))
    assert decode_update(body, session(), False) == ([], family, "")


def test_open_reads_back_also_with_extended_lengths():
    ((_, body),) = Framer().feed(encode_open(FULL_OPEN))
    assert body[1:3] == (23456).to_bytes(2)
    assert decode_open(body) == FULL_OPEN
    capabilities = body[12:]
    parameter = b"\2" + len(capabilities).to_bytes(2) + capabilities
    assert decode_open(body[:9] + b"\xff\xff" + len(parameter).to_bytes(2) + parameter) == FULL_OPEN


def test_framing_does_not_depend_on_how_the_bytes_arrive():
    stream = encode_open(FULL_OPEN) + b"".join(encode_update(Update(RICH, [NET]), session()))
    framer = Framer()
    trickled = [each for byte in stream for each in framer.feed(bytes([byte]))]
    assert trickled == list(Framer().feed(stream))
    assert len(trickled) == 2


@pytest.mark.parametrize("four_byte_as", [True, False])
@pytest.mark.parametrize("add_path", [True, False])
def test_mutated_updates_give_routes_or_a_notification(four_byte_as, add_path):
    rng, negotiated = random.Random(1), session(four_byte_as, add_path)
    rich6 = RICH._replace(next_hop=HOP6, link_local=parse_address("fe80::1"))
    updates = Update(RICH, [NET]), Update(rich6, [NET6]), Update(None, [NET]), Update(None, [NET6])
    seeds = [bodies(update, negotiated)[0] for update in updates]
    outcomes = set()
    for _ in range(15_000):
        try:
            decoded = decode_update(mutate(rng, rng.choice(seeds)), negotiated, True)
        except MessageError:
            outcomes.add("reset")
            continue
        outcomes.add("contained" if decoded.fault else "accepted")
        for update in decoded.updates:  # whatever we accept, we must be able to pass on
            (body,) = bodies(update, negotiated)
            assert not decode_update(body, negotiated, True).fault
    assert outcomes == {"reset", "contained", "accepted"}


def test_mutated_opens_are_read_or_refused():
    rng, seed = random.Random(2), encode_open(FULL_OPEN)[message.HEADER_SIZE :]
    refused = 0
    for _ in range(10_000):
        try:
            decode_open(mutate(rng, seed))
        except MessageError as error:
            refused += error.notification.code == message.OPEN_ERROR
    assert 0 < refused < 10_000
