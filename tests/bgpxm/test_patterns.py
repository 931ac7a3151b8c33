import contextlib
import random
import re
import time

import pytest

from bgpxm.aspath import format_path
from bgpxm.pattern_syntax import PLAIN, rewrite
from bgpxm.patterns import ALLOWANCE, PathPattern
from bgpxm.policy import Rule, path_pattern
from bgpxm.settings import Peer
from manypath.router.bgp.report import slow_patterns
from tests.bgpxm.as_paths import parse_path
from tests.bgpxm.routers import PREFIX, Router

SEEDS = 400
NUMBERS = [1, 7, 17, 74, 174, 3356, 6500, 65002, 262589]
ATOMS = [*map(str, NUMBERS), *"____.. ", r"\d", "[0-9]", "[^ ]", "[1-6{]", r"\S", r"\W", r"\}"]
REPEATS = ["*", "+", "?", "{2}", "{,2}", "{1,3}", "{2,}", "*?", "+?"]
HOPELESS = r"^(?:(\d+) ?|\d)*(.*)(.*)\1\2\3[{}]"


def random_path(rng):
    path = [
        asn for asn in rng.choices(NUMBERS, k=rng.randint(0, 3)) for _ in rng.choice(["a", "ab"])
    ]
    if rng.random() < 0.2:
        path.insert(rng.randint(0, len(path)), frozenset(rng.sample(NUMBERS, 2)))
    return tuple(path)


def random_pattern(rng, extras=(), depth=2):
    """Repeats nest no deeper than Python's own engine can bear."""

    def piece():
        roll = rng.random()
        if roll < 0.1:
            return rng.choice(["^", "$", *extras[:2]])
        if roll < 0.35 and depth:
            inner = "|".join(
                random_pattern(rng, extras, depth - 1) for _ in rng.choice(["a", "ab"])
            )
            opening = rng.choice(["(", "(?:", *extras[2:]])
            repeats = ["?"] if re.search("[*+]|,}", inner) else REPEATS
            return f"{opening}{inner})" + rng.choice(["", rng.choice(repeats)])
        return rng.choice(ATOMS) + rng.choice(["", "", rng.choice(REPEATS)])

    return "".join(piece() for _ in range(rng.randint(1, 4)))


def by_substitution(pattern):
    """Python's `re`, with a `_` that must have its gap to itself."""
    return re.compile(pattern.replace("_", "(?:^|$|[ {}]+)"))


def ends(nodes, text, states):
    """Where a parsed pattern can end: pairs of a place, and whether a `_` has just ended there."""
    for kind, value in nodes:
        if str(kind) == "BRANCH":
            states = set().union(*(ends(branch, text, states) for branch in value[1]))
        elif str(kind) == "SUBPATTERN":
            states = ends(value[-1], text, states)
        elif str(kind).endswith("REPEAT"):
            reached = set()
            for count in range(min(value[1], len(text) + value[0] + 1) + 1):
                reached |= states if count >= value[0] else set()
                states = states and ends(value[2], text, states)
            states = reached
        else:
            states = {end for state in states for end in step(kind, value, text, *state)}
    return states


def step(kind, value, text, place, met):
    items = value if str(kind) == "IN" else [(kind, value)]
    if (re._parser.LITERAL, ord("_")) in items:
        if met or place in (0, len(text)):
            yield place, True
        gap = len(text[place:]) - len(text[place:].lstrip(" {}"))
        yield from ((place + n + 1, True) for n in range(gap))
    alone = re._compiler.compile(re._parser.SubPattern(re._parser.State(), [(kind, value)]))
    if found := alone.match(text, place):
        yield found.end(), met and found.end() == place


@pytest.mark.parametrize(
    ("pattern", "matching", "others"),
    [
        ("_174_.*_3356_", ["174 3356", "1 174 9 3356 7", "174 {3356}"], ["1174 3356", "174 33560"]),
        ("_174__3356_", ["174 3356"], ["174 9 3356", "1743356"]),
        ("(_174_)+(_7_)", ["174 174 7"], ["174 77"]),
        ("_174_.+_3356_", ["174 9 3356"], ["174 3356"]),
        ("_65..._", ["1 65002 7"], ["6500 1"]),
        ("^65002[0-9_]*$", ["65002", "65002 7 {8 9}"], ["1 65002"]),
        ("^[^_]+_7$", ["174 7"], ["1 2 7", "{1} 7"]),
        ("^$", [""], ["1"]),
        (r"_(\d+)_\1_", ["1 7 7", "7 7 {1}"], ["17 7", "7 77"]),
        (r"_(\d+)_.*_\1_", ["7 7", "7 1 7"], ["7 17"]),
        (r"^(?P<first_as>\d+)(_(?P=first_as))*$", ["7", "7 7 7"], ["7 7 1"]),
        ("^1_(?!.*_666_)", ["1 6660", "1"], ["1 666", "1 2 666"]),
        ("(?<=_)7(?<!_17)$", ["1 7", "7"], ["1 17"]),
        (r"^(1_)?(?(1)2|3)$", ["1 2", "3"], ["1 3", "2"]),
        (r"^\d++7", [], ["17"]),
        (r"(?x) ^ 1 _ 7 \Z  # spaces count for nothing", ["1 7"], ["17"]),
        ("_{3 5}", ["1 {3 5}"], ["1 3 5"]),
        (r"^(\d+_){1001,}", ["7 " * 1001], ["7 " * 1000]),
    ],
)
def test_what_a_pattern_means(pattern, matching, others):
    matches = path_pattern(pattern).matches
    assert [path for path in matching + others if matches(parse_path(path))] == matching


