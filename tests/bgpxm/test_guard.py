from itertools import pairwise

from bgpxm import guard
from bgpxm.settings import Multipath, Peer
from tests.bgpxm.routers import PREFIX, Internet, Router

DAY = 86_400


def example_2(**settings):
    """Two ASes that are linked to each other and to the origin, each glad of both ways."""
    return Internet([(10, 1), (10, 2), (1, 2)], origin=10, multipath=Multipath(2, 1), **settings)


def changes_in(internet, seconds):
    """The times at which AS 1 changed its selection, at a step a second."""
    times, last = [], None
    while internet.now < seconds:
        busy = internet.step()
        selected = [route.peer.asn for route in internet.entry(1).selected]
        if selected != last:
            times.append(internet.now)
        last = selected
        deadlines = [p.deadline for p in internet.routers.values() if p.deadline is not None]
        internet.now = max(internet.now + 1, 0 if busy else min(deadlines, default=seconds))
    return times


def test_example_2_oscillates_without_the_guard():
    assert len(changes_in(example_2(guard=False), 500)) >= 499


def test_with_the_guard_a_day_has_few_changes_and_each_hold_doubles(caplog):
    internet = example_2()
    times = changes_in(internet, DAY)
    assert 20 < len(times) < 80
    pauses = [later - earlier - 1 for earlier, later in pairwise(times) if later - earlier > 10]
    assert pauses == [guard.FIRST_HOLD * 2**n for n in range(8)]
    assert [route.peer.asn for route in internet.entry(1).selected] == [10]
    assert "160.1.0.0/16 keeps changing its set of routes" in caplog.text


def flap(router, times, interval=1):
    for _ in range(times):
        router.withdraw(2)
        router.learn(2, "2 9")
        router.now += interval


def two_routes():
    router = Router(Peer(1, 1), Peer(2, 2), k=2)
    router.learn(1, "1 9")
    router.learn(2, "2 9")
    return router


def test_rare_changes_are_left_alone():
    router = two_routes()
    flap(router, 100, interval=100)
    assert router.selected() == [1, 2]


def test_a_prefix_that_calms_down_is_released_and_then_forgotten():
    router = two_routes()
    flap(router, guard.LOSSES)
    assert router.selected() == [1]
    router.now = router.table.guard.held[PREFIX]
    assert router.selected() == [1, 2]
    router.now += DAY
    router.settle()
    assert router.process.deadline is None
    flap(router, guard.LOSSES - 1)
    assert router.selected() == [1, 2]


def test_turning_the_guard_off_ends_its_holds():
    router = two_routes()
    flap(router, guard.LOSSES)
    assert router.selected() == [1]
    router.reload(guard=False)
    assert router.selected() == [1, 2]
