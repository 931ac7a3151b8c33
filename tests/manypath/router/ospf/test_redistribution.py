import pytest

from fib.entries import InterfaceAddress, NextHop, Route, format_prefix, parse_address, parse_prefix
from fib.netlink.links import KernelAddress, KernelLink
from fib.netlink.routes import KernelRoute
from manypath.router.ospf.redistribution import Redistribution
from manypath.router.routes.rib import Group, Rib, Source
from speaker.ospf.settings import External
from tests.manypath.router.kernel import DHCP, KERNEL, STATIC, Kernel
from tests.manypath.router.ospf.test_translation import config

GATEWAY = parse_address("10.0.1.9")
UPLINK = NextHop(2, GATEWAY)
DEFAULT = {"0.0.0.0/0": External()}


class Router:
    def __init__(self, section):
        self.rib = Rib(Kernel())
        self.host = self.rib.host
        self.redistribution = Redistribution(self.rib)
        self.redistribution.configure(config(section).ospf)

    def link(self, index, address=None, length=24, up=True, routed=True):
        self.host.links.set_link(KernelLink(index, f"eth{index}", carrier=up))
        if address:
            own = InterfaceAddress(parse_address(address), length)
            self.host.links.set_address(KernelAddress(index, own))
            if routed:
                self.route(format_prefix(own.network), NextHop(index), protocol=KERNEL)

    def route(self, prefix, *hops, protocol=STATIC, metric=0):
        self.host.routes.add(
            parse_prefix(prefix), KernelRoute(Route(hops), protocol, metric), False
        )

    def offers(self):
        changed = self.host.settle().prefixes
        self.rib.follow_host(changed)
        self.redistribution.review(changed | {0})
        return {format_prefix(p): offer for p, offer in sorted(self.redistribution.offers.items())}


def with_static(section, prefixes):
    router = Router(section)
    for prefix in prefixes:
        router.route(prefix, UPLINK)
    return router.offers()


def test_connected_leaves_out_ospf_links_dead_links_local_scopes_and_unrouted_subnets():
    router = Router("{interfaces: {eth1: {}}, redistribute: connected}")
    router.link(1, "10.0.1.1")
    router.link(2, "10.0.2.1")
    router.link(3, "10.0.3.1", up=False)
    router.link(4, "169.254.0.1", 16)
    router.link(5, "127.0.0.1", 8)
    router.link(6, "10.0.6.1", routed=False)
    assert router.offers() == {"10.0.2.0/24": External(20, 2, 0, 0)}
    router.link(2, up=False)
    router.link(3)
    router.link(7, "10.0.7.1", 32, routed=False)
    assert list(router.offers()) == ["10.0.3.0/24", "10.0.7.1/32"]


def test_static_takes_what_lies_within_and_never_the_default_route():
    static = ["0.0.0.0/0", "20.0.0.0/8", "20.1.0.0/16", "2001:db8::/32", "224.0.0.0/4"]
    assert list(with_static("{redistribute: static}", static)) == static[1:3]
    section = "{redistribute: {static: {within: 20.0.0.0/9, metric: 3, metric-type: 1, tag: 4}}}"
    assert with_static(section, static) == {"20.1.0.0/16": External(3, 1, 4, GATEWAY)}


def test_the_default_route_needs_one_in_the_kernel_unless_always():
    assert with_static("{redistribute: default}", []) == {}
    assert with_static("{redistribute: default}", DEFAULT) == DEFAULT
    assert with_static("{redistribute: {default: {always: true}}}", []) == DEFAULT


def test_a_default_route_may_be_any_programs_but_a_static_route_may_not():
    router = Router("{redistribute: [static, default]}")
    for prefix in "0.0.0.0/0", "20.0.0.0/8":
        router.route(prefix, UPLINK, protocol=DHCP, metric=100)
    assert router.offers() == DEFAULT
    assert list(router.redistribution.floating) == [0]


@pytest.mark.parametrize(
    ("source", "hops", "through_ospf", "originated"),
    [
        (Source.EBGP, (UPLINK,), False, True),
        (Source.EBGP, (UPLINK,), True, True),
        (Source.IBGP, (UPLINK,), False, True),
        (Source.IBGP, (UPLINK,), True, False),
        (Source.IBGP, (), False, False),
    ],
)
def test_a_default_route_from_bgp_counts_if_it_leads_out(source, hops, through_ospf, originated):
    router = Router("{redistribute: default}")
    router.redistribution.neighbors = frozenset([UPLINK[:2]] * through_ospf)
    router.rib.set_bgp([0], Group(source, Route(hops)))
    assert router.offers() == (DEFAULT if originated else {})
    assert len(list(router.redistribution.warnings())) == bool(hops and not originated)


def test_a_static_route_is_left_out_while_all_its_links_lack_carrier():
    router = Router("{redistribute: [static, default]}")
    router.link(2, up=False)
    router.link(3)
    router.route("0.0.0.0/0", UPLINK)
    router.route("20.0.0.0/8", UPLINK)
    router.route("21.0.0.0/8", UPLINK, NextHop(3))
    router.route("22.0.0.0/8")
    assert list(router.offers()) == ["21.0.0.0/8", "22.0.0.0/8"]
    router.route("0.0.0.0/0", NextHop(3), metric=200)
    assert "0.0.0.0/0" in router.offers()