def test_both_kinds_of_engine_agree_with_a_slow_reference():
    rng, outcomes = random.Random(1), []
    for _ in range(SEEDS // 2):
        text = random_pattern(rng)
        engines = PathPattern(text), PathPattern(f"(?=)(?:{text})")
        for path in (random_path(rng) for _ in range(6)):
            written = format_path(path)
            starts = {(place, False) for place in range(len(written) + 1)}
            outcomes.append(bool(ends(re._parser.parse(text), written, starts)))
            assert [each.matches(path) for each in engines] == outcomes[-1:] * 2, (text, written)
    assert 0.2 < sum(outcomes) / len(outcomes) < 0.8


@pytest.mark.parametrize(
    "extras", [(r"\b", r"\Z"), (r"\1", r"(?<!1)", "(", "(?=", "(?!", "(?>")], ids=["regular", "any"]
)
def test_a_pattern_means_what_it_does_in_python_unless_two_boundaries_meet(extras):
    rng, outcomes = random.Random(2), []
    for _ in range(SEEDS):
        text = rng.choice(["", r"(\d+)", r"_(\d+)_"]) + random_pattern(rng, extras)
        try:
            python = by_substitution(text)
        except re.error:
            continue
        pattern, meets = PathPattern(text), rewrite(text, PLAIN).meets
        for path in (random_path(rng) for _ in range(30)):
            expected = bool(python.search(format_path(path)))
            if not meets or (expected and not re.search(r"\(\?[!>]", text)):
                assert pattern.matches(path) == expected, (text, format_path(path))
                outcomes.append(expected)
    assert len(outcomes) > 10 * SEEDS
    assert 0.2 < sum(outcomes) / len(outcomes) < 0.8


@pytest.mark.parametrize(
    "text", ["^65002_([0-9]+_?)*_64500$", "(.*)*(.*)*_64500$", "(_*.?)+64500$"]
)
def test_nested_repeats_are_decided_on_the_longest_path(text):
    pattern, path = path_pattern(text), (65002, *[262589] * 1000)
    start = time.process_time()
    assert (pattern.matches(path), pattern.matches((*path, 64500))) == (False, True)
    assert time.process_time() - start < 0.1


def test_huge_counts_on_a_huge_path_run_against_the_clock():
    pattern = path_pattern(f"({'|'.join(f'{digit}.{{999}}' for digit in range(10))})[{{]")
    start = time.process_time()
    with contextlib.suppress(TimeoutError):
        assert not pattern.matches(tuple(random.Random(3).sample(range(65535), 2000)))
    assert time.process_time() - start < 0.2


def test_a_list_of_many_ases_is_decided():
    pattern = path_pattern(f"_({'|'.join(map(str, range(100_000, 170_000, 7)))})$")
    assert [pattern.matches((*range(1, 200), last)) for last in (169_993, 169_994)] == [True, False]


@pytest.mark.parametrize("action", ["accept", "reject", "continue"])
def test_a_route_on_which_a_pattern_runs_out_of_time_is_rejected_and_reported(action):
    rules = Rule(as_path=PathPattern(HOPELESS), action=action), Rule()
    router = Router(Peer(1, 1, imports=rules))
    router.learn(1, "1")
    assert (router.selected(), list(slow_patterns(router.settings))) == ([1], [])
    router.learn(1, (1, *[262589] * 50))
    (route,) = router.table.entries[PREFIX].routes
    assert (router.selected(), route.refusal) == (
        [],
        "import: the as-path pattern of rule 1 ran out of time",
    )
    (warning,) = slow_patterns(router.settings)
    assert "ran out of time on 1 route," in warning and "1 262589 262589" in warning


def test_a_flood_of_slow_paths_costs_little_for_each_and_spares_quick_ones():
    pattern = PathPattern(HOPELESS)
    start = time.process_time()
    for last in range(500):
        with pytest.raises(TimeoutError):
            pattern.matches((*[262589] * 50, last))
    assert time.process_time() - start < 0.3 + 500 * 3 * ALLOWANCE
    assert not pattern.matches((1, 2))
