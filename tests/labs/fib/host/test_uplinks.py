r"""A firewall and NAT see the uplink that a rule has chosen. The usual one is `u`.

h1 - a - u - z - h2
      \     /
       - v -
"""

import pytest

from fib.tables import MARK_BITS, Forward, Role
from tests.labs.fib.host.carriers import warnings
from tests.labs.fib.ladder import rule
from tests.labs.fib.testbed import Testbed
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

CHOSEN = "h1 a v z h2"
UPLINK = {"role": Role.EXTERNAL, "trusted": False, "routers": {}}


def chain(hook, body, kind="filter"):
    return f"table ip t {{\nchain {hook} {{ type {kind} hook {hook} priority 0; {body}; }}\n}}\n"


MASQUERADE = chain("postrouting", "masquerade", "nat")


@pytest.fixture(scope="module")
def network():
    with Testbed("h1-a a-u a-v u-z v-z z-h2", upgraded="a").up() as bed:
        yield bed


@pytest.fixture
def bed(network):
    yield network
    network.reset()
    wait_for(lambda: not rules(network), "the rule to go")


def choose(bed, **fields):
    rules = (rule(Forward(bed.hops("a", "v"))),)
    bed.apply("a", links={"u": UPLINK, "v": UPLINK}, rules=rules, **fields)


def rules(bed):
    return [x for x in bed.lab["a"].json("ip -json rule") if "fwmark" in x]


def await_rule(bed):
    (found,) = wait_for(lambda: rules(bed), "a policy rule")
    bed.drivers["a"].catch_up()
    return found


def way_and_source(bed):
    journey = bed.send("h1", "h2")
    return journey.route, journey[-1][1].source


@pytest.mark.parametrize("bits", [MARK_BITS, 0x0000FF00])
def test_masquerade_gives_the_address_of_the_chosen_uplink(bed, bits):
    with bed.firewall("a", MASQUERADE):
        choose(bed, mark_bits=bits)
        assert int(await_rule(bed)["fwmask"], 16) == bits
        assert way_and_source(bed) == (CHOSEN, bed.gateway("v", "a"))
        with bed.watching() as seen:
            bed.tcp("h1", "h2", size=100_000)
            assert {link for link, _ in seen(protocol=6) if "a>" in link} == {"a>v", "a>h1"}


def test_the_rule_comes_and_goes_with_the_firewall(bed):
    choose(bed)
    assert (way_and_source(bed), rules(bed)) == ((CHOSEN, bed.address("h1")), [])
    with bed.firewall("a", MASQUERADE):
        await_rule(bed)
        assert way_and_source(bed) == (CHOSEN, bed.gateway("v", "a"))
    wait_for(lambda: not rules(bed), "the rule to go")
    assert way_and_source(bed) == (CHOSEN, bed.address("h1"))


def test_the_forward_chain_sees_the_chosen_uplink(bed):
    choose(bed)
    only_v = f'policy drop; oifname "{bed.lab.interface("a", "v")}" accept'
    with bed.firewall("a", chain("forward", only_v)):
        await_rule(bed)
        assert way_and_source(bed)[0] == CHOSEN


def test_a_firewall_that_overwrites_the_mark_draws_a_warning(bed):
    choose(bed)
    with bed.firewall("a", MASQUERADE + chain("prerouting", "meta mark set 1")):
        await_rule(bed)
        assert warnings(bed, "a") == []

        def is_warned():
            route, source = way_and_source(bed)
            assert source == bed.gateway(route.split()[2], "a")  # it suits the link, either way
            return any("mark" in warning for warning in warnings(bed, "a"))

        wait_for(is_warned, "a warning")
