"""The host's interfaces and neighbours, from LSAs, addresses, hellos and routes."""

from types import SimpleNamespace
from unittest.mock import Mock

from fib.entries import (
    Interface,
    InterfaceAddress,
    NextHop,
    Route,
    format_address,
    parse_prefix,
)
from fib.entries import parse_address as ip
from fib.host.picture import Host
from fib.netlink.routes import KernelRoute
from lsa.database import Scope
from lsa.instance import Lsa, LsaType, make_key
from lsa.routing.local import AreaSettings
from lsa.v2.bodies import LinkType, NetworkLsa, RouterLink, RouterLsa, SummaryLsa, mask_of
from manypath.config.model import Config
from manypath.router.beside.ospf.calculation import Calculation
from manypath.router.beside.ospf.overhearing import Heard
from manypath.router.beside.ospf.own_links import OwnLinks
from manypath.router.beside.rib import FRR_OSPF
from speaker.ospf.v2.leaf import Terms

US, B, C = ip("10.255.0.1"), ip("10.255.0.2"), ip("10.255.0.3")


def to(router, data, cost=10, kind=LinkType.POINT_TO_POINT):
    return RouterLink(kind, router, data if isinstance(data, int) else ip(data), cost)


def stub(text, cost=10):
    prefix = parse_prefix(text)
    return RouterLink(LinkType.STUB, prefix >> 8, mask_of(prefix & 0xFF), cost)


class Site:
    """Interfaces are eth2, eth3 and so on, by their ifindex."""

    def __init__(self, *addresses, down=()):
        self.host, self.scope = Host(), Scope()
        links = self.host.links
        for index, text in enumerate(addresses, 2):
            own, _, peer = text.partition(" peer ")
            address, _, length = own.partition("/")
            own = InterfaceAddress(ip(address), int(length or 32), ip(peer) if peer else None)
            links.by_index[index] = Interface(f"eth{index}", index, index not in down, 1500, (own,))
            links.owners.setdefault(own.address, set()).add(index)
            links.networks.setdefault(own.network, set()).add(index)

    def add(self, kind, lsa_id, advertiser, body):
        self.scope.install(Lsa.build(make_key(kind, lsa_id, advertiser), body.encode()))

    def router(self, router, *links):
        self.add(LsaType.ROUTER, router, router, RouterLsa(links))

    def read(self, *heard):
        self.found = OwnLinks()
        hellos = [Heard(index, router, 0, ip(address), True) for index, router, address in heard]
        self.found.read(self.host, US, 0, self.scope, hellos)
        return {(x.interface, x.router_id): format_address(x.address) for x in self.found.neighbors}


def test_parallel_numbered_links_need_no_hello():
    site = Site("10.0.1.1/24", "10.0.2.1/24")
    site.router(US, to(B, "10.0.1.1"), to(B, "10.0.2.1"))
    site.router(B, to(US, "10.0.2.2"), to(US, "10.0.1.2"))
    assert site.read() == {("eth2", B): "10.0.1.2", ("eth3", B): "10.0.2.2"}
    assert site.found.interfaces == {"eth2": True, "eth3": True}


def test_hellos_make_nobody_a_neighbour_and_overrule_no_lsa():
    site = Site("10.0.1.1/24", "10.9.0.1/24")
    site.router(US, to(B, "10.0.1.1"), stub("10.9.0.0/24"))
    site.router(B, to(US, "10.0.1.2"))
    heard = (3, B, "10.9.0.7"), (2, C, "10.0.1.3"), (2, B, "10.0.1.9")
    assert site.read(*heard) == {("eth2", B): "10.0.1.2"}
    assert site.found.interfaces == {"eth2": True, "eth3": False}


def test_an_unnumbered_neighbour_is_placed_by_its_hello_or_by_the_suite_s_routes():
    site = Site("10.255.0.1")
    site.router(US, to(B, 2))
    site.router(B, to(US, 7))
    assert site.read() == {} and site.found.unplaced == [B]
    assert site.read((2, B, "10.7.7.7")) == {("eth2", B): "10.7.7.7"}
    route = KernelRoute(Route((NextHop(2, ip("10.7.7.7"), onlink=True),)), FRR_OSPF, 20)
    site.host.routes.add(parse_prefix("10.255.0.2/32"), route, replacing=False)
    assert site.read() == {("eth2", B): "10.7.7.7"} and not site.found.unplaced


def test_interfaces_that_share_an_address_are_told_apart_by_their_peers():
    site = Site("10.255.0.1 peer 10.8.0.3", "10.255.0.1 peer 10.8.0.2")
    site.router(US, to(B, US), to(C, US))
    site.router(B, to(US, "10.8.0.2"))
    site.router(C, to(US, "10.8.0.3"))
    assert site.read() == {("eth3", B): "10.8.0.2", ("eth2", C): "10.8.0.3"}


def test_a_lan_s_members_are_those_of_its_network_lsa():
    site, dr = Site("10.0.1.1/24"), ip("10.0.1.2")
    for router, address in (US, "10.0.1.1"), (B, "10.0.1.2"), (C, "10.0.1.3"):
        site.router(router, to(dr, address, kind=LinkType.TRANSIT))
    site.add(LsaType.NETWORK, dr, B, NetworkLsa(mask_of(24), (B, US)))
    assert site.read() == {("eth2", B): "10.0.1.2"}
    assert site.found.interfaces == {"eth2": False}


def test_point_to_multipoint_is_not_taken_for_a_link_with_two_ends():
    site = Site("10.0.1.1/24")
    site.router(US, to(B, "10.0.1.1"), stub("10.0.1.1/32", 0))
    site.router(B, to(US, "10.0.1.2"))
    assert site.read() == {("eth2", B): "10.0.1.2"}
    assert site.found.interfaces == {"eth2": False}


def test_a_link_that_is_down_a_device_and_a_virtual_link_give_no_neighbour():
    site = Site("10.0.1.1/24", "169.254.158.1 peer 127.158.0.1", down=[2])
    virtual = to(C, "10.0.1.1", kind=LinkType.VIRTUAL)
    site.router(US, to(B, "10.0.1.1"), to(ip("250.255.0.1"), 3), virtual)
    site.router(B, to(US, "10.0.1.2"))
    assert site.read() == {} and site.found.interfaces == {}
    assert site.found.virtual == [C]


def test_the_links_stay_named_while_no_leaf_has_its_area():
    site = Site("10.0.1.1/24")
    site.router(US, to(B, "10.0.1.1"))
    site.router(B, to(US, "10.0.1.2"))
    config = Config.model_validate({"router-id": "10.255.0.1", "beside": {"ospf": "mp0"}})
    core = SimpleNamespace(config=config, host=site.host, rib=Mock(), host_changed=Mock())
    terms = Terms(US, 0, 1, 4, AreaSettings(stub=True))
    calculation = Calculation(core)
    for leaves in [SimpleNamespace(terms=terms, scope=site.scope)], []:
        calculation.run(leaves, [])
        assert calculation.state.interfaces() == {"eth2": True}
        assert [x.router_id for x in calculation.state.neighbors] == [B]


def test_a_subnet_in_an_area_without_routers_is_a_host_link():
    site = Site("10.9.0.1/24", "10.8.0.1/24")
    site.add(LsaType.SUMMARY, ip("10.9.0.0"), US, SummaryLsa(mask_of(24), 10))
    site.add(LsaType.SUMMARY, ip("10.8.0.0"), B, SummaryLsa(mask_of(24), 10))
    site.read()
    assert site.found.interfaces == {"eth2": False}
