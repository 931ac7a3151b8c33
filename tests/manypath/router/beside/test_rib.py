"""Our routes count only where the suite's agree, whichever of the two changes first."""

import random

import pytest

from fib.entries import NextHop, Route, parse_prefix
from fib.netlink.links import KernelLink
from fib.netlink.routes import KernelRoute
from manypath.config.steer import SteerRule
from manypath.router.beside.disputes import disputes
from manypath.router.beside.rib import BIRD, FRR_BGP, FRR_ISIS, FRR_OSPF, FRR_STATIC, SuiteRib
from manypath.router.beside.routes import Routes
from manypath.router.routes.rib import Group, Source
from tests.manypath.router.kernel import STATIC, Kernel

A, B, C = (NextHop(n, 0xC0000200 + n) for n in (2, 3, 4))
NEAR, FAR = parse_prefix("10.1.0.0/24"), parse_prefix("10.2.0.0/24")


class Rig:
    def __init__(self):
        self.kernel = Kernel()
        for hop in (A, B, C):
            self.kernel.host.links.set_link(KernelLink(hop.ifindex, f"eth{hop.ifindex}"))
        self.kernel.host.settle()
        self.rib = SuiteRib(self.kernel)
        self.routes = Routes(self.rib)
        self.suite = {}

    def compute(self, prefix, *hops):
        self.routes.place([prefix], hops)
        self.rib.set_igp_destinations({prefix: "key"})

    def install(self, prefix, protocol, *hops):
        self.suite[prefix] = (KernelRoute(Route(hops), protocol, 20),) if hops else ()
        self.kernel.host.routes.replace_all(self.suite)
        self.rib.follow_host(self.kernel.host.settle().prefixes)

    def key(self, prefix):
        return self.kernel.destinations.get(prefix)

    def warnings(self, *rules):
        return list(disputes(self.rib, [SteerRule.model_validate(x) for x in rules], "OSPF"))


@pytest.mark.parametrize(
    ("protocol", "hops", "counts"),
    [
        (FRR_OSPF, (A, B), True),
        (FRR_ISIS, (B, A), True),
        (BIRD, (A, B), True),
        (FRR_OSPF, (A,), True),  # maximum-paths 1
        (BIRD, (A,), False),  # it could be a static route
        (FRR_OSPF, (A, C), False),
        (FRR_STATIC, (A, B), False),
        (STATIC, (A, B), False),
        (FRR_BGP, (A, B), False),
    ],
)
@pytest.mark.parametrize("suite_first", [True, False])
def test_a_prefix_has_a_destination_only_on_the_route_that_we_computed(
    protocol, hops, counts, suite_first
):
    rig = Rig()
    steps = [lambda: rig.install(NEAR, protocol, *hops), lambda: rig.compute(NEAR, A, B)]
    for step in steps if suite_first else reversed(steps):
        step()
    assert rig.key(NEAR) == rig.rib.destination(NEAR) == ("key" if counts else None)
    assert rig.rib.disputed == (set() if counts else {NEAR})
    assert (rig.kernel.groups, rig.kernel.writes) == ({}, 0)


def test_a_filtered_prefix_does_not_take_the_destination_of_a_wider_one():
    rig = Rig()
    rig.compute(NEAR, A)
    assert rig.key(NEAR) not in (None, "key")
    assert rig.rib.destination(NEAR) is None
    rig.routes.place([NEAR], None)
    assert rig.key(NEAR) is None


def test_a_bgp_set_counts_while_the_suites_route_is_a_member():
    rig, group = Rig(), Group(Source.EBGP, Route((A, B)), "set")
    rig.install(FAR, FRR_BGP, A)
    rig.rib.set_bgp([FAR], group)
    assert rig.key(FAR) == "set"
    rig.rib.retarget(group, Route((B, C)))
    assert rig.key(FAR) is None
    rig.install(FAR, FRR_BGP, C)
    assert rig.key(FAR) == "set"
    rig.install(FAR, FRR_STATIC, C)
    assert rig.key(FAR) is None


def test_the_outcome_depends_on_no_order_of_events():
    rng, rig, ours = random.Random(16), Rig(), {}
    for _ in range(500):
        prefix, hops = rng.choice([NEAR, FAR]), tuple(sorted(rng.sample([A, B], rng.randrange(3))))
        if rng.random() < 0.5:
            rig.install(prefix, BIRD, *hops)
        else:
            rig.compute(prefix, *hops)
            ours[prefix] = hops
        for each, computed in ours.items():
            alike = [found.route.hops for found in rig.suite.get(each, ())] == [computed]
            assert (rig.key(each) == "key") == alike


def test_only_what_the_operator_cannot_have_meant_is_a_warning():
    rig, rule = Rig(), {"match": {"to": "10.2.0.9"}, "use": "spread"}
    rig.compute(NEAR, A)
    rig.compute(FAR, A)
    assert "puts none of its OSPF routes into the main table" in "".join(rig.warnings())
    rig.install(NEAR, FRR_OSPF, A)
    rig.install(FAR, FRR_STATIC, B)
    assert rig.warnings() == rig.warnings({"use": "spread"}) == []
    assert "rule 1: the suite does not route 10.2.0.0/24" in "".join(rig.warnings(rule))
    rig.install(FAR, FRR_OSPF, B)
    assert "routes to 10.2.0.0/24 are not those that manypath computed" in "".join(rig.warnings())
