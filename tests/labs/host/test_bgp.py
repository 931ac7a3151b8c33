"""BGP and BFD among the links, addresses and routes of other programs."""

import signal

import pytest

from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab

PREFIX, PREFIX6 = "203.0.113.0/24", "2001:db8:99::/48"


def provider(n, next_hop=""):
    """The second one has the longer path. Each waits to be called, from any address."""
    sessions = "".join(
        f"""protocol bgp v{version} {{
          local as 6500{n}; neighbor {address} as 65000; graceful restart on; bfd {bfd};
          connect delay time 1; connect retry time 2; error wait time 1, 2;
          ipv{version} {{ import none; {more}
            export filter {{ {"bgp_path.prepend(65002);" * (n == 2)} accept; }}; }}; }}
        """
        for version, address, bfd, more in [
            (4, f"10.0.{n}.1", "on", next_hop and f"next hop address {next_hop};"),
            (6, f"2001:db8:{n}::1", "off", ""),
        ]
    )
    return f"""router id 10.255.0.{n}; protocol device {{ scan time 1; }}
        protocol bfd {{ interface "*" {{ interval 500 ms; multiplier 10; }}; }}
        protocol static {{ ipv4; route {PREFIX} blackhole; }}
        protocol static {{ ipv6; route {PREFIX6} blackhole; }}
        {sessions}"""


def two_providers(engine="native", **settings):
    neighbors = {
        address: {"as": 65000 + n, "relation": "provider"} | (settings if "." in address else {})
        for n in (1, 2)
        for address in (f"10.0.{n}.2", f"2001:db8:{n}::2")
    }
    bgp = {"as": 65000, "engine": engine, "neighbors": neighbors}
    net = Net()
    timers = {"interval-ms": 500, "multiplier": 10}
    net.manypath("r", {"router-id": "10.255.0.9", "bgp": bgp, "bfd": timers})
    for n in 1, 2:
        net.bird(f"p{n}", provider(n), loopback="203.0.113.1")
        ends = (f"10.0.{n}.{end}/24 2001:db8:{n}::{end}/64" for end in (1, 2))
        net.link("r", f"p{n}", *ends)
    return net


def await_link(lab, name, prefix=PREFIX):
    def links():
        return {
            link for _, link in lab["r"].routes(family=6 if ":" in prefix else 4).get(prefix, ())
        }

    wait_for(lambda: links() == {name}, f"{prefix} by {name}")


def session(lab, address):
    return next(row for row in lab["r"].show("bgp-neighbors") if row["address"] == address)


@pytest.mark.parametrize("engine", ["native", "exabgp"])
def test_a_session_ends_with_its_link_and_leaves_no_stale_route(engine):
    with two_providers(engine).up() as lab:
        r = lab["r"]
        # A neighbour that reboots says nothing more, and its link is up long before its BGP.
        lab["p1"].signal(signal.SIGSTOP)
        for state in "down", "up":
            r.run(f"ip link set eth1 {state}")
        wait_for(lambda: session(lab, "10.0.1.2")["received"] == 0, "the routes to go", 30)
        assert "10.0.1.2 is down: its link went down" in r.log()
        await_link(lab, "eth2")
        assert r.ping("203.0.113.1")
        lab["p1"].signal(signal.SIGCONT)
        await_link(lab, "eth1")

        # Here the session ends first, as if for a graceful restart.
        lab["p1"].kill()
        wait_for(lambda: session(lab, "10.0.1.2")["stale"] == 1, "a stale route")
        lab.set_link("p1", "r", up=False)
        await_link(lab, "eth2")
        wait_for(lambda: session(lab, "10.0.1.2")["stale"] == 0, "the stale route to go", 30)


@pytest.fixture(scope="module")
def lab():
    with two_providers(bfd=True).up() as lab:
        yield lab


def test_a_next_hop_that_the_kernel_refuses_is_unreachable_until_it_is_valid(lab):
    def give(next_hop):
        lab["p1"].configure(provider(1, next_hop))
        lab["p1"].birdc("restart v4")

    give("10.0.1.255")
    wait_for(lambda: any("next hop 10.0.1.255" in x for x in lab["r"].show("status")["warnings"]))
    await_link(lab, "eth2")
    for verb, length in ("add", 16), ("del", 24):  # it is the broadcast address no longer
        lab["r"].run(f"ip address {verb} 10.0.1.1/{length} dev eth1")
    wait_for(lambda: lab["r"].routes()[PREFIX] == {("10.0.1.255", "eth1")})
    for verb, length in ("add", 24), ("del", 16):
        lab["r"].run(f"ip address {verb} 10.0.1.1/{length} dev eth1")
    give("")
    wait_for(lambda: lab["r"].routes()[PREFIX] == {("10.0.1.2", "eth1")})


