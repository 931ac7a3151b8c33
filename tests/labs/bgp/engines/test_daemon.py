"""Each engine inside the daemon, beside FRR, BIRD and GoBGP: sessions, faults and restarts."""

import contextlib
import os
import signal
from pathlib import Path

import pytest

from bgpxm.attributes import Attributes
from fib.entries import format_prefix, parse_address
from manypath.lab.software import BIRD_SOCKET, bird_config_path
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family
from tests.labs.bgp.engines.running import ENGINES, Running, network_namespace
from tests.labs.bgp.engines.star import (
    BIRD,
    FRR,
    GOBGP,
    HUB_AS,
    INNER_BIRD,
    INNER_FRR,
    PASSWORD,
    SPOKES,
    learnt,
    originate_in_gobgp,
    star,
)
from tests.speaker.bgp.samples import neighbor, random_changes
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

FEEDER_AS = 65009
RESTARTING = FRR, BIRD, INNER_FRR, INNER_BIRD  # GoBGP is set up without graceful restart


def config(engine, feeder=False, **settings):
    neighbors = {
        spoke.address: {"as": spoke.asn, "families": ["ipv4", "ipv6"]}
        | ({} if spoke.internal else {"relation": "customer"})
        | ({"password": spoke.password} if spoke.password else {})
        for spoke in SPOKES
    }
    if feeder:
        neighbors["10.1.9.2"] = {"as": FEEDER_AS, "import": "all", "export": "none"}
    return {
        "router-id": "10.0.0.100",
        "bgp": {"as": HUB_AS, "engine": engine, "neighbors": neighbors, **settings},
    }


@pytest.fixture(scope="module", params=ENGINES)
def engine_name(request):
    return request.param


@pytest.fixture(scope="module")
def running_lab(engine_name):
    net = star(lambda net: net.manypath("hub", config(engine_name)))
    net.host("feeder")
    net.link("hub", "feeder", "10.1.9.1/24", "10.1.9.2/24")
    with net.up(wait=False) as live:
        wait_for(lambda: originate_in_gobgp(live))
        yield live
        assert wait_for(lambda: live["hub"].show("status"))["internal_errors"] == 0


@pytest.fixture
def lab(running_lab):
    wait_for(lambda: whole(running_lab), "every route everywhere", timeout=120)
    return running_lab


def sessions(lab):
    return {row["address"]: row for row in lab["hub"].show("bgp-neighbors")}


def whole(lab):
    rows = sessions(lab)
    for spoke in SPOKES:
        assert (rows[spoke.address]["state"], rows[spoke.address]["stale"]) == ("established", 0)
    assert not lab["hub"].show("status")["bgp"]["deferring"]
    for family in (4, 6):
        assert {spoke.prefix(family) for spoke in SPOKES} <= lab["hub"].routes("", family).keys()
        for spoke in RESTARTING:
            others = [s for s in SPOKES if s != spoke and not (s.internal and spoke.internal)]
            assert {s.prefix(family) for s in others} <= lab[spoke.name].routes("", family).keys()
    return True


@contextlib.contextmanager
def never_removed(lab, nodes, spokes):
    """No kernel of these nodes loses its route to one of these spokes, even for a moment."""
    marks = {}
    for name in nodes:
        monitor = lab[name].spawn("ip monitor route")
        marks[name] = monitor, []
        os.set_blocking(monitor.stdout.fileno(), False)

    def mark(name, prefix):
        monitor, lines = marks[name]
        lab[name].run(f"ip route add blackhole {prefix} table 77")
        lab[name].run(f"ip route del blackhole {prefix} table 77")
        lines.append((monitor.stdout.buffer.read() or b"").decode())
        return prefix in "".join(lines)

    for name in nodes:
        wait_for(lambda name=name: mark(name, "198.18.0.0/24"))
    yield
    for name, (monitor, lines) in marks.items():
        wait_for(lambda name=name: mark(name, "198.18.1.0/24"))
        monitor.kill()
        for spoke in spokes:
            for family in (4,) if "frr" in name else (4, 6):  # zebra renews IPv6 by deleting it
                assert f"Deleted {spoke.prefix(family)}" not in "".join(lines), name


def exabgp_pid(lab):
    pid = lab["hub"].pid()
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    found = [int(c) for c in children if b"exabgp" in Path(f"/proc/{c}/cmdline").read_bytes()]
    assert len(found) == 1
    return found[0]


def test_packets_cross_in_both_families(lab):
    for family in (4, 6):
        for near, far in (FRR, BIRD), (INNER_FRR, BIRD), (INNER_BIRD, FRR):
            assert lab[near.name].ping(far.host(family), "-I", near.host(family))
        path = (HUB_AS, FRR.asn)
        wait_for(lambda f=family, p=path: learnt(lab, GOBGP, f).get(FRR.prefix(f)) == {(p, None)})
    assert PASSWORD not in lab["hub"].log() + str(sessions(lab))


