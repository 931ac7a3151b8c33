"""A network for tests that stop or damage its routers: a steers UDP to h2 by way of c."""

import contextlib

from fib.label import Label
from fib.tables import Choice, Forward, Match, SteerRule
from tests.labs.fib.hooks import hooks
from tests.labs.fib.testbed import Testbed

STEERED = "h1 a c b h2"


def steering(bed, selector=7):
    choice = Choice(Forward(bed.hops("a", "c"), Label(selector=selector)))
    return {"rules": (SteerRule(Match(protocol=17), {"h2": (choice,)}),)}


def steer(bed):
    bed.apply("a", **steering(bed))


def is_steered(bed):
    journeys = bed.send("h1", "h2"), bed.send("a", "h2")
    return all(STEERED.endswith(j.route) and j.selectors[-3] == 7 for j in journeys)


def kernel_state(node):
    commands = ["ip rule", "ip -4 route show table all", "ip nexthop", "tc qdisc"]
    commands += [
        f"tc filter show dev {n} {d}" for n in ("h10", "b1", "c3") for d in ("ingress", "egress")
    ]
    settings = "cd /proc/sys/net; grep -r . ipv4/conf ipv?/fib_multipath* ipv6/conf/*/forwarding"
    return node.run("sh", "-c", "; ".join([*commands, settings])).splitlines() + hooks(node)


@contextlib.contextmanager
def triangle(beside=""):
    with Testbed("h1-a a-b b-h2 a-c c-b c-b", upgraded="a c", beside=beside).up() as bed:
        bed.apply("c", paths={("h2", 7): (bed.hops("c", "b"), 0)})
        steer(bed)
        yield bed
