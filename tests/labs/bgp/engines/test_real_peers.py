"""Each engine on its own, beside FRR, BIRD and GoBGP."""

from types import SimpleNamespace

import pytest

from bgpxm.attributes import Attributes
from fib.entries import format_prefix, parse_address, parse_prefix
from speaker.bgp.events import Down, EndOfRib, Refresh, Update
from speaker.bgp.neighbor import Family
from tests.labs.bgp.engines.running import ENGINES, Running, network_namespace
from tests.labs.bgp.engines.star import (
    BIRD,
    FRR,
    GOBGP,
    HUB_AS,
    SPOKES,
    learnt,
    originate_in_gobgp,
    star,
)
from tests.speaker.bgp.samples import neighbor, random_changes
from tests.waiting import wait_for

pytestmark = pytest.mark.lab
each_spoke = pytest.mark.parametrize("spoke", SPOKES, ids=lambda spoke: spoke.name)


@pytest.fixture(scope="module")
def lab():
    with star(lambda net: net.host("hub")).up(wait=False) as live:
        wait_for(lambda: originate_in_gobgp(live))
        yield live


@pytest.fixture(scope="module", params=ENGINES)
def hub(request, lab):
    with network_namespace(f"/proc/{lab['hub'].node.sandbox.pid}/ns/net"):
        engine = Running(request.param)
    engine.start(
        neighbor(
            spoke.address,
            spoke.asn,
            local_as=HUB_AS,
            router_id=parse_address("10.0.0.100"),
            password=spoke.password,
            add_path=True,
            restart_time=120,
        )
        for spoke in SPOKES
    )
    for address in (parse_address(spoke.address) for spoke in SPOKES):
        engine.wait_up(address)
        for family in Family:  # FRR selects no route before this
            engine.send_end_of_rib(address, family)
    yield engine
    # A spoke's first call may cross ours and come late, which RFC 4724 takes for a restart.
    downs = [down for down in engine.seen(Down) if down.reason != "it has restarted"]
    engine.close()
    assert not downs


def session(hub, spoke):
    address = parse_address(spoke.address)

    def route(family=4, path=(7,), **attributes):
        path = path if spoke.internal else (HUB_AS, *path)
        hop = parse_address(spoke.link(family, 1))
        return Attributes(path, 0, hop, local_pref=100 if spoke.internal else None, **attributes)

    return SimpleNamespace(address=address, negotiated=hub.wait_up(address), route=route)


@each_spoke
def test_routes_of_both_families_cross_both_ways(lab, hub, spoke):
    peer = session(hub, spoke)
    assert peer.negotiated.local_address == parse_address(spoke.hub)
    assert peer.negotiated.router_id == parse_address(f"10.0.0.{spoke.number}")
    for family, text in (4, "198.51.100.0/24"), (6, "2001:db8:99::/48"):
        route = peer.route(family, (4200000009, frozenset({3, 70000}), 8), med=5)
        hub.send(peer.address, [Update(route, [parse_prefix(text)])])
        wait_for(lambda: learnt(lab, spoke, family).get(text) == {(route.as_path, 5)})  # noqa: B023
        hub.send(peer.address, [Update(None, [parse_prefix(text)])])
        wait_for(lambda: text not in learnt(lab, spoke, family))  # noqa: B023

    def received():
        table = dict(hub.tables[peer.address])
        return {format_prefix(net): (r.as_path, r.next_hop) for (net, _), r in table.items()}

    path = () if spoke.internal else (spoke.asn,)
    own = {spoke.prefix(f): (path, parse_address(spoke.link(f, 2))) for f in (4, 6)}
    wait_for(lambda: own.items() <= received().items())


@each_spoke
def test_600_quick_changes_leave_our_final_state(lab, hub, spoke):
    peer = session(hub, spoke)
    changes, final = random_changes(peer.route(), seed=spoke.number)
    for change in [*changes, Update(peer.route(), [parse_prefix("21.0.0.0/8")])]:
        hub.send(peer.address, [change])
    expected = {format_prefix(net): {(route.as_path, route.med)} for net, route in final.items()}
    expected["21.0.0.0/8"] = {(peer.route().as_path, None)}
    wait_for(lambda: {k: v for k, v in learnt(lab, spoke).items() if k[:2] != "19"} == expected)


@pytest.mark.parametrize(
    "spoke", [each for each in SPOKES if each is not GOBGP], ids=lambda s: s.name
)
def test_add_path_and_graceful_restart_are_agreed(lab, hub, spoke):
    peer, text = session(hub, spoke), "192.0.2.0/24"
    both = frozenset(Family)
    assert peer.negotiated.send_paths == peer.negotiated.receive_paths == both
    assert peer.negotiated.restart.families == both
    routes = {path_id: peer.route(path=(10 + path_id,)) for path_id in range(3)}
    hub.send(peer.address, [Update(route, [parse_prefix(text)], i) for i, route in routes.items()])
    wait_for(lambda: learnt(lab, spoke).get(text) == {(r.as_path, None) for r in routes.values()})
    del routes[1]
    hub.send(peer.address, [Update(None, [parse_prefix(text)], 1)])
    wait_for(lambda: learnt(lab, spoke).get(text) == {(r.as_path, None) for r in routes.values()})
    wait_for(lambda: {EndOfRib(peer.address, f) for f in Family} <= set(hub.seen(EndOfRib)))


def test_a_refresh_is_reported(lab, hub):
    addresses = [session(hub, spoke).address for spoke in (FRR, BIRD)]
    lab[FRR.name].vtysh(f"clear bgp ipv4 unicast {FRR.hub} soft in")
    lab[BIRD.name].birdc("reload in hub")
    wait_for(lambda: {Refresh(each, Family.IPV4) for each in addresses} <= set(hub.seen(Refresh)))
