"""The ranges of flow hashes, checked hash by hash."""

import random
from collections import Counter

import numpy as np
import pytest

from fib.bpf.layout import FLOWS, MAX_CHOICES
from manypath.router.paths.flow_ranges import allot
from manypath.splits import MAX_PATHS


def owners(ranges):
    """For each hash, the number of its path; 0 for the usual route."""
    return np.repeat([path[0] if path else 0 for path, _ in ranges], [x.size for x in ranges])


def normal(weights):
    """Path 0 stands for the usual route."""
    return {(n,): weight / sum(weights) for n, weight in enumerate(weights) if n and weight}


def assert_sound(ranges, shares):
    assert len(ranges) <= MAX_CHOICES and all(size > 0 for _, size in ranges)
    sizes = Counter()
    for path, size in ranges:
        sizes[path] += size
    assert sizes.total() == FLOWS
    wanted = shares | {(): 1 - sum(shares.values())}
    assert sizes.keys() <= wanted.keys()
    assert {path: sizes[path] / FLOWS for path in wanted} == pytest.approx(wanted, abs=0.0005)


def moved_and_least(before, after):
    old, new = owners(before), owners(after)
    gains = np.bincount(new, minlength=100) - np.bincount(old, minlength=100)
    return np.count_nonzero(old != new), gains[gains > 0].sum()


@pytest.mark.parametrize("seed", range(20))
def test_a_change_moves_the_least_possible_and_no_change_moves_nothing(seed):
    rng, ranges = random.Random(seed), allot({})
    for _ in range(5):
        shares = normal([rng.choice([0, rng.random()]) for _ in range(6)] + [0.1])
        before, ranges = ranges, allot(shares, ranges)
        assert_sound(ranges, shares)
        moved, least = moved_and_least(before, ranges)
        assert moved == least
        assert allot(dict(reversed(shares.items())), ranges) == ranges


@pytest.mark.parametrize(
    ("paths", "changes", "excess"), [(3, 300, 1.1), (8, 300, 1.3), (16, 60, 2)]
)
def test_many_small_changes_stay_within_the_limit_and_near_the_least(paths, changes, excess):
    rng = random.Random(paths)
    weights = [rng.uniform(1, 2) for _ in range(paths + 1)]
    ranges, total = allot(normal(weights)), np.zeros(2)
    for _ in range(changes):
        weights = [weight * rng.uniform(0.95, 1.05) for weight in weights]
        before, ranges = ranges, allot(normal(weights), ranges)
        assert_sound(ranges, normal(weights))
        total += moved_and_least(before, ranges)
    assert total[0] <= excess * total[1]


def test_the_most_paths_that_a_file_may_have_fit():
    rng, ranges = random.Random(0), ()
    for _ in range(3):
        shares = normal([rng.random() for _ in range(MAX_PATHS + 1)])
        assert_sound(ranges := allot(shares, ranges), shares)


def test_shares_that_make_a_whole_leave_nothing_to_the_usual_route():
    assert {path for path, _ in allot(normal([0, 1, 1, 1]))} == {(1,), (2,), (3,)}
