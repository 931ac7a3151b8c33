"""Leaves fold into their hosts alike for every router, and in a saved database."""

import asyncio
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from fib.entries import format_address, parse_address
from lsa.database import Database, Scope
from lsa.information import RouterInformation
from lsa.instance import OPTION_MULTIPATH, Lsa, LsaType, make_key
from lsa.routing.local import AreaSettings, Attachment, LocalRouter
from lsa.v2.bodies import LinkType, RouterLink, RouterLsa
from lsa.v2.calculator import create_calculator
from lsa.v2.settings_link import Announcements, LeafSettings, SettingsLink, same_but_for_settings
from manypath.router.ospf.report_database import database as show_database
from manypath.study.formats.database import read_database
from pathcalc.topology import Algorithm, Router

OWN, HOST, OTHER = (parse_address(f"10.255.0.{n}") for n in (1, 2, 3))
LEAF, SECOND = (parse_address(f"240.255.0.{n}") for n in (2, 9))
SPE, DOWNHILL = RouterInformation("mara-spe", 3), RouterInformation("downhill")
SAID = LeafSettings(SPE, True, 7, Algorithm.DISJOINT, True)
FOLDED, LEGACY = Router(HOST, True, 7, Algorithm.DISJOINT), Router(HOST)


def address(near, far):
    low, high = sorted((near & 0xFF, far & 0xFF))
    return 10 << 24 | low << 16 | high << 8 | near & 0xFF


def to(near, far, metric=10):
    return RouterLink(LinkType.POINT_TO_POINT, far, address(near, far), metric)


def lsa(router, links, options=0, **fields):
    body = RouterLsa(tuple(links), **fields)
    return Lsa.build(make_key(LsaType.ROUTER, router, router), body.encode(), options)


def own(router=OWN, links=(), options=OPTION_MULTIPATH, folds=True):
    ring = [to(router, far) for far in (OWN, HOST, OTHER) if far != router]
    settings = (SettingsLink(DOWNHILL, folds=folds).encode(router),)
    return lsa(router, [*ring, *links], options, k=3, algorithm=1, settings_links=settings)


def host(*leaves, cost=10, leaf_cost=65535):
    links = [RouterLink(LinkType.POINT_TO_POINT, leaf, 99, leaf_cost) for leaf in leaves]
    return lsa(HOST, [to(HOST, OWN, cost), to(HOST, OTHER, cost), *links])


def leaf(router=LEAF, more=(), boundary=False, **changes):
    links = [RouterLink(LinkType.POINT_TO_POINT, HOST, router, 65535), *more]
    settings = replace(SAID, **changes).encode(router)
    return lsa(router, links, boundary=boundary, settings_links=settings)


class Area:
    """A triangle, read from each of its corners."""

    def __init__(self, *lsas, linked=()):
        self._linked = linked  # a host has no next hop to a true leaf
        self.readers = {x: (Database(), create_calculator()) for x in (OWN, HOST, OTHER)}
        for database, _ in self.readers.values():
            database.areas[0] = Scope()
        self.flood(own(), host(LEAF), lsa(OTHER, [to(OTHER, OWN), to(OTHER, HOST)]), leaf(), *lsas)

    def flood(self, *lsas):
        """As a speaker does, it calculates only after a change."""
        seen = []
        for root, (database, calculator) in self.readers.items():
            scope = database.areas[0]
            self.calculated = [x for x in lsas if scope.install(x, same_but_for_settings)]
            if self.calculated:
                far_ends = [x for x in (*self.readers, *self._linked) if x != root]
                links = tuple(
                    Attachment(0, 1, 99 if x == LEAF else address(root, x), (), {x: 1})
                    for x in far_ends
                )
                calculator.calculate(database, LocalRouter(root, {0: AreaSettings()}, links))
            view = calculator.views[0]
            reaches = {router.id for router in view.topology.routers}.__contains__
            seen.append((view.topology, Announcements.read(scope, reaches, view.folding)))
        assert seen[0] == seen[1] == seen[2]
        self.topology, self.said = seen[0]
        self.routers = {router.id: router for router in self.topology.routers}
        self.check_saved(scope)

    def check_saved(self, scope):
        speaker = SimpleNamespace(
            router=SimpleNamespace(clock=SimpleNamespace(now=0)),
            areas={0: SimpleNamespace(scope=scope)},
            interfaces={},
            external=SimpleNamespace(scope=Scope()),
        )
        shown = json.dumps(asyncio.run(show_database([speaker], None, None, None)))
        network = read_database([json.loads(shown)])
        saved = network.as_running({})
        assert saved.routers == self.topology.routers
        assert sorted(x[:3] for x in saved.links) == sorted(x[:3] for x in self.topology.links)
        for router in self.said.cannot_fold:
            assert format_address(router) in network.notices[-1]


