"""On a random host, and after each of some random events, packets go where FRR or BIRD sends them.

A long run: HOST_SEEDS=100-400 scripts/test -n 12 tests/labs/host/test_same_seat.py
"""

import os
import random
import time

import pytest

from tests.labs.harness import wait_for
from tests.labs.host.seat.configs import DEAD
from tests.labs.host.seat.events import draw_event
from tests.labs.host.seat.rig import three_copies
from tests.labs.host.seat.setups import draw_setup

pytestmark = pytest.mark.lab

FIRST, _, LAST = os.environ.get("HOST_SEEDS", "1-2").partition("-")
EVENTS = 6
PATIENCE = 60
QUIET = DEAD + 2  # seconds with no change in any copy, after which no protocol timer is pending


def acceptable(what, ours, theirs, reached):
    """The two suites often differ, by design or by a fault. To lose what one delivers is wrong."""
    goal = what.removeprefix("packets to ")
    if goal == "behind the virtual address" and not any(theirs):
        return True  # both send these to an address of their own, if a macvlan has it
    if goal != what and not ours and (any(theirs) or goal in reached):
        return False
    return ours in theirs


def differences(seen, reached):
    return [
        f"{what}: " + ", ".join(f"{suite} {sorted(each[what])}" for suite, each in seen.items())
        for what, ours in seen["manypath"].items()
        if not acceptable(what, ours, (seen["frr"][what], seen["bird"][what]), reached)
    ]


def await_agreement(copies, story, reached=()):
    """`reached` are goals that packets must find, lest three broken networks pass as alike."""
    last, before, since = None, None, time.monotonic()
    for copy in copies.values():
        copy.send_probes()

    def settled():
        nonlocal last, before, since
        seen = {suite: copy.observe() for suite, copy in copies.items()}
        for copy in copies.values():
            copy.send_probes()
        if seen != last:
            before, last, since = last, seen, time.monotonic()
        return not differences(seen, reached) and time.monotonic() - since > QUIET

    try:
        wait_for(settled, timeout=PATIENCE, interval=1)
    except AssertionError:
        tables = [copy.tables() for copy in copies.values()]
        outcome = differences(last, reached) or [
            f"{suite} does not settle: {what}"
            for suite, each in last.items()
            for what in each
            if each[what] != before[suite][what]
        ]
        pytest.fail("\n".join([*story, "differences:", *outcome, "tables:", *tables]), False)


@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_packets_go_where_frr_or_bird_sends_them(seed):
    chance = random.Random(seed)
    setup = draw_setup(chance)
    story = [f"set-up:\n{setup}"]
    with three_copies(setup) as copies:
        seat = copies["manypath"].nodes["seat"]
        wait_for(lambda: seat.show("status")["ospf"]["full_neighbors"], "an adjacency", 120)
        # BIRD's virtual link does not come up on every set-up, whoever is in the seat.
        beyond = () if setup.virtual_link else ("b", "the internal BGP route")
        await_agreement(copies, story, reached=("a", "the LAN", *beyond))
        assert not any(copy.sought_sources() for copy in copies.values())
        for _ in range(EVENTS):
            event = draw_event(chance, setup)
            story.append(event.story)
            for copy in copies.values():
                copy.live_through(event)
            await_agreement(copies, story)
        assert seat.show("status")["internal_errors"] == 0
        assert "Traceback" not in seat.log()
