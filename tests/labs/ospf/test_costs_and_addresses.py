"""Parallel links from one address, drained links, a VRRP address and martians, with FRR and BIRD.

m has three peer-addressed links and a LAN to BIRD, which is a VPN PE. FRR is joined to both.
"""

import pytest

from tests.labs.harness import Net, Port, frr_config, wait_for

pytestmark = pytest.mark.lab

M, BIRD, FRR = (f"10.255.0.{n}" for n in (1, 2, 3))
COSTS = {"eth1": 30, "eth2": 10, "eth3": 20, "eth4": 100, "eth5": 50}
SHARED, EXTERNAL = "10.0.4.254", "192.0.2.0/24"
MARTIANS = ("0.1.0.0/16", "127.9.0.0/16", "224.1.0.0/16", "240.1.0.0/16")


def bird_config(drained=None):
    interfaces = "".join(
        f'interface "{x}" {{ type {"bcast" if x == "eth4" else "ptp"}; hello 1; dead 10; wait 2; '
        f"retransmit 2; cost {65535 if x == drained else 5}; }};\n"
        for x in COSTS
    )
    return f"""
        router id {BIRD}; log stderr all; protocol device {{ }}
        protocol kernel {{ ipv4 {{ export where source != RTS_STATIC; }}; }}
        protocol static {{ ipv4; route {EXTERNAL} via {SHARED}; }}
        protocol ospf v2 {{
            vpn pe yes; ipv4 {{ export where source = RTS_STATIC; }};
            area 0 {{ {interfaces} interface "lo"; {" ".join(f"stubnet {x};" for x in MARTIANS)} }};
        }}
    """


def ospf(**costs):
    timers = {"hello": 1, "dead": 10, "retransmit": 2, "bandwidth": "1G"}
    interfaces = {
        name: {"type": "broadcast" if name == "eth4" else "point-to-point", "cost": cost, **timers}
        for name, cost in (COSTS | costs).items()
    }
    return {"interfaces": interfaces | {"lo": {}}, "redistribute": ["static"]}


@pytest.fixture(scope="module")
def running():
    net = Net()
    net.manypath("m", {"router-id": M, "ospf": ospf()}, loopback=M)
    net.bird("bird", bird_config(), loopback=BIRD)
    ports = [Port(name, 5, dead=10) for name in ("eth1", "eth2")]
    config = frr_config(FRR, ports) + "router ospf\n router-info area\n"
    net.frr("frr", config, loopback=FRR)
    for _ in range(3):
        name, _ = net.link("m", "bird")
        net.nodes["m"].exec.append(f"ip address add 10.1.0.1 peer 10.1.0.2 dev {name}")
        net.nodes["bird"].exec.append(f"ip address add 10.1.0.2 peer 10.1.0.1 dev {name}")
    for n, ends in enumerate([("m", "bird"), ("m", "frr"), ("frr", "bird")], 4):
        net.link(*ends, f"10.0.{n}.1/24", f"10.0.{n}.2/24")
    net.nodes["m"].exec.append("ip route add blackhole 198.51.100.0/24")
    with net.up(wait=False) as live:
        yield live
        assert live["m"].show("status")["internal_errors"] == 0


@pytest.fixture
def lab(running):
    wait_for(lambda: running["m"].show("status"))
    running["m"].configure(ospf=ospf(), multipath="ecmp", steer=None)
    running["bird"].configure(bird_config())
    return running


def await_links(lab, usual, backup=""):
    """The links of m's kernel routes to BIRD."""

    def found():
        rows = lab["m"].json(f"ip -json route show {BIRD}")
        seen = [" ".join(sorted(x["dev"] for x in row.get("nexthops", [row]))) for row in rows]
        assert seen == list(filter(None, [usual, backup])), seen
        return True

    wait_for(found, timeout=90)


def test_links_from_one_address_keep_their_costs_and_protect_each_other(lab):
    lab["m"].configure(ospf=ospf(eth5=1000))
    await_links(lab, "eth2", "eth3")
    with lab["bird"].capture("eth2") as capture:
        wait_for(lambda: lab["m"].ping(BIRD, "-I", M))
    assert capture.packets(protocol=1, destination=BIRD)
    assert lab["m"].show("paths", destination=BIRD)["paths"][0]["interfaces"] == ["eth2"]
    lab["m"].configure(ospf=ospf(eth1=10))
    await_links(lab, "eth1 eth2", "eth3")


def test_drained_links_carry_nothing_until_they_are_the_only_way(lab):
    def paths():
        return [x["routers"] for x in lab["m"].show("paths", destination=BIRD)["paths"]]

    lab["m"].configure(multipath="downhill")
    await_links(lab, "eth1 eth2 eth3 eth4 eth5")
    wait_for(lambda: paths() == [[M, BIRD], [M, FRR, BIRD]])
    lab["m"].configure(ospf=ospf(eth1=65535, eth5=65535))
    lab["bird"].configure(bird_config(drained="eth4"))
    await_links(lab, "eth2 eth3")
    wait_for(lambda: paths() == [[M, BIRD]])
    lab["m"].configure(ospf=ospf(**dict.fromkeys(COSTS, 65535)))
    await_links(lab, "eth1 eth2 eth3 eth4")
    wait_for(lambda: lab["m"].ping(BIRD, "-I", M))


def test_a_forwarding_address_is_not_used_while_we_are_its_vrrp_master(lab):
    m = lab["m"]
    wait_for(lambda: m.routes().get(EXTERNAL) == {(SHARED, "eth4")}, timeout=90)
    m.run("ip link add vrrp link eth4 type macvlan mode bridge")
    m.run(f"ip address add {SHARED}/32 dev vrrp")
    m.run("ip link set vrrp up")
    wait_for(lambda: EXTERNAL not in m.routes())
    m.run("ip link set vrrp down")
    wait_for(lambda: m.routes().get(EXTERNAL) == {(SHARED, "eth4")})
    m.run("ip link delete vrrp")


def test_martians_give_no_route_but_a_warning(lab):
    warning = f"cannot be routed, such as {MARTIANS[3]} from {BIRD}"
    wait_for(lambda: warning in "".join(lab["m"].show("status")["warnings"]), timeout=90)
    wait_for(lambda: f"{BIRD}/32" in lab["m"].routes())
    assert lab["m"].routes().keys().isdisjoint(MARTIANS)


def test_a_vpn_pe_does_not_take_the_mpc_bit_for_the_dn_bit(lab):
    wait_for(lambda: {f"{M}/32", "198.51.100.0/24"} <= lab["bird"].routes().keys(), timeout=90)
    own = lab["m"].show("database", router=M)["lsas"]
    assert {lsa["type"] for lsa in own if lsa["options"] & 0x80} == {"router"}


def test_frr_reads_our_capabilities(lab):
    query = f"show ip ospf database opaque-area adv-router {M}"
    wait_for(lambda: "Router Capabilities: 0xf8000000" in lab["frr"].vtysh(query), timeout=90)