def test_600_quick_changes_leave_our_final_state_everywhere(lab, engine_name):
    hub = parse_address("10.1.9.1")
    lab["hub"].configure(config(engine_name, feeder=True))
    with network_namespace(f"/proc/{lab['feeder'].node.sandbox.pid}/ns/net"):
        feeder = Running("native")
    try:
        ipv4 = frozenset([Family.IPV4])
        feeder.start([neighbor("10.1.9.1", HUB_AS, local_as=FEEDER_AS, families=ipv4)])
        feeder.wait_up(hub)
        changes, final = random_changes(Attributes(next_hop=parse_address("10.1.9.2")), seed=1)
        for route, nets, _ in changes:  # a MED would not be passed on, so the path tells them apart
            feeder.send(
                hub, [Update(route and route._replace(as_path=(FEEDER_AS, route.med)), nets)]
            )
        for spoke in SPOKES:
            head = (FEEDER_AS,) if spoke.internal else (HUB_AS, FEEDER_AS)
            expected = {format_prefix(net): [(*head, route.med)] for net, route in final.items()}

            def held(spoke=spoke):
                table = learnt(lab, spoke).items()
                return {k: [path for path, _ in v] for k, v in table if k.startswith("20.")}

            wait_for(lambda held=held, expected=expected: held() == expected, spoke.name)
        wait_for(lambda: {x for x in lab["hub"].routes() if x[:3] == "20."} == expected.keys())
    finally:
        feeder.close()
        lab["hub"].configure(config(engine_name))


def test_a_refresh_brings_the_routes_again(lab):
    frr, family = lab[FRR.name], (f"router bgp {FRR.asn}", "address-family ipv4 unicast")
    dropped = frr.vtysh("show bgp neighbors json")[FRR.hub]["connectionsDropped"]
    deny = f"neighbor {FRR.hub} prefix-list NONE in"
    frr.vtysh("configure terminal", "ip prefix-list NONE deny any", *family, deny)
    wait_for(lambda: not learnt(lab, FRR))
    frr.vtysh("configure terminal", *family, f"no {deny}")
    wait_for(lambda: BIRD.prefix(4) in learnt(lab, FRR))
    assert frr.vtysh("show bgp neighbors json")[FRR.hub]["connectionsDropped"] == dropped


def test_routes_stay_while_a_neighbour_restarts(lab):
    with never_removed(lab, ["hub", INNER_BIRD.name], [FRR, BIRD]):
        lab[FRR.name].kill("bgpd")
        lab[BIRD.name].kill()
        wait_for(lambda: all(sessions(lab)[spoke.address]["stale"] == 2 for spoke in (FRR, BIRD)))
        lab[FRR.name].start("bgpd")
        bird = lab[BIRD.name]
        bird.daemon().start(
            ["bird", "-fR", "-c", bird_config_path(bird.node.spec), "-s", BIRD_SOCKET]
        )
        wait_for(lambda: whole(lab))


def test_routes_stay_everywhere_while_we_restart(lab):
    with never_removed(lab, ["hub", *(spoke.name for spoke in RESTARTING)], RESTARTING):
        lab["hub"].kill()
        assert lab[FRR.name].ping(BIRD.host(4), "-I", FRR.host(4))
        lab["hub"].start()
        wait_for(lambda: whole(lab), timeout=120)


@pytest.mark.parametrize("engine_name", ENGINES[:1], indirect=True, scope="module")
def test_routes_outlive_exabgp_for_the_grace_period(lab, engine_name):
    with never_removed(lab, ["hub"], SPOKES):
        os.kill(exabgp_pid(lab), signal.SIGKILL)
        wait_for(lambda: lab["hub"].show("status")["bgp"]["engine_restarts"] == 1)
        wait_for(lambda: whole(lab))

    lab["hub"].configure(config(engine_name, **{"restart-time": 2}))
    wait_for(lambda: whole(lab))
    with lab.loss(BIRD.name, "hub"):
        os.kill(exabgp_pid(lab), signal.SIGKILL)
        wait_for(lambda: BIRD.prefix(4) not in lab["hub"].routes(), "the grace period to end")
    lab["hub"].configure(config(engine_name))


def test_a_plain_stop_takes_our_routes_away_at_once(lab):
    assert lab["hub"].stop() == 0
    for spoke in SPOKES:  # sooner than the restart time of 120 s
        wait_for(lambda spoke=spoke: not learnt(lab, spoke), spoke.name)
    lab["hub"].start()
