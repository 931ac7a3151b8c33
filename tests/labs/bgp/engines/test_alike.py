"""One table of what a neighbour may say, and of what either engine must answer.

Messages are spelt in bytes here, so that no fault in our own encoder can hide one in the decoder.
"""

import struct
from dataclasses import replace

import pytest

from speaker.bgp.events import Down, Refresh, Up, Update
from speaker.bgp.neighbor import Family, GracefulRestart
from speaker.bgp.wire.message import KEEPALIVE, NOTIFICATION, OPEN, UPDATE, frame
from speaker.bgp.wire.open import Open, encode_open
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp.samples import BOTH, HOP6, NET, NET6, PLAIN, raw_update
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

V4, V6 = frozenset([Family.IPV4]), frozenset([Family.IPV6])
OUR_ID = 0x0A000001


def item(code, value=""):
    value = bytes.fromhex(value) if isinstance(value, str) else value
    return bytes([code, len(value)]) + value


IPV4, IPV6, AS4 = item(1, "00010001"), item(1, "00020001"), item(65, "0000fdea")
USUAL = IPV4 + IPV6 + AS4


def opening(capabilities=USUAL, version=4, asn=65002, hold=90, router_id=9, parameters=None):
    if parameters is None:
        parameters = item(2, capabilities)
        parameters = bytes([len(parameters)]) + parameters
    return frame(OPEN, struct.pack("!BHHI", version, asn, hold, router_id) + parameters)


def separately(*parameters):
    return bytes([sum(map(len, parameters))]) + b"".join(parameters)


def extended(capabilities, first=255):
    """RFC 9072."""
    size = len(capabilities)
    return struct.pack("!BBHBH", first, 255, size + 3, 2, size) + capabilities


def table(rows):
    return pytest.mark.parametrize("row", rows.values(), ids=rows)


def notification(peer):
    """The body of the next NOTIFICATION, after which the engine must send nothing."""
    while (received := peer.read())[0] != NOTIFICATION:
        assert received[0], "it closed without a NOTIFICATION"
    return received[1].hex()


NARROW = {"four_byte_as": False}
ACCEPTED = {  # their OPEN, and where the outcome differs from the usual
    "usual": (opening(), {}),
    "no parameters": (opening(parameters=b"\0"), {"families": V4} | NARROW),
    "empty capabilities": (opening(b""), {"families": V4} | NARROW),
    "no family": (opening(AS4), {"families": V4}),
    "only IPv6": (opening(IPV6 + AS4), {"families": V6}),
    "2-byte AS": (opening(IPV4 + IPV6), NARROW),
    "AS_TRANS for a small AS": (opening(asn=23456), {}),
    "a parameter each": (
        opening(parameters=separately(*(item(2, each) for each in (IPV4, IPV6, AS4)))),
        {},
    ),
    "all twice": (opening(USUAL * 2), {}),
    "extended parameters": (opening(parameters=extended(USUAL)), {}),
    "long extended parameters": (
        opening(parameters=extended(USUAL + item(99, "00" * 250) * 9)),
        {},
    ),
    "extended parameters, other length": (opening(parameters=extended(USUAL, first=1)), {}),
    "255 bytes of parameters": (opening(USUAL + item(99, "00" * 233)), {}),
    "other families": (opening(USUAL + item(1, "00190046") + item(1, "fffe00fe")), {}),
    "reserved byte in a family": (opening(item(1, "00010901") + IPV6 + AS4), {}),
    "unknown capabilities": (opening(USUAL + item(0) + item(200, "01") + item(255)), {}),
    "software version without a length": (opening(USUAL + item(75, b"router/10")), {}),
    "host name in Latin-1": (opening(USUAL + item(73, b"\1\xfc\0")), {}),
    "host name cut short": (opening(USUAL + item(73, "09")), {}),
    "odd extended next hop": (opening(USUAL + item(5, "0001")), {}),
    "multisession": (opening(USUAL + item(68, "00") + item(131, "00")), {}),
    "role, ORF, long-lived restart": (
        opening(USUAL + item(9, "03") + item(3, "00010001014003") + item(71, "00010180000e10")),
        {},
    ),
    "all kinds of refresh": (opening(USUAL + item(2) + item(70) + item(128)), {}),
    "extended messages": (opening(USUAL + item(6)), {}),
    "restart, helper only": (opening(USUAL + item(64, "4078")), {"restart": GracefulRestart(120)}),
    "restart, empty": (opening(USUAL + item(64)), {"restart": GracefulRestart(0)}),
    "restart, other family": (
        opening(USUAL + item(64, "8005 00010180 00194680")),
        {"restart": GracefulRestart(5, True, V4, V4)},
    ),
    "add-path, one way each": (
        opening(USUAL + item(69, "00010101 00020102")),
        {"send_paths": V4, "receive_paths": V6},
    ),
    "add-path, in two capabilities": (
        opening(USUAL + item(69, "00010103") + item(69, "00020103")),
        {"send_paths": BOTH, "receive_paths": BOTH},
    ),
    "add-path, undefined mode": (opening(USUAL + item(69, "00010107")), {}),
    "add-path, family not offered": (opening(IPV4 + AS4 + item(69, "00020103")), {"families": V4}),
    "hold time 0": (opening(hold=0), {"hold_time": 0}),
    "hold time 65535": (opening(hold=65535), {}),
    "our own router ID": (opening(router_id=OUR_ID), {"router_id": OUR_ID}),
    "router ID of all ones": (opening(router_id=2**32 - 1), {"router_id": 2**32 - 1}),
}


