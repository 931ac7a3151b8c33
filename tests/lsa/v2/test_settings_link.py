"""The settings link's bytes, and whose settings count."""

import itertools
from dataclasses import replace

import pytest

from fib.entries import parse_address
from lsa.database import Scope
from lsa.information import RouterInformation
from lsa.instance import OPTION_MULTIPATH, Lsa, LsaType, make_key
from lsa.routing.folding import Folding
from lsa.v2.bodies import LinkType, RouterLink, RouterLsa
from lsa.v2.settings_link import Announcements, SettingsLink, same_but_for_settings

SPE, DOWNHILL = RouterInformation("mara-spe", 3), RouterInformation("downhill")
REAL = RouterLink(LinkType.POINT_TO_POINT, 9, 1, 10)


def link(link_id="0.158.43.84", data="234.255.0.1", kind=1, metric=65535):
    return RouterLink(kind, parse_address(link_id), parse_address(data), metric)


def router_lsa(*links, router=1, options=OPTION_MULTIPATH, **fields):
    key = make_key(LsaType.ROUTER, router, router)
    return Lsa.build(key, RouterLsa(links, **fields).encode(), options)


def information_lsa(router, information):
    return Lsa.build(make_key(LsaType.OPAQUE_AREA, 4 << 24, router), information.encode())


def read(*lsas, unreachable=()):
    scope = Scope()
    for lsa in lsas:
        scope.install(lsa)
    return Announcements.read(scope, lambda router: router not in unreachable, Folding())


def test_the_bytes_are_those_of_the_manual():
    body = RouterLsa(
        (), settings_links=(SettingsLink(SPE, True).encode(parse_address("10.255.0.1")),)
    ).encode()
    assert body.hex(" ", 4) == "00000001 009e2b54 eaff0001 0100ffff"


def test_routers_differ_in_their_link_data_and_none_has_an_address_there():
    names = [f"{first}.0.0.{last}" for first in (0, 1, 10, 172, 192, 255) for last in (1, 2)]
    data = {SettingsLink(SPE).encode(parse_address(name)).data for name in names}
    assert len(data) == len(names)
    assert all(224 <= each >> 24 < 255 for each in data)


def test_every_setting_comes_through():
    modes = ("ecmp", "downhill", "mara-spe", "mara-mc", "mara-mmmf")
    for *fields, tunnels in itertools.product(modes, range(4), *[(False, True)] * 5):
        said = SettingsLink(RouterInformation(*fields), tunnels)
        lsa = router_lsa(REAL, said.encode(1))
        assert SettingsLink.of(lsa) == said
        assert lsa.read(RouterLsa.decode).links == (REAL,)


@pytest.mark.parametrize(
    ("links", "said"),
    [
        ([link("0.158.75.20")], None),
        ([link("0.158.0.0")], None),
        ([link("0.158.64.0", "255.1.0.0"), link()], SettingsLink(SPE, True)),
        ([link(), link("0.158.36.0")], SettingsLink(SPE, True)),
        ([link("0.158.43.228")], SettingsLink(SPE)),
        ([link("0.158.63.68")], SettingsLink(replace(SPE, multipath="unknown"))),
    ],
)
def test_what_a_later_release_may_send_is_no_link_either(links, said):
    lsa = router_lsa(*links, REAL)
    assert SettingsLink.of(lsa) == said
    assert lsa.read(RouterLsa.decode).links == (REAL,)


@pytest.mark.parametrize(
    "odd", [link("0.159.43.20"), link(data="223.2.3.20"), link(kind=3), link(metric=10)]
)
def test_a_link_of_another_form_is_an_ordinary_link(odd):
    lsa = router_lsa(odd)
    assert SettingsLink.of(lsa) is None
    assert lsa.read(RouterLsa.decode).links == (odd,)


def test_a_router_without_the_mpc_bit_accepts_no_tunnels():
    assert read(router_lsa(link(), options=0)).accepts_tunnels == {1: False}


def test_the_link_outranks_the_router_information_lsa_which_serves_where_there_is_none():
    said = read(
        router_lsa(link()),
        router_lsa(router=2),
        router_lsa(link("0.158.235.20"), router=3),
        router_lsa(router=4, options=0),
        *(information_lsa(router, DOWNHILL) for router in (1, 2, 3)),
    )
    assert said.information == said.common == {1: SPE, 2: DOWNHILL, 3: DOWNHILL}
    assert said.accepts_tunnels == {1: True}


def test_beside_an_earlier_release_only_what_it_hears_too_counts():
    """2 cannot hear 3 and falls back to Rule 2, so 1 must not run Rule 3."""
    lsas = [router_lsa(link()), router_lsa(router=2), router_lsa(link(), router=3)]
    lsas += [information_lsa(router, SPE) for router in (1, 2)]
    assert read(*lsas).common == {1: SPE, 2: SPE}
    assert read(*lsas).accepts_tunnels == {1: True, 3: True}
    assert read(*lsas, unreachable=[2]).common == {1: SPE, 2: SPE, 3: SPE}


@pytest.mark.parametrize(
    ("new", "same"),
    [
        (router_lsa(REAL, link("0.158.32.64")), True),
        (router_lsa(REAL, link("0.158.43.20")), False),
        (router_lsa(REAL), False),
        (router_lsa(link()), False),
        (router_lsa(REAL._replace(metric=11), link()), False),
        (router_lsa(REAL, link(), options=0), False),
        (router_lsa(REAL, link(), k=3), False),
        (router_lsa(REAL, link(), border=True), False),
    ],
)
def test_only_the_settings_may_differ_without_a_change_of_topology(new, same):
    assert same_but_for_settings(router_lsa(REAL, link()), new) == same
