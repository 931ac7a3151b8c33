"""How flows are shared among a rule's choices, of which the usual route may be one."""

import socket

import pytest

from fib.label import Label
from fib.tables import Choice, Forward, Match, RuleCounters, SteerRule
from tests.labs.fib.ladder import NORTH, installed, offer_south, south
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

USUAL = Forward()


def shared(*choices, **match):
    return SteerRule(Match(**match), {"h2": tuple(Choice(*choice) for choice in choices)})


def test_the_usual_route_as_a_choice_is_no_fallback(bed):
    offer_south(bed, shared((USUAL, 1), ports=(9007, 9007)))
    journey = bed.send("h1", "h2", port=9007)
    assert (journey.route, set(journey.labels)) == (NORTH, {None})
    assert bed.send("a", "h2", port=9007).route == "a b d h2"
    assert bed.drivers["a"].counters().rules == (RuleCounters(2, 0),)


def test_choices_read_back_in_order_with_their_exact_ranges(bed):
    rule = shared((USUAL, 1), (south(bed), 30000), (USUAL, 35534), (south(bed), 1))
    offer_south(bed, rule)
    (rule,) = bed.tables("a", rules=(rule,)).rules
    assert [*installed(bed, "a").tables.rules[0].choices.values()] == [rule.choices["h2"]]


@pytest.mark.parametrize("varied", ["port", "address"])
def test_two_routers_in_a_row_share_sequential_flows_independently(bed, varied):
    flows = 40000
    for name, other in ("ac", "be"):
        aside = Forward(bed.hops(name, other), Label(selector=1))
        rule = shared((USUAL, 3), (aside, 1), protocol=17)
        bed.apply(name, rules=(rule,), router_id=bed.id(name))
    # Without an answer or an error, whichever way they go.
    sink = "table ip t { chain c { type filter hook prerouting priority 0; drop; }; }"
    with (
        bed.firewall("c", sink),
        bed.firewall("d", sink),
        bed.firewall("e", sink),
        bed.counting("a") as at_a,
        bed.counting("b") as at_b,
        bed.lab["h1"].socket(socket.AF_INET, socket.SOCK_DGRAM) as client,
    ):
        before = bed.drivers["a"].counters().rules[0].steered
        client.bind(("", 40000))
        for n in range(flows):
            host, port = (2, 10000 + n) if varied == "port" else (2 + n % 250, 10000 + n // 250)
            client.sendto(b"", (f"10.0.3.{host}", port))
        wait_for(lambda: bed.drivers["a"].counters().rules[0].steered == before + flows)
    assert at_a["inserted"] / flows == pytest.approx(0.25, abs=0.01)
    assert at_b.get("inserted", 0) / (flows - at_a["inserted"]) == pytest.approx(0.25, abs=0.01)
