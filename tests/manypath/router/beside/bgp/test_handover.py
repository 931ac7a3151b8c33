"""When routes are handed back and flows follow. The rig checks their order at every step."""

import random

import pytest

from bgpxm.guard import FIRST_HOLD, LOSSES
from manypath.router.beside.bgp.advice import of_refusals
from manypath.router.beside.bgp.handover import LANDSLIDE
from tests.manypath.router.beside.bgp.rig import INTERNAL, PREFIX, Rig
from tests.manypath.router.beside.bgp.test_merging import ALONE, two


def test_flows_wait_for_the_advertisement():
    rig = two()
    rig.echoes = False
    assert rig.run(0.9) == ALONE
    assert rig.run() == ("1 2 9", set())


def test_an_echo_may_wait_behind_a_table():
    rig = two()
    rig.echoes = False
    for _ in range(5):
        assert rig.run() == ("1 2 9", set())
        rig.handover.delayed(rig.now)


def test_a_member_that_goes_and_returns_disturbs_no_other():
    rig = two()
    rig.learn(3, "3 9")
    rig.run()
    rig.withdraw(3)
    assert rig.run(0.1) == ("1 2 9", {1, 2})
    rig.learn(3, "3 8 9")
    assert rig.run(0.1) == ("1 2 3 8 9", {1, 2})
    assert rig.run() == ("1 2 3 8 9", {1, 2, 3})
    assert None not in rig.sent


def test_the_suite_is_asked_once_about_a_new_neighbour():
    """Or one whose route comes and goes with the width of ours would never let it settle."""
    rig = two()
    rig.run()
    for _ in range(3):
        rig.learn(3, "3 3 3 3 9")
        assert rig.run() == ("1 2 9", {1, 2})
        rig.withdraw(3)
        rig.run()
    assert rig.sent.count(None) == 1
    rig.weights[4] = 1
    rig.learn(4, "4 4 4 4 9")
    assert rig.run() == ALONE


@pytest.mark.parametrize("guard", [True, False])
def test_the_guard_leaves_a_flapping_prefix_to_the_suite(guard):
    rig = two(**{"oscillation-guard": guard})
    for _ in range(LOSSES):
        assert rig.run() == ("1 2 9", {1, 2})
        rig.withdraw(2)
        rig.run(0.1)
        rig.learn(2, "2 9")
    assert (rig.run() == ALONE) == guard
    assert rig.run(FIRST_HOLD) == ("1 2 9", {1, 2})


@pytest.mark.parametrize(
    ("flaw", "line"), [("echoes", "route-reflector-client"), ("installs_ours", "distance 20")]
)
def test_a_route_that_the_suite_mishandles_is_taken_back_and_seldom_tried_again(flaw, line):
    rig = two()
    setattr(rig, flaw, False)
    assert rig.run(200) == ALONE
    assert len(rig.sent) <= 8
    (warning,) = of_refusals(rig.handover.refused)
    assert line in warning
    setattr(rig, flaw, True)
    assert rig.run(300) == ("1 2 9", {1, 2})
    assert not rig.handover.refused


@pytest.mark.parametrize(
    ("neighbor", "gap", "swamped"), [(1, 0.1, True), (1, 2, False), (2, 0.1, False)]
)
def test_only_a_rush_of_lost_first_members_calls_for_a_new_session(neighbor, gap, swamped):
    rig, prefixes = two(), [PREFIX + (n << 16) for n in range(1, 3 * LANDSLIDE)]
    rig.run()
    rig.kernel.update(dict.fromkeys(prefixes, rig.kernel[PREFIX]))
    for path_id, route in rig.routes.items():
        rig.table.update(rig.source, route, prefixes, path_id, rig.now)
    rig.run(1.5)
    assert rig.handover.handed == 3 * LANDSLIDE
    for part in prefixes[:LANDSLIDE], prefixes[-1:]:
        assert not rig.handover.swamped
        rig.table.update(rig.source, None, part, neighbor, rig.now)
        rig.run(gap)
    assert rig.handover.swamped == swamped


def expected_members(rig):
    first = rig.own_choice()
    if first is None or first.originator_id:
        return set()
    alike = [
        route
        for route in rig.routes.values()
        if (route.local_pref, route.communities) == (first.local_pref, first.communities)
        and len(route.as_path) <= len(first.as_path) + 1
        and not route.originator_id
    ]
    return {route.next_hop for route in alike} if len(alike) > 1 else set()


@pytest.mark.parametrize("seed", range(30))
def test_random_changes_end_in_the_set_of_the_suites_own_choice(seed):
    rng, rig = random.Random(seed), Rig(k=8, **{"oscillation-guard": False})
    for _ in range(60):
        neighbor = rng.randint(1, 5)
        if rng.random() < 0.25:
            rig.withdraw(neighbor)
        else:
            path = [neighbor, *rng.sample(range(10, 20), rng.randint(1, 3))]
            rig.learn(
                neighbor,
                " ".join(map(str, path)),
                local_pref=rng.choice([100, 100, 100, 90]),
                communities=(1,) * (neighbor == 4),
                **INTERNAL if neighbor == 5 else {},
            )
        seconds = rng.choice([0.1, 0.2, 1.0, 4.0])
        _, spread = rig.run(seconds)
        # Among equals the first member stays, though the suite's oldest may now be another.
        tie = rig.ours and rig.ours.communities != rig.own_choice().communities
        if seconds == 4.0 and not tie:
            assert spread == expected_members(rig)
            assert not rig.handover.busy(rig.now)


@pytest.mark.parametrize("path", ["3 9", "3 3 3 3 9"])
def test_a_neighbour_that_the_suite_preferred_wins_again_when_it_returns(path):
    rig = two()
    rig.run()
    rig.weights[3] = 1
    for _ in range(2):
        rig.learn(3, path, communities=(1,))
        assert rig.run() == ALONE
        rig.withdraw(3)
        assert rig.run() == ("1 2 9", {1, 2})
