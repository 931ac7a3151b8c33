import random

import pytest

from bgpxm.aspath import AS_SEQUENCE, format_path, has_set, members, origin_as, to_segments
from bgpxm.assembler import assemble, assemble_path
from bgpxm.attributes import EGP, INCOMPLETE, Aggregator, Attributes, UnknownAttribute
from tests.bgpxm.as_paths import from_segments, parse_path

ENCODINGS = "set", "set-origin-last", "sequence"


def assembled(paths, encoding, internal=False):
    ranked = sorted(map(parse_path, paths), key=len)
    return format_path(assemble_path(ranked, encoding, internal))


def random_path(rng):
    path = [rng.randint(1, 12) for _ in range(rng.randint(1, 5))]
    if rng.random() < 0.25:
        path[rng.randrange(len(path))] = frozenset(rng.sample(range(1, 15), rng.randint(1, 3)))
    return tuple(path)


@pytest.mark.parametrize(
    ("paths", "encoding", "expected"),
    [
        (["1 2 3 8", "4 5 6 8", "7 8"], "set", "7 {1 2 3 4 5 6 8}"),
        (["1 2 3 8", "4 5 6 8", "7 8"], "set-origin-last", "{1 2 3 4 5 6 7} 8"),
        (["1 2 3 8", "4 5 6 8", "7 8"], "sequence", "7 1 2 3 4 5 6 8"),
        (["1 {2 3}", "4 5 3", "6 7 3"], "set", "1 {2 3 4 5 6 7}"),
        (["1 {2 3}", "4 5 3", "6 7 3"], "sequence", "1 2 4 5 6 7 3"),
        (["8", "7 8"], "set", "{7 8}"),
        (["8", "7 8"], "set-origin-last", "{7} 8"),
        (["7 8 8 8", "1 2 3 8"], "sequence", "7 1 2 3 8 8 8"),
        (["1 8", "2 9"], "sequence", "1 2 9 8"),
        (["1 8", "2 9"], "set-origin-last", "{1 2 9} 8"),
        (["1 {2 3}", "4 {2 3}"], "sequence", "1 4 {2 3}"),
        (["1 8", "1 1 8"], "set", "1 8"),
    ],
)
def test_examples(paths, encoding, expected):
    assert assembled(paths, encoding) == expected


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("set", "8 {7}"), ("set-origin-last", "8 {7} 8"), ("sequence", "8 7 8")],
)
def test_inside_the_as_the_neighbor_stays_leftmost(encoding, expected):
    assert assembled(["8", "7 8"], encoding, internal=True) == expected


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_one_route_is_unchanged(encoding):
    route = Attributes(parse_path("1 1 {2 3}"), EGP, med=4, communities=(5,))
    assert assemble([route], encoding) == route


@pytest.mark.parametrize("internal", [False, True])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_properties_of_random_paths(encoding, internal):
    rng = random.Random(3)
    for _ in range(2000):
        paths = sorted((random_path(rng) for _ in range(rng.randint(2, 4))), key=len)
        result, first = assemble_path(paths, encoding, internal), paths[0]
        assert set(members(result)) == {asn for path in paths for asn in members(path)}
        assert frozenset() not in result
        assert len(result) >= len(first)
        if not internal and (encoding == "set" or (encoding != "sequence" and len(first) > 1)):
            assert len(result) == len(first)
        if internal and isinstance(first[0], int):
            assert result[0] == first[0]
        if encoding != "set" and origin_as(first):
            assert result[-1] == first[-1]
        if encoding == "sequence" and not has_set(first):
            assert not has_set(result)


def test_other_attributes():
    common, private = UnknownAttribute(99, b"a"), UnknownAttribute(98, b"b")
    first = Attributes(
        (1,), EGP, med=5, communities=(1, 2), large_communities=((1, 1, 1), (2, 2, 2))
    )._replace(extended_communities=(7,), aggregator=Aggregator(1, 1), unknown=(private, common))
    second = Attributes(
        (1,), INCOMPLETE, med=5, communities=(2, 3), large_communities=((2, 2, 2),)
    )._replace(atomic_aggregate=True, unknown=(common,))
    assert assemble([first, second], "set") == second._replace(communities=(2,))
    assert assemble([first, second._replace(med=6)], "set").med is None


def test_a_long_sequence_is_split_into_segments():
    path = (*range(1, 301), frozenset({7, 400}), frozenset({500}), 9)
    segments = list(to_segments(path))
    assert [len(numbers) for _, numbers in segments] == [255, 45, 2, 1, 1]
    assert segments[1][0] == AS_SEQUENCE
    assert from_segments(segments) == path == parse_path(format_path(path))
