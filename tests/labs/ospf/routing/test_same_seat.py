"""A random network runs on FRR alone, and again with manypath in one seat. No table may differ.

The FRR routers are compared too, as their routes show whether we originate what FRR would.
"""

import contextlib

import networkx
import pytest

from fib.entries import format_address, format_prefix
from tests.labs.harness import wait_for
from tests.labs.ospf.routing.deploy import build, name_of
from tests.lsa.routing.networks import random_network, transit_network

pytestmark = pytest.mark.lab

LSA_OF_ROLE = {"dr": "network", "border": "summary", "asbr": "external"}
FRR_TYPES = {
    "N": "intra-area",
    "N IA": "inter-area",
    "D IA": "discard",
    "N E1": "external-1",
    "N E2": "external-2",
}


def network_for(seed, **shape):
    """A random network without the two things that FRR 8.4 gets wrong in stub areas.

    It ignores the externals of a fellow border router, as it prefers its path through the stub
    area, where no router is a boundary router. And it sends ranges despite `no-summary`.
    """
    network = random_network(seed, **shape)
    for area in network.stub_areas:
        borders = list(filter(network.is_border, network.members(area)))
        if not network.stub_areas[area]:
            network.ranges = {at: x for at, x in network.ranges.items() if at[0] not in borders}
        if len(borders) > 1:
            network.externals = [x for x in network.externals if x.router not in borders]
    return network


def choose_seats(network):
    """A different router for each role, where there is one."""
    lans = [s for s in network.segments if s.kind == "lan"]
    borders = filter(network.is_border, network.routers)
    candidates = {
        "border": sorted(borders, key=lambda x: -sum(owner == x for owner, _ in network.ranges)),
        "dr": [s.ports[0].router for s in sorted(lans, key=lambda s: -len(s.ports))],
        "asbr": [x.router for x in sorted(network.externals, key=lambda x: not x.forwarding)],
    }
    seats = {}
    for role, routers in candidates.items():
        seats[role] = next((x for x in routers if x not in seats.values()), routers[0])
    return seats


def kernel_routes(node):
    """A discard route with a next-hop object is listed as leaving by lo."""
    return {prefix: hops - {(None, "lo")} for prefix, hops in node.routes().items()}


def frr_metrics(node):
    return {
        prefix: (FRR_TYPES[row["routeType"]], row.get("cost"), row.get("type2cost"))
        for prefix, row in node.vtysh("show ip ospf route json").items()
        if "/" in prefix
    }


def our_metrics(node):
    return {
        row["prefix"]: (
            row["type"],
            row["cost"] if row["next_hops"] else None,
            row.get("type2_cost"),
        )
        for row in node.show("routes")["routes"]
        if row["protocol"] == "ospf"
    }


def differences(network, baseline, lab, seat):
    # FRR takes a peer-addressed link for an unnumbered one, and advertises neither address.
    peers = (port for s in network.segments if s.kind == "peer" for port in s.ports)
    ignored = {format_prefix(port.address << 8 | 32) for port in peers}
    found = []
    for router in network.routers:
        name = name_of(router)
        tables = [(kernel_routes(baseline[name]), kernel_routes(lab[name]))]
        if router == seat:
            ours = our_metrics(lab[name])
            theirs = frr_metrics(baseline[name])
            tables.append(({prefix: theirs.get(prefix) for prefix in ours}, ours))
        else:
            tables.append((frr_metrics(baseline[name]), frr_metrics(lab[name])))
        found += [
            f"{name} {prefix}: {got.get(prefix)}, but {expected.get(prefix)} with FRR alone"
            for expected, got in tables
            for prefix in sorted((expected.keys() | got.keys()) - ignored)
            if expected.get(prefix) != got.get(prefix)
        ]
    return found


def wait_until_same(network, baseline, lab, seat):
    def same():
        found = differences(network, baseline, lab, seat)
        assert not found, "\n".join(found)
        return True

    lab.converge()
    wait_for(same, f"the same routes with manypath as {name_of(seat)}", timeout=90, interval=1)


@contextlib.contextmanager
def side_by_side(network, seats):
    """The labs mostly wait for timers, so they do it together."""
    with contextlib.ExitStack() as stack:
        baseline = stack.enter_context(build(network).up(wait=False))
        labs = {
            role: stack.enter_context(build(network, [seat]).up(wait=False))
            for role, seat in seats.items()
        }
        baseline.converge()
        yield baseline, labs


@pytest.fixture(scope="module", params=[1, 2])
def areas(request):
    network = network_for(request.param, inner=2, areas=3)
    seats = choose_seats(network)
    with side_by_side(network, seats) as (baseline, labs):
        yield network, seats, baseline, labs


@pytest.mark.parametrize("role", ["dr", "border", "asbr"])
def test_several_areas_with_externals(areas, role):
    network, seats, baseline, labs = areas
    wait_until_same(network, baseline, labs[role], seats[role])
    node = labs[role][name_of(seats[role])]
    assert len({kind for kind, _, _ in our_metrics(node).values()}) > 1
    own = node.show("database", router=format_address(seats[role]))["lsas"]
    assert LSA_OF_ROLE[role] in {lsa["type"] for lsa in own}


def test_the_routes_are_the_same_after_a_link_of_each_seat_fails(areas):
    network, seats, baseline, labs = areas
    for router in set(seats.values()):
        links = [(s, port) for s, port in network.ports(router) if len(s.ports) > 1]
        if spare := next((link for link in links if is_spare(network, link[0])), None):
            spare[0].up = False
            for lab in (baseline, *labs.values()):
                for port in spare[0].ports:
                    lab[name_of(port.router)].run(f"ip link set eth{port.ifindex} down")
    assert not all(segment.up for segment in network.segments)
    for role, lab in labs.items():
        wait_until_same(network, baseline, lab, seats[role])


def test_a_border_router_in_a_transit_area():
    """Other areas have no ranges here, as FRR, unlike the RFC, may keep those out of it too."""
    network = transit_network(4, inner=2, areas=3, kinds=("p2p",))
    network.stub_areas = {}
    network.ranges = {at: held for at, held in network.ranges.items() if at[1] == 0}
    borders = set(network.members(0)) & set(network.members(1))
    seat = min(borders - network.virtual_ends)
    with side_by_side(network, {"border": seat}) as (baseline, labs):
        node = labs["border"][name_of(seat)]
        wait_for(lambda: any(x.get("virtual_link_end") for x in node.show("database")["lsas"]))
        wait_until_same(network, baseline, labs["border"], seat)


def is_spare(network, segment):
    """Whether its area stays in one piece without it."""
    graph = networkx.Graph()
    graph.add_nodes_from(network.members(segment.area))
    for other in network.segments:
        if other.up and other.area == segment.area and other is not segment:
            networkx.add_path(graph, [port.router for port in other.ports])
    return networkx.is_connected(graph)