@table(ACCEPTED)
def test_routes_cross_after_an_acceptable_open(link, row):
    sent, differences = row
    peer = link.add(add_path=True, restart_time=60).dial()
    peer.sock.sendall(sent + frame(KEEPALIVE))
    assert [peer.read()[0] for _ in range(2)] == [OPEN, KEEPALIVE]
    address = peer.neighbor.address
    agreed = link.engine.wait_up(address)
    usual = replace(peer.negotiated, router_id=9, local_address=0x0A090001, hold_time=90)
    assert agreed == replace(usual, **differences)

    peer.negotiated = replace(
        agreed, send_paths=agreed.receive_paths, receive_paths=agreed.send_paths
    )
    route = PLAIN._replace(as_path=(65002, 70000))
    routes = {Family.IPV4: (route, NET), Family.IPV6: (route._replace(next_hop=HOP6), NET6)}
    expected = {(routes[family][1], 0): routes[family][0] for family in agreed.families}
    link.engine.send(address, [Update(route, [net]) for route, net in routes.values()])
    link.engine.send_end_of_rib(address, min(agreed.families))
    assert peer.read_table() == expected
    peer.send(*(Update(route, [net]) for (net, _), route in expected.items()))
    wait_for(lambda: link.engine.tables[address] == expected, interval=0.02)


@pytest.mark.parametrize("local_as", [65001, 4200000001])
@pytest.mark.parametrize("families", [V4, V6, BOTH], ids=["ipv4", "ipv6", "both"])
def test_our_own_open(link, local_as, families):
    peer = link.add(local_as=local_as, families=families, add_path=True, restart_time=7)
    assert peer.greet()
    restart = GracefulRestart(7, families=families)
    assert peer.their_open == Open(
        local_as, 90, OUR_ID, families, True, True, families, families, restart
    )


def header(length, kind):
    return b"\xff" * 16 + struct.pack("!HB", length, kind)


