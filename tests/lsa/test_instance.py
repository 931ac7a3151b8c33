import pytest
from hypothesis import given
from hypothesis import strategies as st

from fib.entries import parse_address, parse_prefix
from lsa.checksum import checksum_holds, with_checksum
from lsa.database import Scope
from lsa.instance import (
    MAX_AGE,
    MAX_SEQUENCE,
    OPTION_MULTIPATH,
    Lsa,
    LsaType,
    MalformedLsa,
    make_key,
)
from lsa.v2.bodies import (
    ExternalLsa,
    NetworkLsa,
    RouterLink,
    RouterLsa,
    SummaryLsa,
    assign_ids,
    mask_of,
    masked_prefix,
    validate,
)

WORD = st.integers(0, 0xFFFFFFFF)
METRIC = st.integers(0, 0xFFFFFF)
LINK = st.builds(RouterLink, st.integers(1, 4), WORD, WORD, st.integers(0, 0xFFFF))
ROUTER = make_key(LsaType.ROUTER, 1, 1)


def fletcher_holds(data):
    first = second = 0
    for byte in data[2:]:
        first = (first + byte) % 255
        second = (second + first) % 255
    return first == second == 0


@given(st.binary(min_size=20, max_size=2000), st.randoms())
def test_the_checksum_is_fletchers(data, chance):
    sealed = with_checksum(data)
    assert fletcher_holds(sealed) and checksum_holds(sealed)
    assert 0 not in sealed[16:18]
    swapped = bytearray(sealed)
    a, b = chance.sample(range(len(data)), 2)
    swapped[a], swapped[b] = swapped[b], swapped[a]
    assert checksum_holds(bytes(swapped)) == fletcher_holds(swapped)


@given(
    st.builds(
        RouterLsa,
        st.lists(LINK).map(tuple),
        st.booleans(),
        st.booleans(),
        st.integers(0, 31),
        st.integers(0, 7),
    )
    | st.builds(NetworkLsa, WORD, st.lists(WORD, min_size=1).map(tuple))
    | st.builds(SummaryLsa, WORD, METRIC)
    | st.builds(ExternalLsa, WORD, METRIC, st.integers(1, 2), WORD, WORD)
)
def test_bodies_decode_to_what_was_encoded(body):
    assert type(body).decode(body.encode()) == body


def test_where_the_mpc_bit_and_k_stand():
    lsa = Lsa.build(ROUTER, RouterLsa((), k=5, algorithm=2).encode(), OPTION_MULTIPATH)
    assert (lsa.data[2], lsa.data[21]) == (0x80, 0b010_00101)


def test_tos_metrics_are_skipped():
    body = bytes.fromhex("00000002 0a000000 ffffff00 0301000a 08000063 0b000000 ff000000 03000007")
    assert [link.metric for link in RouterLsa.decode(body).links] == [10, 7]


@pytest.mark.parametrize(
    ("kind", "body"),
    [(1, "00000001"), (1, "0000000000"), (2, "ffffff00"), (3, "ffffff00"), (5, "ff" * 20)],
)
def test_a_body_of_the_wrong_length_is_malformed(kind, body):
    with pytest.raises(MalformedLsa):
        validate(Lsa.build(make_key(kind, 1, 1), bytes.fromhex(body)))


def instance(sequence=1, age=0, k=0):
    data = Lsa.build(ROUTER, RouterLsa((), k=k).encode(), sequence=sequence).data
    return Lsa(age.to_bytes(2) + data[2:])


def test_which_instance_is_newer():
    low, high = sorted((instance(k=1), instance(k=2)), key=lambda lsa: lsa.checksum)
    for older, newer in [
        (instance(-0x7FFFFFFF), instance(MAX_SEQUENCE)),
        (instance(1, MAX_AGE), instance(2)),
        (low, high),
        (instance(), instance(age=MAX_AGE)),
        (instance(age=901), instance()),
    ]:
        assert newer.compare(older, 0) > 0 > older.compare(newer, 0)
    assert instance(age=900).compare(instance(), 0) == 0


def test_age_follows_the_clock_and_stops_at_max_age():
    lsa = instance(age=10)
    assert [lsa.age(now) for now in (0, 5.5, 9999)] == [10, 15, MAX_AGE]
    assert lsa.encode(9999, delay=1)[:2] == MAX_AGE.to_bytes(2)
    assert instance(age=0x8000 | 7).age(0) == 7
    assert instance(age=4000).flushed


def test_a_scope_reports_changes_but_not_refreshes():
    scope, first = Scope(), instance(1)
    scope.install(first)
    assert scope.take_changes() == {ROUTER: None}
    scope.install(refreshed := instance(2))
    assert scope.take_changes() == {}
    scope.install(instance(3, k=1))
    scope.install(instance(3, MAX_AGE, k=1))
    assert scope.take_changes() == {ROUTER: refreshed}
    assert scope.router(1) is None and scope.get(ROUTER).flushed


def test_prefixes_that_share_an_address_get_different_ids():
    texts = [
        "10.0.0.0/8",
        "10.0.0.0/16",
        "10.0.0.0/24",
        "10.0.0.255/32",
        "11.0.0.0/8",
        "11.0.0.0/32",
    ]
    prefixes = [parse_prefix(text) for text in texts]
    assigned = assign_ids(prefixes)
    assert sorted(assigned.values()) == sorted(prefixes)
    assert all(masked_prefix(key, mask_of(x & 0xFF)) == x for key, x in assigned.items())
    assert assigned[parse_address("10.0.255.255")] == prefixes[1]


@pytest.mark.parametrize("sequence", [1, 2])
def test_a_header_compares_as_its_lsa_would(sequence):
    ages = (0, 1, 899, 900, 901, 1800, 2699, 2700, 3599, 3600)
    ours, theirs = (
        Lsa.build(make_key(LsaType.OPAQUE_AS, 1, 1), b"", sequence=n) for n in (1, sequence)
    )
    for our_age in ages:
        for their_age in ages:
            header = their_age.to_bytes(2) + theirs.data[2:]
            assert ours.compare_header(header, our_age) == ours.compare(
                Lsa(header, our_age), our_age
            )
