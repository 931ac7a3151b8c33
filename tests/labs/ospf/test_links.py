"""Every kind of link and of authentication, and every mismatch, side by side to FRR and BIRD."""

import json
import socket
from datetime import UTC, datetime, timedelta

import pytest

from tests.labs.harness import wait_for
from tests.labs.ospf.links import (
    BEHIND_US,
    BROKEN,
    OURS,
    PEERS,
    SECRET,
    WORKING,
    key,
    links,
    network,
    port,
)

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    with network().up(wait=False) as live:
        yield live
        assert live["m"].show("status")["internal_errors"] == 0


def neighbor(lab, peer, kind):
    rows = [
        x for x in lab["m"].show("neighbors")["neighbors"] if x["interface"] == port(peer, kind)
    ]
    assert len(rows) == 1
    return rows[0]


def devices(node, address):
    return {device for _, device in node.routes().get(f"{address}/32", ())}


@pytest.mark.parametrize(("peer", "kind"), links(WORKING))
def test_both_ends_route_over_the_link(lab, peer, kind):
    wait_for(lambda: neighbor(lab, peer, kind)["state"] == "full")
    wait_for(lambda: port(peer, kind) in devices(lab["m"], PEERS[peer]), "our route")
    wait_for(lambda: port(peer, kind) in devices(lab[peer], BEHIND_US), "its route")


@pytest.mark.parametrize("peer", PEERS)
def test_the_election_agrees(lab, peer):
    wait_for(
        lambda: [neighbor(lab, peer, x)["role"] for x in ("dr", "other")] == ["dr-other", "dr"]
    )
    wait_for(lambda: lab["m"].ping(PEERS[peer], "-I", BEHIND_US))


@pytest.mark.parametrize(("peer", "cause"), links(BROKEN))
def test_a_neighbour_that_stays_down_shows_why(lab, peer, cause):
    prefix = cause.removesuffix(" 2") + ": "
    wait_for(lambda: (neighbor(lab, peer, cause)["problem"] or "").startswith(prefix))
    wait_for(lambda: port(peer, cause) not in devices(lab["m"], PEERS[peer]))


def test_tables_give_the_reasons_and_nothing_gives_a_secret(lab):
    wait_for(lambda: "MTU: it has 1500, we have 1400" in lab["m"].run("manypath show neighbors"))
    wait_for(lambda: "point-to-point 10.255.0.2" in lab["m"].run("manypath show database --links"))
    table = lab["m"].run("manypath show interfaces")
    assert "hmac-sha-256" in table and "unnumbered" in table
    documents = [lab["m"].show(x) for x in ("status", "interfaces", "neighbors", "database")]
    assert SECRET not in table + json.dumps(documents) + lab["m"].log()


@pytest.mark.parametrize("peer", PEERS)
def test_a_change_of_mtu_is_followed(lab, peer):
    interface = port(peer, "MTU")
    wait_for(lambda: neighbor(lab, peer, "MTU")["state"] == "exstart")
    lab["m"].run(f"ip link set {interface} mtu 9000")
    wait_for(lambda: neighbor(lab, peer, "MTU")["problem"] == "MTU: it has 1500, we have 9000")
    lab["m"].run(f"ip link set {interface} mtu 1500")
    wait_for(lambda: interface in devices(lab["m"], PEERS[peer]))
    assert neighbor(lab, peer, "MTU")["problem"] is None


def test_a_key_rolls_over_with_frr_and_the_adjacency_stays(lab):
    name = port("frr", "md5")
    wait_for(lambda: neighbor(lab, "frr", "md5")["state"] == "full")
    start = len(lab["m"].log())

    def use(*keys):
        config = lab["m"].config()
        config["ospf"]["interfaces"][name]["authentication"] = {"keys": list(keys)}
        lab["m"].configure(config)

    def key_ids():
        return {(x.outgoing, x.payload[18]) for x in capture.packets(protocol=89)}

    old, new = key("md5"), key("md5", 8, "next")
    use(old, new)
    with lab["m"].capture(name) as capture:
        edit = ("configure terminal", f"interface {name}")
        lab["frr"].vtysh(*edit, "ip ospf message-digest-key 8 md5 next")
        wait_for(lambda: (False, 8) in key_ids())
        use(new)
        wait_for(lambda: (True, 8) in key_ids())
        lab["frr"].vtysh(*edit, "no ip ospf message-digest-key 7")
        seen = len(capture.packets(protocol=89))
        wait_for(lambda: len(capture.packets(protocol=89)) > seen + 14, "a dead interval of hellos")
    assert neighbor(lab, "frr", "md5")["state"] == "full"
    assert name not in lab["m"].log()[start:]