REFRESH = frame(5, b"\0\1\0\1")
STEPS = {"opensent": b"", "openconfirm": opening(), "established": opening() + frame(KEEPALIVE)}
IN_ANY_STATE = {
    "bad marker": (bytes(16) + b"\0\x13\4", "0101"),
    "length 18": (header(18, KEEPALIVE), "01020012"),
    "length 4097": (header(4097, UPDATE), "01021001"),
    "long KEEPALIVE": (frame(KEEPALIVE, b"\0"), "01020014"),
    "short OPEN": (frame(OPEN, bytes(9)), "0102001c"),
    "short UPDATE": (frame(UPDATE, bytes(3)), "01020016"),
    "short refresh": (frame(5, bytes(3)), "01020016"),
    "type 0": (frame(0), "010300"),
    "type 6": (frame(6, bytes(8)), "010306"),
}
REFUSED = (
    {  # the state, what is sent in it, and the NOTIFICATION's body
        "version 3": ("opensent", opening(version=3), "02010004"),
        "version 5": ("opensent", opening(version=5), "02010004"),
        "other AS": ("opensent", opening(IPV4, asn=7), "0202"),
        "AS 0": ("opensent", opening(IPV4, asn=0), "0202"),
        "other 4-byte AS": ("opensent", opening(IPV4 + item(65, "00000007")), "0202"),
        "AS_TRANS alone": ("opensent", opening(IPV4, asn=23456), "0202"),
        "router ID 0": ("opensent", opening(router_id=0), "0203"),
        "unknown parameter": ("opensent", opening(parameters=separately(item(1, "00"))), "0204"),
        "hold time 1": ("opensent", opening(hold=1), "0206"),
        "hold time 2": ("opensent", opening(hold=2), "0206"),
        "no common family": (
            "opensent",
            opening(item(1, "00010002")),
            "0207" + (IPV4 + IPV6).hex(),
        ),
        "parameters too long": ("opensent", opening(parameters=b"\x09\2\0"), "0200"),
        "parameters too short": ("opensent", opening(parameters=b"\0\2\0"), "0200"),
        "extended parameters cut": ("opensent", opening(parameters=extended(USUAL)[:-1]), "0200"),
        "capability cut": ("opensent", opening(USUAL + b"\x63\x09"), "0200"),
        "short family": ("opensent", opening(item(1, "000100")), "0200"),
        "short 4-byte AS": ("opensent", opening(IPV4 + item(65, "fdea")), "0200"),
        "early KEEPALIVE": ("opensent", frame(KEEPALIVE), "050104"),
        "UPDATE before OPEN": ("opensent", frame(UPDATE, raw_update()), "050102"),
        "refresh before OPEN": ("opensent", REFRESH, "050105"),
        "second OPEN": ("openconfirm", opening(), "050201"),
        "UPDATE before KEEPALIVE": ("openconfirm", frame(UPDATE, raw_update()), "050202"),
        "refresh before KEEPALIVE": ("openconfirm", REFRESH, "050205"),
        "late OPEN": ("established", opening(), "050301"),
        "bad lengths": ("established", frame(UPDATE, b"\0\x09\0\0"), "0301"),
    }
    | {f"{name} in {state}": (state, *row) for name, row in IN_ANY_STATE.items() for state in STEPS}
)


@table(REFUSED)
def test_a_fault_gets_its_notification(link, row):
    state, sent, answer = row
    peer = link.add().dial()
    peer.sock.sendall(STEPS[state] + sent)
    assert notification(peer) == answer
    codes = "({}/{})".format(*bytes.fromhex(answer))
    wait_for(lambda: codes in link.status(peer).last_error, interval=0.02)
    assert link.status(peer).last_error.startswith("we sent: ")
    if state == "established":
        assert link.down(peer) == Down(peer.neighbor.address, link.status(peer).last_error)
    assert len(link.events(peer, Up)) == (state == "established")


def test_an_internal_neighbour_cannot_have_our_router_id(link):
    peer = link.add(remote_as=65001).dial()
    peer.sock.sendall(opening(IPV4, asn=65001, router_id=OUR_ID))
    assert notification(peer) == "0203"


NOTIFIED = {
    "unknown code": (b"\x63\x07\xff", "error (99/7)"),
    "shutdown in UTF-8": (b"\6\2\2\xc3\xa9", "administrative shutdown (6/2): 'é'"),
    "shutdown, bad text": (b"\6\2\x09\n\xff", "administrative shutdown (6/2): '\\n\ufffd'"),
}


@table(NOTIFIED)
@pytest.mark.parametrize("state", STEPS)
def test_a_notification_is_reported_and_not_answered(link, state, row):
    body, text = row
    peer = link.add().dial()
    assert peer.read()[0] == OPEN
    peer.sock.sendall(STEPS[state] + frame(NOTIFICATION, body))
    assert peer.farewell() is None
    wait_for(lambda: link.status(peer).last_error == f"it sent: {text}", interval=0.02)


HARMLESS = {  # what is sent, and the refreshes that it asks for
    "refresh": (REFRESH, [Family.IPV4]),
    "refresh, reserved byte 1": (frame(5, b"\0\1\1\1"), [Family.IPV4]),
    "refresh, reserved byte 255": (frame(5, b"\0\2\xff\1"), [Family.IPV6]),
    "refresh with a filter": (frame(5, b"\0\1\0\1\1\x40\0\0"), [Family.IPV4]),
    "refresh of another family": (frame(5, b"\0\x19\0\x46"), []),
    "keepalives with hold time 0": (frame(KEEPALIVE) * 3, []),
}


