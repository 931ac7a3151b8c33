"""BGP-XM beside a real FRR and a real BIRD, as their neighbours and real packets see it."""

import contextlib
import time

import pytest

from tests.labs.beside.bgp.net import (
    ADDRESS,
    AS,
    EDGE,
    MULTIPATH,
    PASSWORD,
    PREFIX,
    PROVIDERS,
    QUICK,
    SECTION,
    SERVED,
    UNUSED,
    UPLINKS,
    build,
    neighbor,
)
from tests.labs.bgp.net import bird_paths, expect, flow, flows_by_link, gateways, table_row
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PATHS = {"a": [9], "b": [9], "c": [8, 9]}
ASES = {"a": {65002, 9}, "b": {65003, 9}, "c": {65004, 8, 9}, "inside": {7}}


@pytest.fixture(scope="module", params=["frr", "bird"])
def running(request):
    with build(request.param).up() as lab:
        lab.frr = request.param == "frr"
        lab["customer"].run(f"ip route add {SERVED}/32 via {EDGE['customer']}")
        yield lab
        assert lab["edge"].show("status")["internal_errors"] == 0
        assert PASSWORD not in lab["edge"].log()


@pytest.fixture
def lab(running):
    for name, path in PATHS.items():
        announce(running, name, path)
    expect_set(running, "a", "b", "c")
    return running


def announce(lab, name, path, more=""):
    lab[name].configure(neighbor(name, path, more))


def advertised(lab):
    paths = bird_paths(lab["customer"], PREFIX)
    return {int(asn) for path in paths for asn in path.split()} - {AS}


def carriers(lab):
    counts = flows_by_link(lab, "customer", UNUSED, UPLINKS, flows=90)
    return {name for (_, name), count in counts.items() if count}


def expect_set(lab, *names):
    """The customer is told of exactly these neighbours' ASes, and its flows take all of them."""
    expect(lambda: advertised(lab), set().union(*map(ASES.get, names)))
    wait_for(lambda: gateways(lab["edge"], PREFIX), "a route")  # the customer's may be stale
    expect(lambda: carriers(lab), set(names))


def expect_reason(lab, words):
    wait_for(lambda: words in (table_row(lab["edge"], PREFIX)["sent"][0]["reason"] or ""), words)


def expect_warning(lab, words):
    wait_for(lambda: words in " ".join(lab["edge"].show("status")["warnings"]), words)


def suites_own(lab):
    (gateway,) = gateways(lab["edge"], PREFIX)
    return next(name for name in PROVIDERS if ADDRESS[name] == gateway)


@contextlib.contextmanager
def changed(lab, frr, bird):
    """`frr` is a line of `router bgp`, to add or with `no` to remove; `bird` is (old, new)."""
    edge = lab["edge"]
    text = edge.suite_file.read_text()

    def apply(line, config):
        if lab.frr:
            edge.vtysh("configure", f"router bgp {AS}", "address-family ipv4 unicast", line)
        else:
            edge.suite_file.write_text(config)
            assert "Reconfig" in edge.birdc("configure")

    assert lab.frr or bird[0] in text
    apply(frr, text.replace(*bird, 1))
    yield
    apply(frr.removeprefix("no ") if frr.startswith("no ") else f"no {frr}", text)


def test_an_internal_neighbour_gets_the_assembled_route_by_this_router(lab):
    first = suites_own(lab)
    path = {"a": "65002 65003 65004 8 9", "b": "65003 65002 65004 8 9"}[first]
    expect(lambda: bird_paths(lab["inside"], PREFIX), [path])
    expect(lambda: gateways(lab["inside"], PREFIX), {EDGE["inside"]})
    edge = lab["edge"]
    assert path in edge.run(f"manypath explain {SERVED}")
    assert edge.show("status")["warnings"] == []
    assert PASSWORD not in str([edge.show(x) for x in ("status", "neighbors", "bgp")])


def test_a_withdrawn_as_does_not_stay_advertised(lab):
    first = suites_own(lab)
    other = "b" if first == "a" else "a"
    announce(lab, first, None)
    expect_set(lab, other, "c")
    announce(lab, "c", None)
    expect_set(lab, other)


def test_a_dead_link_leaves_the_set(lab):
    lab.set_link("c", "edge", up=False)
    expect(lambda: advertised(lab), ASES["a"] | ASES["b"])
    lab.set_link("c", "edge", up=True)


def test_unequal_communities_are_not_merged(lab):
    announce(lab, "c", PATHS["c"], "bgp_community.add((65004, 1));")
    expect_set(lab, "a", "b")
    assert table_row(lab["edge"], PREFIX)["routes"][-1]["removed_by"] == "community-mismatch"


