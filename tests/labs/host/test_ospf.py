"""OSPF among the addresses and routes of other programs."""

import pytest

from tests.labs.harness import Net, Port, bird_config, frr_config, manypath_config, wait_for

pytestmark = pytest.mark.lab

OUTSIDE = "198.51.100.1"
PROVIDER = """
router id 10.255.0.9;
protocol device {}
protocol static own { ipv4; route 0.0.0.0/0 blackhole; }
protocol bgp { local as 65009; neighbor 10.1.1.1 as 65000; connect delay time 1;
               ipv4 { import none; export all; }; }
"""


def ports(*names):
    return [Port(name, 10, dead=10) for name in names]


@pytest.fixture(scope="module")
def edges():
    """Two edge routers with a link between them, an uplink each, and FRR behind the first."""
    net = Net()
    for n, links in (1, ports("eth1", "eth3")), (2, ports("eth1")):
        config = manypath_config(f"10.255.0.{n}", links)
        config["ospf"]["redistribute"] = ["default"]
        net.manypath(f"r{n}", config, loopback=f"10.255.0.{n}")
    net.frr("inside", frr_config("10.255.0.3", ports("eth1")), loopback="10.255.0.3")
    net.bird("isp", PROVIDER, loopback=OUTSIDE)
    net.link("r1", "r2", "10.0.1.1/30", "10.0.1.2/30")
    for n in 1, 2:
        net.link(f"r{n}", "isp", f"10.1.{n}.1/30", f"10.1.{n}.2/30")
    net.link("r1", "inside", "10.0.3.1/30", "10.0.3.2/30")
    with net.up(wait=False) as lab:
        lab["isp"].run("ip route add 10.0.0.0/8 via 10.1.2.1")
        wait_for(lambda: "10.255.0.2/32" in lab["inside"].routes(), "OSPF")
        yield lab


def default_of(node):
    found = node.attempt(f"ip route get {OUTSIDE}")
    return found.stdout.split(" dev ")[1].split()[0] if found.returncode == 0 else None


def await_defaults(lab, *links):
    """Of r1, r2 and the router inside."""
    names = "r1", "r2", "inside"
    wait_for(lambda: tuple(default_of(lab[name]) for name in names) == links, links)


def originators(lab):
    rows = lab["r1"].show("database", type="external")["lsas"]
    return {row["router"] for row in rows if row["age"] < 3600}


def originate(lab, **settings):
    for name in "r1", "r2":
        ospf = lab[name].config()["ospf"] | {"redistribute": {"default": settings}}
        lab[name].configure(ospf=ospf)


@pytest.mark.parametrize("always", [False, True])
def test_each_edge_uses_the_default_route_that_dhcp_gave_it_or_else_the_others(edges, always):
    originate(edges, always=always)
    for n in 1, 2:
        edges[f"r{n}"].run(f"ip route add default via 10.1.{n}.2 proto dhcp metric 100")
    wait_for(lambda: len(originators(edges)) == 2, "both default routes")
    await_defaults(edges, "eth2", "eth2", "eth1")
    assert edges["inside"].ping(OUTSIDE)

    edges.set_link("isp", "r1", up=False)
    await_defaults(edges, "eth1", "eth2", "eth1")
    assert edges["inside"].ping(OUTSIDE)

    edges["r2"].run("ip route del default proto dhcp")
    await_defaults(edges, None, None, "eth1" if always else None)

    edges.set_link("isp", "r1", up=True)
    await_defaults(edges, "eth2", "eth1", "eth1")
    edges["r1"].run("ip route del default proto dhcp")


def test_a_default_route_from_bgp_is_originated_while_it_lasts(edges):
    originate(edges)
    await_defaults(edges, None, None, None)
    provider = {"10.1.1.2": {"as": 65009, "relation": "provider"}}
    edges["r1"].configure(bgp={"as": 65000, "engine": "native", "neighbors": provider})
    await_defaults(edges, "eth2", "eth1", "eth1")
    assert edges["inside"].ping(OUTSIDE)
    edges["isp"].birdc("disable own")
    await_defaults(edges, None, None, None)


@pytest.fixture(scope="module")
def lan():
    """A LAN with a host on it, and two routers to it that have a link of their own."""
    net = Net()
    config = manypath_config("10.255.0.1", ports("eth1"), "eth2")
    net.manypath("r", config, loopback="10.255.0.1")
    net.bird("other", bird_config("10.255.0.2", ports("eth1"), "eth2"), loopback="10.255.0.2")
    net.bridge("switch")
    net.host("host", gateway="192.0.2.2")
    net.link("r", "other", "10.0.1.1/24", "10.0.1.2/24")
    for n, name in enumerate(("r", "other", "host"), 1):
        net.link(name, "switch", f"192.0.2.{n}/24")
    with net.up() as lab:
        yield lab


def test_a_lan_whose_port_lost_carrier_is_reached_through_its_other_router(lan):
    lan.set_link("switch", "r", up=False)
    wait_for(lambda: lan["r"].ping("192.0.2.3", "-I", "10.255.0.1"), "the way round")
    lan.set_link("switch", "r", up=True)
    wait_for(lambda: "192.0.2.0/24" not in lan["r"].routes("proto 158"), "the direct way")


def test_subnets_that_the_kernel_has_no_route_to_are_served(lan):
    for subnet in "10.0.1.0/24", "192.0.2.0/24":
        lan["r"].run(f"ip route del {subnet} proto kernel")
    wait_for(lambda: lan["r"].routes("proto 158").get("192.0.2.0/24") == {(None, "eth2")})
    assert lan["r"].ping("192.0.2.3", "-I", "10.255.0.1")
    lan.set_link("other", "r", up=False)  # so that the next hop must be made anew
    wait_for(lambda: "10.255.0.2/32" not in lan["r"].routes())
    lan.set_link("other", "r", up=True)
    wait_for(lambda: lan["r"].ping("10.255.0.2"), "a route by the unrouted subnet")
    lan["r"].run("ip route add 10.0.1.0/24 dev eth1 proto kernel")
    lan["r"].run("ip route add 192.0.2.0/24 dev eth2 proto kernel metric 100")
    wait_for(lambda: list(lan["r"].routes("proto 158")) == ["10.255.0.2/32"])


def test_addresses_of_a_narrow_scope_come_first_in_the_kernel_but_not_in_ospf(lan):
    lan.converge()
    before = lan["r"].log().count("OSPF neighbour")
    lan["r"].run("ip address add 169.254.7.1/16 dev eth1 scope link")
    lan["r"].run("ip address add 10.4.0.1/24 dev eth1 scope host")
    wait_for(lambda: "10.4.0.0/24" in lan["other"].routes(), "the new subnet")
    assert "169.254.0.0/16" not in lan["other"].routes()
    assert lan["r"].log().count("OSPF neighbour") == before


def test_a_port_of_a_bridge_is_refused_by_name(lan):
    def warns(text):
        return any(x.startswith(text) for x in lan["r"].show("status")["warnings"])

    lan["r"].run("ip -batch -", input="link add br0 up type bridge\nlink set eth2 master br0\n")
    wait_for(lambda: warns("OSPF hears nothing on eth2, a port of br0"))
    lan["r"].run("ip address flush dev eth2")
    wait_for(lambda: warns("OSPF is not running on eth2: it is a port of br0"))
