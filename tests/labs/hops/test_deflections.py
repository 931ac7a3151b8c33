"""Tagged packets on the shipped Abilene lab, beside FRR and BIRD."""

import os
import socket
import struct
import sys
from functools import partial

import pytest

import manypath
from tests.labs.harness import start
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

NORTH = ["seattle", "denver", "kansas-city", "kansas-city-host"]
SOUTH = ["seattle", "sunnyvale", "los-angeles", "houston", "kansas-city", "kansas-city-host"]
UPGRADED = SOUTH[:3]
ENDS = "seattle-host", "kansas-city-host"


@pytest.fixture(scope="module")
def lab():
    with start("abilene-deflections") as lab:
        yield lab


@pytest.fixture
def tap(lab):
    with Wiretap(lab) as tap:
        yield tap


def tagged(tag, **ttls):
    return partial(manypath.set_tag, tag=tag, **ttls)


def test_a_tag_takes_seattle_to_kansas_city_without_denver(lab, tap):
    seen = tap.follow(*ENDS, tagged(1))
    assert [node for node, _ in seen] == SOUTH
    assert [packet.label is not None for _, packet in seen] == [True] * 3 + [False] * 3
    report = lab["seattle"].manypath(f"trace {lab['kansas-city'].address()} --tag 1")
    assert report["routers"] == report["predicted"] == [lab[x].address() for x in SOUTH[:-1]]
    lab.verify()


def test_tag_0_a_ttl_out_of_range_and_fragments_take_the_default_path(tap):
    assert tap.way(*ENDS) == NORTH
    assert tap.way(*ENDS, tagged(0)) == NORTH
    assert tap.way(*ENDS, tagged(1, start_ttl=60)) == NORTH
    assert tap.way(*ENDS, tagged(1, stop_ttl=65)) == NORTH
    assert tap.way(*ENDS, tagged(1), size=4000) == NORTH


def test_a_tag_acts_only_within_its_ttl_range(tap):
    only_seattle = tagged(1, start_ttl=64, stop_ttl=64)
    assert tap.way(*ENDS, only_seattle) == ["seattle", "sunnyvale", *NORTH[1:]]


def test_a_steer_rule_tags_tcp(lab):
    def dscp_10(sock):
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 10 << 2)

    for sender in ("seattle-host", "seattle"):
        before = lab.sent("los-angeles", "houston")
        lab.tcp(sender, "kansas-city-host", prepare=dscp_10, size=1 << 20)
        assert lab.sent("los-angeles", "houston") - before > 1 << 20


def test_a_program_changes_its_path_in_mid_connection(lab):
    with lab[ENDS[1]].socket() as server, lab[ENDS[0]].socket() as client:
        server.bind((lab[ENDS[1]].address(), 0))
        server.listen()
        client.connect(server.getsockname())
        with server.accept()[0] as connection, connection.makefile("rb") as stream:
            connection.settimeout(60)
            for change, hop in ((tagged(1), "sunnyvale"), (manypath.clear_label, "denver")):
                change(client)
                before, data = lab.sent("seattle", hop), os.urandom(40_000)
                client.sendall(data)
                assert stream.read(len(data)) == data
                assert lab.sent("seattle", hop) - before > len(data)


def test_the_example_client_finds_a_way_round_a_lossy_link(lab):
    with lab.loss("seattle", "denver", 50, spare_control=True):
        script = "/usr/local/bin/find_tag.py"
        output = lab["seattle"].run(sys.executable, script, "10.255.0.8", "--wait", 3)
    assert output.splitlines()[-1] == "use tag 1"


def way_by_ip_id(lab, tap, tag, ttl=200, pattern=0b101101):
    marker = os.urandom(16)
    source, target = (socket.inet_aton(lab[end].address()) for end in ENDS)
    header = struct.pack("!BBHHHBBH", 0x45, 0, 0, tag << 6 | pattern, 0, ttl, socket.IPPROTO_UDP, 0)
    datagram = struct.pack("!HHHH", 9, 9, 8 + len(marker), 0) + marker
    with lab[ENDS[0]].socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW) as sock:
        sock.sendto(header + source + target + datagram, (socket.inet_ntoa(target), 0))
    return [node for node, _ in tap.await_arrival(marker, ENDS[1])]


def test_the_ip_id_carries_a_tag_only_where_that_is_turned_on(lab, tap):
    assert way_by_ip_id(lab, tap, 1) == NORTH
    for name in UPGRADED:
        lab[name].configure(deflection={"ip-id": True})
    lab.converge()
    assert way_by_ip_id(lab, tap, 1) == SOUTH
    assert way_by_ip_id(lab, tap, 0) == NORTH
    assert way_by_ip_id(lab, tap, 1, ttl=159) == NORTH
    assert way_by_ip_id(lab, tap, 1, pattern=0b101100) == NORTH
    lab.verify()
