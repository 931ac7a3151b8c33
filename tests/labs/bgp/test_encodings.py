"""Assembled paths, as FRR, BIRD and GoBGP take them."""

import json

import pytest

from tests.labs.bgp import net as bgp_net
from tests.labs.bgp.legacy import run_gobgp
from tests.labs.bgp.net import BgpNet, Session, bird_paths, expect, frr_paths, reconfigure
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab

PREFIX = "203.0.113.0/24"
PATHS = {
    "set": "100 7 {1 2 3 4 5 6 8}",
    "set-origin-last": "100 {1 2 3 4 5 6 7} 8",
    "sequence": "100 7 1 2 3 4 5 6 8",
}


def feed(path):
    prepends = "".join(f"bgp_path.prepend({asn}); " for asn in reversed(path))
    return f"protocol static {{ ipv4; route {PREFIX} blackhole {{ {prepends}}}; }}\n"


@bgp_net.each_engine
def lab(request):
    net = BgpNet(request.param)
    router = net.router("m", "manypath", 100, multipath={"k": 3, "ulmp": 2})
    for first, *rest in (1, 2, 3, 8), (4, 5, 6, 8), (7, 8):
        net.router(f"as{first}", "bird", first, raw=feed(rest))
        net.peer("m", f"as{first}", {"export": "none"})
    for name, kind, asn, settings in [
        ("frr", "frr", 20, {}),
        ("bird", "bird", 21, {}),
        ("strict", "bird", 23, {"raw": ["allow as sets off;"]}),
        ("frr-in-set", "frr", 2, {}),
        ("bird-in-set", "bird", 5, {}),
    ]:
        net.router(name, kind, asn)
        net.peer("m", name, {"import": "none"}, settings)
    gobgp = net.host("gobgp")
    _, (ours, theirs) = net.wire("m", "gobgp", 22)
    run_gobgp(gobgp, 22, theirs, ours, 100)
    router.sessions.append(Session(theirs, 22, None, {"import": "none"}))
    with net.up() as lab:
        yield lab
        bgp_net.assert_no_internal_errors(lab, "m")


def gobgp_paths(node):
    table = json.loads(node.run("gobgp global rib -j"))
    return [
        " ".join(
            ("{{{}}}" if part["segment_type"] == 1 else "{}").format(
                " ".join(map(str, part["asns"]))
            )
            for part in attribute["as_paths"]
        )
        for route in table.get(PREFIX, ())
        for attribute in route["attrs"]
        if attribute["type"] == 2
    ]


def encode(lab, encoding, marker):
    """A new prefix follows the change, so that whoever has it has read the change too."""
    node = lab["m"]
    neighbors = node.config()["bgp"]["neighbors"]
    for neighbor in neighbors.values():
        neighbor.pop("as-path", None)
        neighbor |= {"as-path": encoding} if encoding else {}
    reconfigure(node, neighbors=neighbors)
    expect(lambda: frr_paths(lab["frr"], PREFIX), [PATHS[encoding or "sequence"]])
    wait_for(lambda: node.show("status")["converged"])
    reconfigure(node, announce=[marker])
    expect(lambda: frr_paths(lab["frr-in-set"], marker), ["100"])
    for name in "bird-in-set", "strict":
        expect(lambda name=name: bird_paths(lab[name], marker), ["100"])


@pytest.mark.parametrize(("number", "encoding"), list(enumerate(PATHS)))
def test_peers_accept_it_and_one_that_it_names_rejects_it(lab, number, encoding):
    encode(lab, encoding, f"192.0.2.{number}/32")
    expect(lambda: bird_paths(lab["bird"], PREFIX), [PATHS[encoding]])
    expect(lambda: gobgp_paths(lab["gobgp"]), [PATHS[encoding]])
    sent = {row["neighbor"]: row["route"] for row in bgp_net.table_row(lab["m"], PREFIX)["sent"]}
    assert sent["10.2.1.2"]["as_path"] == sent["10.5.1.2"]["as_path"] == PATHS[encoding]
    assert frr_paths(lab["frr-in-set"], PREFIX) == []
    assert PREFIX not in lab["bird-in-set"].routes()


def test_a_bird_that_refuses_sets_takes_the_default_encoding(lab):
    encode(lab, "set", "192.0.2.10/32")
    assert bird_paths(lab["strict"], PREFIX) == []
    encode(lab, None, "192.0.2.11/32")
    assert bird_paths(lab["strict"], PREFIX) == [PATHS["sequence"]]


def test_no_route_passes_while_a_reload_moves_its_filter(lab):
    node = lab["m"]
    original = node.config()["bgp"]["neighbors"]
    deny = [{"match": {"prefix": PREFIX}, "action": "reject"}, {"action": "accept"}]

    def filter_on(side):
        neighbors = json.loads(json.dumps(original))
        for neighbor in neighbors.values():
            if neighbor[side] == "all":
                neighbor[side] = deny
        reconfigure(node, neighbors=neighbors)

    def updates():
        return lab["frr"].vtysh("show bgp neighbors json")["10.20.1.1"]["messageStats"][
            "updatesRecv"
        ]

    filter_on("export")
    expect(lambda: frr_paths(lab["frr"], PREFIX), [])
    before = updates()
    for side in ("import", "export") * 5:
        filter_on(side)
    wait_for(lambda: node.show("status")["converged"])
    reconfigure(node, neighbors=original)
    wait_for(lambda: frr_paths(lab["frr"], PREFIX))
    assert updates() == before + 1