def test_a_plain_ipv6_route_wins_and_one_with_a_metric_floats(lab):
    r = lab["r"]
    r.run(f"ip route add {PREFIX6} via 2001:db8:2::2 metric 500")
    wait_for(lambda: len(r.show("explain", destination=PREFIX6)["routes"]) == 2)
    await_link(lab, "eth1", PREFIX6)
    r.run(f"ip route del {PREFIX6} metric 500")
    r.run(f"ip route add {PREFIX6} via 2001:db8:2::2")
    await_link(lab, "eth2", PREFIX6)
    assert r.show("routes", destination=PREFIX6)["routes"][0]["protocol"] == "static"
    r.run(f"ip route del {PREFIX6} proto boot")
    await_link(lab, "eth1", PREFIX6)


def test_a_second_link_on_the_subnet_takes_neither_the_routes_nor_bfd(lab):
    def bfd():
        return next(x for x in lab["r"].show("bfd")["sessions"] if x["address"] == "10.0.1.2")

    r, mac = lab["r"], "00:00:5e:00:01:05"
    wait_for(lambda: bfd()["state"] == "up")
    r.run(f"ip link add vrrp link eth1 address {mac} up type macvlan mode bridge")
    r.run("ip address add 10.0.1.254/24 dev vrrp metric 1024")
    wait_for(lambda: r.show("routes", destination="10.0.1.254"))
    # Both links answer ARP for our address, and the neighbour may take the wrong answer.
    lab["p1"].run(f"ip neighbour replace 10.0.1.1 lladdr {mac} dev eth1")
    before = bfd()["received"]
    wait_for(lambda: bfd()["received"] > before + 3, "BFD packets by the other link", 30)
    assert (bfd()["interface"], bfd()["state"]) == ("eth1", "up")
    assert r.routes()[PREFIX] == {("10.0.1.2", "eth1")}
    r.run("ip link del vrrp")
    lab["p1"].run("ip neighbour del 10.0.1.1 dev eth1")


@pytest.mark.parametrize(
    ("prefix", "commands"),
    [
        (PREFIX, "address add 10.0.1.1/24 dev eth1\nroute add 10.0.1.2 dev eth1 proto dhcp"),
        (PREFIX, "address add 10.0.1.1/32 dev eth1\nroute add 10.0.1.2 dev eth1 scope global"),
        (
            PREFIX6,
            "address add 2001:db8:1::1/128 dev eth1\nroute add 2001:db8:1::/64 dev eth1 proto ra",
        ),
    ],
    ids=["a host route from DHCP", "a device route", "an advertised prefix"],
)
def test_a_neighbour_is_direct_by_any_route_on_the_link(lab, prefix, commands):
    lab["r"].run("ip address flush dev eth1 scope global")
    await_link(lab, "eth2", prefix)
    lab["r"].run("ip -batch -", input=commands + "\n")
    await_link(lab, "eth1", prefix)


def test_a_session_or_bfd_that_cannot_come_up_is_warned_of():
    net = two_providers(bfd=True)
    net.nodes["p1"].config = provider(1).replace("bfd on", "bfd off")
    net.nodes["r"].config["bgp"]["neighbors"]["2001:db8:2::2"]["as"] = 65009
    with net.up(wait=False) as lab:
        for expected in (
            "BGP neighbour 2001:db8:2::2 does not come up: we sent",
            "BFD with 10.0.1.2 on eth1: the neighbour has never answered",
        ):
            wait_for(
                lambda x=expected: x in " ".join(lab["r"].show("status")["warnings"]), expected
            )


def test_the_default_route_from_router_advertisements_outlasts_ipv6_forwarding():
    net = two_providers()
    bgp = net.nodes["r"].config.pop("bgp")
    advertiser = 'protocol radv { ipv6; interface "eth1" { max ra interval 4; }; }'
    net.nodes["p2"].config += advertiser.replace("4;", "4; default lifetime 1800;")
    with net.up(wait=False) as lab:
        r, setting = lab["r"], "/proc/sys/net/ipv6/conf/%s/accept_ra"
        wait_for(lambda: r.routes(family=6).get("::/0") and r.show("status"), "an advertisement")
        r.configure(bgp=bgp)
        await_link(lab, "eth1", PREFIX6)
        await_link(lab, "eth2", "::/0")
        assert r.run("cat", setting % "eth1", setting % "eth2").split() == ["1", "2"]
        r.stop()
        assert r.run("cat", setting % "eth2").split() == ["1"]