def test_a_key_rolls_over_by_the_clock_with_bird_and_the_adjacency_stays(lab):
    name = port("bird", "sha512")
    wait_for(lambda: neighbor(lab, "bird", "sha512")["state"] == "full")
    start, theirs = len(lab["m"].log()), lab["bird"].config_file.read_text()
    old = f'password "{SECRET}" {{ id 7; algorithm hmac sha512; }};'
    new = 'password "next" { id 8; algorithm hmac sha384; };'

    def sent_with_new_key(outgoing):
        return sum(x.payload[18] == 8 for x in capture.packets(protocol=89, outgoing=outgoing))

    def add_key(**times):
        config = lab["m"].config()
        keys = [key("hmac-sha-512"), key("hmac-sha-384", 8, "next") | times]
        config["ospf"]["interfaces"][name]["authentication"] = {"keys": keys}
        lab["m"].configure(config)

    with lab["m"].capture(name) as capture:
        add_key()
        lab["bird"].configure(theirs.replace(old, old + new))
        add_key(**{"send-from": (datetime.now(UTC) + timedelta(seconds=2)).isoformat()})
        wait_for(lambda: sent_with_new_key(True))
        lab["bird"].configure(theirs.replace(old, new))
        wait_for(lambda: sent_with_new_key(False) > 7, "a dead interval of hellos")
    assert neighbor(lab, "bird", "sha512")["state"] == "full"
    assert name not in lab["m"].log()[start:]


def test_opaque_lsas_are_kept_from_frr_without_its_opaque_capability(lab):
    def opaque(node):
        return [x for x in node.show("database", type="opaque")["lsas"] if x["router"] == OURS]

    wait_for(lambda: neighbor(lab, "frr", "ptp")["state"] == "full")
    wait_for(lambda: neighbor(lab, "frr", "ptp")["unacknowledged"] == 0)
    assert opaque(lab["m"]) and "4.0.0.0" in lab["bird"].birdc("show ospf lsadb")
    assert "4.0.0.0" not in lab["frr"].vtysh("show ip ospf database")


def test_an_address_may_go_and_come(lab):
    name = port("bird", "ptp")
    wait_for(lambda: name in devices(lab["m"], PEERS["bird"]))
    address = lab["m"].address(name)
    lab["m"].run(f"ip address flush dev {name}")
    wait_for(lambda: any(x["unnumbered"] for x in interfaces(lab) if x["name"] == name))
    lab["m"].run(f"ip address add {address}/24 dev {name}")
    wait_for(lambda: any(x["address"] == f"{address}/24" for x in interfaces(lab)))
    wait_for(lambda: neighbor(lab, "bird", "ptp")["state"] == "full")
    wait_for(lambda: name in devices(lab["m"], PEERS["bird"]))


def interfaces(lab):
    return lab["m"].show("interfaces")["interfaces"]


def test_a_replayed_packet_is_dropped(lab):
    name = port("bird", "sha256")
    wait_for(lambda: neighbor(lab, "bird", "sha256")["state"] == "full")

    def heard():
        return [x.payload for x in capture.packets(protocol=89, outgoing=False)]

    def dropped():
        return next(x["dropped"] for x in interfaces(lab) if x["name"] == name)

    with lab["m"].capture(name) as capture:
        wait_for(lambda: len({payload[20:24] for payload in heard()}) > 2, "sequence numbers")
    assert dropped() == {}
    with lab["bird"].socket(socket.AF_INET, socket.SOCK_RAW, 89) as raw:
        raw.sendto(heard()[0], (lab["m"].address(name), 0))
    wait_for(lambda: dropped() == {"authentication": 1})
    assert neighbor(lab, "bird", "sha256")["state"] == "full"