def test_the_bytes_are_those_of_the_manual():
    body = RouterLsa((), settings_links=SAID.encode(LEAF)).encode()
    assert body.hex(" ", 4) == "00000002 009e4b34 f7ff0002 0100ffff 009e0047 f7ff0002 0100ffff"


def test_the_host_takes_the_leafs_settings_and_the_leaf_is_gone():
    area = Area()
    assert list(area.routers) == [OWN, HOST, OTHER] and area.routers[HOST] == FOLDED
    assert len(area.topology.links) == 6 and not area.topology.drained
    assert area.said.common == {OWN: DOWNHILL, HOST: SPE}
    assert area.said.accepts_tunnels == {OWN: False, HOST: True}


def test_each_change_of_the_leaf_is_noticed_and_only_some_need_a_calculation():
    area = Area()
    area.flood(leaf(k=2))
    assert area.routers[HOST].k == 2
    area.flood(leaf(speaks=False))
    assert list(area.routers) == [OWN, HOST, OTHER] and area.routers[HOST] == LEGACY
    assert HOST not in area.said.common | area.said.accepts_tunnels
    area.flood(leaf())
    area.flood(leaf(information=DOWNHILL, accepts_tunnels=False))
    assert not area.calculated and area.routers[HOST] == FOLDED
    assert (area.said.common[HOST], area.said.accepts_tunnels[HOST]) == (DOWNHILL, False)


@pytest.mark.parametrize("end", [host(), leaf().at_max_age(0)])
def test_a_leaf_counts_only_while_the_link_is_two_way(end):
    area = Area()
    area.flood(end)
    assert list(area.routers) == [OWN, HOST, OTHER] and area.routers[HOST] == LEGACY
    assert HOST not in area.said.common


def test_of_two_leaves_the_lowest_that_speaks_counts():
    area = Area(host(LEAF, SECOND), leaf(SECOND, k=1, information=DOWNHILL))
    assert (len(area.routers), area.routers[HOST].k, area.said.common[HOST]) == (3, 7, SPE)
    area.flood(leaf(speaks=False))
    assert (len(area.routers), area.routers[HOST].k, area.said.common[HOST]) == (3, 1, DOWNHILL)


@pytest.mark.parametrize("options", [0, OPTION_MULTIPATH])
def test_a_router_of_our_own_speaks_for_itself(options):
    area = Area(own(HOST, [RouterLink(LinkType.POINT_TO_POINT, LEAF, 99, 65535)], options))
    assert len(area.routers) == 3 and area.said.common[HOST] == DOWNHILL
    assert area.routers[HOST] == (Router(HOST, True, 3, 1) if options else LEGACY)


@pytest.mark.parametrize(
    "odd",
    [
        leaf(more=[to(LEAF, OTHER)]),
        leaf(more=[RouterLink(LinkType.STUB, 11 << 24, 0xFF << 24, 1)]),
        leaf(boundary=True),
    ],
)
def test_what_could_carry_or_attract_traffic_is_a_legacy_router(odd):
    area = Area(odd, linked=[LEAF])
    assert area.routers[HOST] == LEGACY and not area.routers[LEAF].upgraded


@pytest.mark.parametrize("leaf_cost", [10, 65535])
def test_the_link_to_the_leaf_has_no_bearing_on_stub_router_mode(leaf_cost):
    assert Area(host(LEAF, leaf_cost=leaf_cost)).routers[HOST].transit
    assert not Area(host(LEAF, cost=65535, leaf_cost=leaf_cost)).routers[HOST].transit


EARLIER = [own(folds=False), lsa(OWN, [to(OWN, HOST), to(OWN, OTHER)], OPTION_MULTIPATH)]


@pytest.mark.parametrize("earlier", EARLIER)
def test_beside_an_earlier_release_a_leaf_is_a_legacy_dead_end(earlier):
    area = Area()
    for speaks in (True, False):
        area.flood(earlier, leaf(speaks=speaks))
        assert area.said.cannot_fold == (OWN,) and HOST not in area.said.common
        assert area.routers[HOST] == LEGACY and area.routers[LEAF] == Router(LEAF, transit=False)
    area.flood(own(), leaf())
    assert area.routers[HOST] == FOLDED and not area.said.cannot_fold


def test_an_earlier_release_is_no_obstacle_while_it_is_plain_or_gone_or_there_is_no_leaf():
    assert Area(own(options=0, folds=False)).routers[HOST] == FOLDED
    assert Area(own(parse_address("10.255.0.4"), folds=False)).routers[HOST] == FOLDED
    assert not Area(own(folds=False), host()).said.cannot_fold
