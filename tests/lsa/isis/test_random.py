"""Random domains and changes to them, against the slow reference."""

import random
from dataclasses import replace

import pytest

from lsa.isis.leaf import LeafSettings
from tests.lsa.isis.levels import Domain, Router, Seat, Segment, reach, router_id
from tests.lsa.isis.reference import promised, tables

PREFIXES = "192.0.2.0/24", "198.51.100.0/24", "0.0.0.0/0"


def random_domain(rng):
    domain, size = Domain(), rng.randint(4, 9)
    for number in range(1, size + 1):
        levels = rng.choice([(1,), (2,), (1, 2), (1, 2)])
        styles = rng.choice([(True,), (False, True)])
        domain.routers[number] = Router(levels, rng.choice([1, 1, 1, 2]), styles=styles)
    for _ in range(size * 2):
        members = rng.sample(range(1, size + 1), rng.choice([2, 2, 2, 2, 3, 4]))
        metrics = {x: rng.choice([1, 1, 2, 3]) for x in members}
        domain.segments.append(Segment(metrics, len(members) > 2 or rng.random() < 0.1))
    for _ in range(8):
        change(rng, domain)
    return domain


def change(rng, domain):
    router, segment = rng.choice([*domain.routers.values()]), rng.choice(domain.segments)
    match rng.randrange(7):
        case 0:
            segment.up = not segment.up
        case 1:
            segment.metrics[rng.choice([*segment.metrics])] = rng.randint(1, 4)
        case 2:
            router.overload = not router.overload
        case 3:
            router.attached = len(router.levels) == 2 and not router.attached
        case 4:
            router.leaf = rng.choice([None, LeafSettings(), LeafSettings(k=3, speaks=True)])
        case _:
            chosen = rng.sample(PREFIXES, rng.randrange(3))
            router.extra[rng.choice(router.levels)] = [reach(x, rng.randrange(3)) for x in chosen]


def routes_of(seat):
    ends = {(x.ifindex, x.address): x.system for x in seat.domain.adjacencies(seat.host)}
    return {
        prefix: (x.level, x.cost, {(hop.ifindex, ends[hop[:2]]) for hop in x.hops})
        for prefix, x in seat.routes.items()
    }


@pytest.mark.parametrize("seed", range(12))
def test_routes_follow_changes_as_the_reference_has_them(seed):
    rng = random.Random(seed)
    domain = random_domain(rng)
    seat = Seat(domain, 1)
    for _ in range(8):
        assert routes_of(seat) == tables(domain)[1]
        afresh = Seat(domain, 1)
        assert (seat.routes, seat.destinations) == (afresh.routes, afresh.destinations)
        change(rng, domain)
        seat.follow()


@pytest.mark.parametrize("seed", range(12))
def test_all_routers_see_one_topology_and_forward_as_its_destinations_foretell(seed):
    domain = random_domain(random.Random(seed))
    for number, router in domain.routers.items():  # so each area tells who runs both levels
        if len(router.levels) == 2:
            lower, upper = (x.nodes.keys() for x in Seat(domain, number).calculator.views.values())
            said = LeafSettings(speaks=True, both_levels=tuple(lower & upper))
            domain.routers[number] = replace(router, leaf=said)
    found, seats = tables(domain), {x: Seat(domain, x) for x in domain.routers}
    numbers, checked = {router_id(x): x for x in domain.routers}, 0
    for seat in seats.values():
        for level, view in seat.calculator.views.items():
            assert all(seats[x].topology(level) == view.topology for x in view.nodes)
        for prefix, to in seat.destinations.items():
            for router, nexts in promised(seat.topology(to.area), to).items():
                level, _, hops = found[numbers[router]][prefix]
                # The stated limit: level 2 cannot tell of a prefix that is only in some level 1.
                if level == to.area and hops:
                    assert {router_id(x) for _, x in hops} == nexts
                    checked += 1
                else:
                    assert prefix in [reach(x).prefix for x in PREFIXES] or prefix & 0xFF == 24
    assert checked
