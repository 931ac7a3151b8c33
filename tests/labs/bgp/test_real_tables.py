"""RouteViews tables, fed in by BIRD and GoBGP, against the slow reference."""

import ipaddress
from collections import Counter
from dataclasses import replace

import pytest

from tests.bgpxm import mrt, reference
from tests.labs.bgp.legacy import run_gobgp
from tests.labs.bgp.net import ENGINES, BgpNet, Session, expect
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

K, ULMP, BIRDS = 3, 1, 5
OUR_AS = 4_200_000_100
ORIGINS = "igp", "egp", "incomplete"
BIRD = """
router id {id};
protocol device {{ }}
protocol static {{ ipv4; {ipv4} }}
protocol static {{ ipv6; {ipv6} }}
filter with_med {{ if defined(igp_metric) then bgp_med = igp_metric; accept; }}
protocol bgp {{
  local as {asn}; neighbor {neighbor} as {our_as}; connect delay time 1; connect retry time 2;
  ipv4 {{ import none; export filter with_med; }};
  ipv6 {{ import none; export filter with_med; }};
}}
"""


def has_set(route):
    return any(isinstance(hop, frozenset) for hop in route.path)


def address_of(feeder):
    return int(ipaddress.ip_address(f"10.100.{feeder}.1"))


@pytest.fixture(scope="module")
def feeds():
    """{feeder: {prefix: route}}. A BIRD plays one peer of each file; GoBGP has the AS_SETs.

    Two BIRDs share an AS, so that their MEDs are compared.
    """
    feeds = {feeder: {} for feeder in range(1, BIRDS + 2)}
    for name in mrt.IPV4, mrt.IPV6:
        table = mrt.read_table(name)
        fullest = Counter(peer for routes in table.values() for peer in routes).most_common(BIRDS)
        for prefix, routes in table.items():
            for feeder, (peer, _) in enumerate(fullest, 1):
                route = peer in routes and mrt.candidate(routes[peer], address_of(feeder))
                if route and has_set(route):
                    feeder, route = BIRDS + 1, mrt.candidate(routes[peer], address_of(BIRDS + 1))
                    route = replace(route, communities=())
                if route:
                    asn = 22 if feeder > BIRDS else 65100 + max(feeder, 2)
                    feeds[feeder][prefix] = replace(route, peer_as=asn, path=(asn, *route.path[1:]))
    return feeds


def static(prefix, route):
    lines = [f"bgp_path.prepend({asn});" for asn in reversed(route.path[1:])]
    lines.append(f"bgp_origin = ORIGIN_{ORIGINS[route.origin].upper()};")
    lines += [f"bgp_community.add(({c >> 16}, {c & 0xFFFF}));" for c in route.communities]
    lines += [] if route.med is None else [f"igp_metric = {route.med};"]
    return f"route {prefix} blackhole {{ {' '.join(lines)} }};\n"


def gobgp_arguments(prefix, route):
    hops = (
        "{" + ",".join(map(str, h)) + "}" if isinstance(h, frozenset) else h for h in route.path
    )
    words = ["-a", "ipv6" if ":" in prefix else "ipv4", prefix, "origin", ORIGINS[route.origin]]
    words += ["nexthop", f"fd00:{BIRDS + 1}::1"] if ":" in prefix else []
    words += [] if route.med is None else ["med", route.med]
    return [*words, "aspath", " ".join(map(str, list(hops)[1:]))]


def feeding_net(engine, feeds):
    net = BgpNet(engine)
    router = net.router("m", "manypath", OUR_AS, multipath={"k": K, "ulmp": ULMP})
    router.announce.clear()
    for feeder, routes in feeds.items():
        name, asn = f"feeder{feeder}", next(iter(routes.values())).peer_as
        node = (net.bird if feeder <= BIRDS else net.host)(name, "")
        (far, near), (theirs, ours) = net.wire(name, "m", 100)
        node.exec.append(f"ip address add fd00:{feeder}::1/64 dev {far} nodad")
        net.nodes["m"].exec.append(f"ip address add fd00:{feeder}::2/64 dev {near} nodad")
        settings = {"export": "none", "families": ["ipv4", "ipv6"]}
        router.sessions.append(Session(theirs, asn, None, settings))
        if feeder <= BIRDS:
            statics = {
                family: "".join(static(p, r) for p, r in routes.items() if (":" in p) == ipv6)
                for family, ipv6 in (("ipv4", False), ("ipv6", True))
            }
            node.config = BIRD.format(id=theirs, asn=asn, neighbor=ours, our_as=OUR_AS, **statics)
        else:
            run_gobgp(node, asn, theirs, ours, OUR_AS)
    return net


@pytest.mark.parametrize("engine", ENGINES)
def test_the_selection_and_the_kernel_agree_with_the_reference(engine, feeds):
    expected = {}
    for prefix in {prefix for routes in feeds.values() for prefix in routes}:
        routes = [routes[prefix] for routes in feeds.values() if prefix in routes]
        expected[prefix] = [
            route.address >> 8 & 0xFF for route in reference.select(routes, K, ULMP)
        ]
    assert {len(feeders) for feeders in expected.values()} == {1, 2, 3}

    with feeding_net(engine, feeds).up(wait=False) as lab:
        node, gobgp = lab["m"], lab[f"feeder{BIRDS + 1}"]
        wait_for(lambda: gobgp.run("gobgp global"))
        for prefix, route in feeds[BIRDS + 1].items():
            gobgp.run("gobgp", "global", "rib", "add", *gobgp_arguments(prefix, route))
        sizes = [len(routes) for routes in feeds.values()]
        expect(lambda: [row["accepted"] for row in node.show("bgp-neighbors")], sizes, timeout=180)
        wait_for(lambda: node.show("status")["converged"])
        shown = node.json("manypath show bgp --json", timeout=400)["prefixes"]
        installed = node.routes("proto 158") | node.routes("proto 158", family=6)
    assert {
        row["prefix"]: [int(r["neighbor"].split(".")[2]) for r in row["routes"] if r["rank"]]
        for row in shown
    } == expected
    assert {prefix: {interface for _, interface in hops} for prefix, hops in installed.items()} == {
        prefix: {f"eth{feeder}" for feeder in feeders} for prefix, feeders in expected.items()
    }
