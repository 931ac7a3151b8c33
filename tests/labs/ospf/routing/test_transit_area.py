"""manypath is a border router on the way of a virtual link between FRR and BIRD.

    area 0
near ===== m ----- far ----- inner        far's loopback is in the backbone
    area 1   area 1    area 2

m's links are LANs, as BIRD 2.0 finds no address for a virtual link's far end on any other kind.
"""

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.ospf.routing.ways import has_way

pytestmark = pytest.mark.lab

ID = {name: f"10.255.0.{n}" for n, name in enumerate(("near", "m", "far", "inner"), 1)}
AREAS = {
    "near": {"lo": 0, "eth1": 0, "eth2": 1},
    "m": {"lo": 0, "eth1": 0, "eth2": 1, "eth3": 1},
    "far": {"lo": 0, "eth1": 1, "eth2": 2},
    "inner": {"lo": 2, "eth1": 2},
}
OTHER_END = {"near": ID["far"], "far": ID["near"]}
EXTERNAL = "192.0.2.1"


def frr(name):
    lines = ["no zebra nexthop kernel enable"]
    for interface, area in AREAS[name].items():
        lines += [f"interface {interface}", f" ip ospf area {area}"]
        link = ("priority 0", "cost 10", "hello-interval 1", "dead-interval 6")
        lines += [f" ip ospf {x}" for x in link if interface != "lo"]
        lines += [" ip ospf network point-to-point"] * (area == 2)
    lines += ["router ospf", f" ospf router-id {ID[name]}", " timers throttle spf 0 50 1000"]
    lines.append(f" area 1 virtual-link {OTHER_END[name]} hello-interval 1 dead-interval 6")
    return "\n".join(lines) + "\n"


def bird(name):
    timers, areas = "hello 1; dead 6; retransmit 2;", dict.fromkeys(AREAS[name].values(), "")
    for interface, area in AREAS[name].items():
        settings = (
            "stub;"
            if interface == "lo"
            else f"type {'ptp' if area == 2 else 'bcast'}; priority 0; {timers}"
        )
        areas[area] += f'interface "{interface}" {{ {settings} }}; '
    if name in OTHER_END:
        areas[1] += f"virtual link {OTHER_END[name]} {{ {timers} }};"
    static = f"route {EXTERNAL}/32 blackhole;" if name == "inner" else ""
    return (
        f"router id {ID[name]}; log stderr all; protocol device {{ }}\n"
        f"protocol static {{ ipv4; {static} }}\n"
        "protocol kernel { ipv4 { export where source != RTS_STATIC; }; }\n"
        "protocol ospf v2 { ipv4 { export where source = RTS_STATIC; };\n"
        + "".join(f"area {area} {{ {text} }};\n" for area, text in areas.items())
        + "}\n"
    )


def network(on_frr):
    net, link = Net(), {"hello": 1, "dead": 6, "retransmit": 2}
    interfaces = {
        x: {"area": area, **(link if x != "lo" else {})} for x, area in AREAS["m"].items()
    }
    ospf = {"interfaces": interfaces, "areas": {0: {"ranges": ["10.255.0.0/24"]}}}
    net.manypath(
        "m", {"router-id": ID["m"], "ospf": ospf, "multipath": "downhill"}, loopback=ID["m"]
    )
    for name in ("near", "far", "inner"):
        add, config = (net.frr, frr) if name in on_frr else (net.bird, bird)
        add(name, config(name), loopback=ID[name])
    net.nodes["inner"].exec.append(f"ip address add {EXTERNAL}/32 dev eth1")
    for n, ends in enumerate([("near", "m"), ("near", "m"), ("m", "far"), ("far", "inner")]):
        net.link(*ends, f"10.0.{n}.1/24", f"10.0.{n}.2/24")
    return net


@pytest.fixture(scope="module", params=["near", "far"], ids=["FRR near", "FRR far"])
def lab(request):
    with network(request.param).up(wait=False) as live:
        yield live
        assert live["m"].show("status")["internal_errors"] == 0


@pytest.mark.parametrize(
    ("address", "beyond"), [(ID["far"], "far"), (ID["inner"], "far inner"), (EXTERNAL, "far inner")]
)
def test_packets_cross_the_transit_area(lab, address, beyond):
    wait_for(lambda: lab["near"].ping(address, "-I", ID["near"]), timeout=90)
    assert lab["m"].routes()[f"{address}/32"] == {("10.0.2.2", "eth3")}
    wait_for(lambda: has_way(lab, f"m {beyond}", address))


def test_the_transit_area_hears_of_our_backbone_network_despite_the_range(lab):
    def summaries():
        lsas = lab["m"].show("database", area="1", type="summary", router=ID["m"])["lsas"]
        return {lsa["prefix"] for lsa in lsas if lsa["age"] < 3600}

    wait_for(lambda: summaries() == {f"{ID['m']}/32", "10.0.0.0/24"}, timeout=90)
    wait_for(lambda: lab["inner"].ping(ID["m"], "-I", ID["inner"]))