@table(HARMLESS)
def test_the_session_outlives(link, row):
    sent, families = row
    peer = join(link.engine, link.add())
    for net in NET, NET + (256 << 8):  # once in a piece, and once byte by byte
        for piece in [sent] if net == NET else [bytes([byte]) for byte in sent]:
            peer.sock.sendall(piece)
        peer.send(Update(PLAIN, [net]))
        link.engine.route(peer.neighbor.address, net)
    assert [each.family for each in link.events(peer, Refresh)] == families * 2
    assert deliver(link.engine, peer) == {}


def test_each_state_is_shown(link):
    peer = link.add()
    assert link.status(peer).state == "active"
    peer.dial()
    for state, sent in zip(STEPS, (b"", opening(), frame(KEEPALIVE)), strict=True):
        peer.sock.sendall(sent)
        wait_for(lambda state=state: link.status(peer).state == state, state, interval=0.02)
    peer.close()
    wait_for(lambda: link.status(peer).state == "active", interval=0.02)


def both_call(link, router_id=9, **settings):
    """The scripts on the engine's call and on the neighbour's, each with the engine's OPEN read."""
    ours = link.add(passive=False, **settings).answer()
    theirs = link.script(ours.neighbor).dial()
    for each in ours, theirs:
        each.open = replace(each.open, router_id=router_id)
        assert each.read()[0] == OPEN
    return ours, theirs


@pytest.mark.parametrize("first", ["ours", "theirs"])
@pytest.mark.parametrize(
    ("router_id", "remote_as", "stays"),
    [(9, 65002, "ours"), (2**31, 7, "theirs"), (OUR_ID, 7, "ours"), (OUR_ID, 65002, "theirs")],
)
def test_in_a_collision_the_call_of_the_higher_speaker_stays(
    link, router_id, remote_as, stays, first
):
    ours, theirs = both_call(link, router_id, remote_as=remote_as)
    winner, loser = (ours, theirs) if stays == "ours" else (theirs, ours)
    opener = ours if first == "ours" else theirs
    opener.sock.sendall(encode_open(opener.open))
    assert notification(loser) == "0607"
    if opener is loser:
        winner.sock.sendall(encode_open(winner.open))
    link.engine.wait_up(winner.confirm().neighbor.address)
    assert deliver(link.engine, winner, Update(PLAIN, [NET])) == {(NET, 0): PLAIN}
    assert loser.read()[0] is None
    assert len(link.events(winner, Up)) == 1


def test_a_new_call_replaces_one_that_was_left_unfinished(link):
    old = link.add()
    assert old.greet()
    new = join(link.engine, link.script(old.neighbor))
    assert notification(old) == "0607"
    assert deliver(link.engine, new) == {}


@pytest.mark.parametrize("sent", [opening(), opening(asn=7, capabilities=IPV4), b"\0" * 19])
def test_a_second_call_does_not_harm_a_session(link, sent):
    peer = join(link.engine, link.add())
    second = link.script(peer.neighbor).dial()
    second.sock.sendall(sent)
    assert notification(second) in ("0607", "0202", "0101")
    assert deliver(link.engine, peer, Update(PLAIN, [NET])) == {(NET, 0): PLAIN}
    assert (link.status(peer).state, link.status(peer).last_error) == ("established", "")


def test_a_restarted_neighbour_takes_over_its_session(link):
    old = link.add(restart_time=60)
    new = link.script(old.neighbor)
    old.open = new.open = replace(old.open, restart=GracefulRestart(30, families=BOTH))
    deliver(link.engine, join(link.engine, old), Update(PLAIN, [NET]))
    assert new.greet()
    assert new.their_open.restart == GracefulRestart(60, False, BOTH, BOTH)
    new.confirm()
    assert link.down(old) == Down(old.neighbor.address, "it has restarted", graceful=True)
    wait_for(lambda: len(link.events(new, Up)) == 2)
    assert old.farewell() is None
    assert deliver(link.engine, new) == {}
