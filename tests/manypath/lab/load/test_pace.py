"""The sender's pace, on a made-up clock."""

import random

from manypath.lab.load.traffic import CATCH_UP, Pacer


def times(rate, pauses):
    """When each packet is sent, by a sender that takes all that are due after each pause."""
    pacer, now, sent = Pacer(rate, 0.0), 0.0, []
    for pause in pauses:
        now += pause
        while count := pacer.due(now):
            sent += [now] * count
    return sent, now


def test_short_stalls_are_made_up_for():
    chance = random.Random(1)
    sent, end = times(5000, [chance.uniform(0, 0.9 * CATCH_UP) for _ in range(200)])
    assert abs(len(sent) - 5000 * end) <= 1


def test_a_long_stall_brings_no_larger_burst_than_the_limits_have_room_for():
    sent, end = times(5000, [0.002] * 10 + [3.0])
    assert sent.count(end) == 5000 * CATCH_UP