def test_a_better_internal_route_wins_against_our_weight(lab):
    announce(lab, "inside", [7])
    expect(lambda: gateways(lab["edge"], PREFIX), {ADDRESS["inside"]})
    expect(lambda: advertised(lab), {7})
    announce(lab, "inside", None)


def test_a_preference_that_no_attribute_shows_wins(lab):
    """Its path is too long for the set, and comes when our route is already in place."""
    announce(lab, "c", None)
    announce(lab, "b", None)
    expect_set(lab, "a")
    announce(lab, "b", PATHS["b"])
    expect_set(lab, "a", "b")
    channel = f"as 65004; direct; {QUICK}\n  ipv4 {{"
    with changed(lab, f"neighbor {ADDRESS['c']} weight 5", (channel, f"{channel} preference 110;")):
        announce(lab, "c", [8, 8, 8, 9])
        expect_set(lab, "c")


def test_a_route_of_the_suites_own_wins(lab):
    """BIRD's kernel route is then by a member still, and looks no different."""
    static = f"protocol static {{ ipv4; route {PREFIX} via {ADDRESS['a']}; }}\nprotocol device"
    with changed(lab, f"network {PREFIX}", ("protocol device", static)):
        expect_reason(lab, "a route of its own")
        expect(lambda: advertised(lab), set())
        assert not table_row(lab["edge"], PREFIX)["spread"]


def test_stopping_and_starting_change_no_route_and_lose_no_packet(lab):
    edge = lab["edge"]
    before, first = edge.routes(), suites_own(lab)
    monitor = edge.spawn("ip -4 -oneline monitor route")
    with contextlib.ExitStack() as stack:
        streams = [
            stack.enter_context(flow(lab, "customer", "sink", SERVED, port))
            for port in range(9100, 9104)
        ]
        assert edge.stop() == 0
        expect_set(lab, first)
        edge.start()
        expect_set(lab, "a", "b", "c")
    assert [stream.lost for stream in streams] == [0] * len(streams)
    monitor.terminate()
    assert edge.routes() == before
    assert [line for line in monitor.communicate()[0].splitlines() if "table" not in line] == []


def fail(lab, how, record_property):
    first, began = suites_own(lab), time.monotonic()
    how()
    expect(lambda: advertised(lab), ASES[first])
    record_property("seconds", time.monotonic() - began)
    assert carriers(lab) == {first}


def test_the_plain_route_returns_after_a_freeze(lab, record_property):
    fail(lab, lab["edge"].freeze, record_property)
    lab["edge"].thaw()
    expect_set(lab, "a", "b", "c")


def test_the_plain_route_returns_after_a_kill_and_leads_the_next_set(lab, record_property):
    """FRR keeps to the older route, which is made b's here. BIRD goes by the router ID."""
    edge, first = lab["edge"], "b" if lab.frr else "a"
    fail(lab, edge.kill, record_property)
    announce(lab, "a", None)
    expect_set(lab, "b")
    announce(lab, "a", PATHS["a"])
    expect(lambda: gateways(edge, PREFIX), {ADDRESS[first]})
    edge.start()
    expect_set(lab, "a", "b", "c")
    assert suites_own(lab) == first


def test_it_returns_after_the_suite_restarts(lab):
    lab["edge"].stop("suite")
    expect_warning(lab, "nothing listens on port 179")
    lab["edge"].start("suite")
    expect_set(lab, "a", "b", "c")


def test_reloads_change_the_session_and_status_names_what_differs(lab):
    edge = lab["edge"]
    edge.configure(beside={"bgp": SECTION | {"multipath": MULTIPATH | {"ulmp": 0}}})
    expect_set(lab, "a", "b")
    edge.configure(beside={"bgp": SECTION | {"password": "another"}})
    expect_warning(lab, "`neighbor 127.0.0.2 password ...`")
    expect_set(lab, suites_own(lab))
    edge.configure(beside={"bgp": SECTION | {"as": 64999}})
    expect_warning(lab, f"it is AS {AS}, and beside.bgp.as is 64999")
    edge.configure(beside={"bgp": SECTION})


def test_status_names_a_missing_line(lab):
    with changed(lab, "no neighbor 127.0.0.2 addpath-tx-all-paths", ("add paths tx;", "")):
        expect_warning(lab, "`neighbor 127.0.0.2 addpath-tx-all-paths`, or bird.conf `add paths")
    client = "neighbor 127.0.0.2 route-reflector-client"
    with changed(lab, f"no {client}", ("protocol direct { ipv4; }", "")):
        expect_warning(lab, client if lab.frr else "`protocol direct`")
        first = wait_for(lambda: suites_own(lab) if gateways(lab["edge"], PREFIX) else None)
        expect_set(lab, first)
        expect(lambda: len(bird_paths(lab["inside"], PREFIX)), 1)
