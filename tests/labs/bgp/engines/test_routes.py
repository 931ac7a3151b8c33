"""What each engine puts on the wire and takes off it, seen by a scripted neighbour."""

from pathlib import Path

import pytest

from fib.entries import IPV6, parse_address, parse_prefix
from speaker.bgp.events import Down, EndOfRib, Refresh, Update, Writable
from speaker.bgp.neighbor import Family
from speaker.bgp.wire.message import ROUTE_REFRESH, UPDATE
from speaker.bgp.wire.update import encode_end_of_rib
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp import samples
from tests.speaker.bgp.samples import BOTH, HOP6, NET, NET6, PLAIN, RICH, neighbor, raw_update
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

OUTER = neighbor("127.0.0.2", passive=True, add_path=True)
INNER = neighbor("127.0.0.3", 65001, passive=True)


@pytest.mark.parametrize("four_byte_as", [True, False])
def test_every_attribute_crosses_both_ways(engine, script, four_byte_as):
    engine.start([INNER])
    peer = join(engine, script(INNER, four_byte_as=four_byte_as))
    default, default6, long = (parse_prefix(p) for p in ("0.0.0.0/0", "::/0", "10.0.0.1/32"))
    routes = {
        NET: RICH,
        NET6: RICH._replace(next_hop=HOP6),
        default: PLAIN._replace(as_path=(), local_pref=0),
        default6: PLAIN._replace(next_hop=HOP6, local_pref=0),
        long: RICH._replace(as_path=tuple(range(69800, 70100))),
    }
    updates = [Update(route, [prefix]) for prefix, route in routes.items()]
    expected = {(prefix, 0): route for prefix, route in routes.items()}
    assert deliver(engine, peer, *updates) == expected
    peer.send(*updates)
    wait_for(lambda: engine.tables[INNER.address] == expected)

    withdrawals = [Update(None, [prefix]) for prefix in routes]
    assert deliver(engine, peer, *withdrawals) == {}
    peer.send(*withdrawals)
    wait_for(lambda: not engine.tables[INNER.address])


def test_the_last_word_on_a_prefix_stands(engine, script):
    engine.start([OUTER])
    peer = join(engine, script(OUTER))
    assert deliver(engine, peer, Update(PLAIN, [NET]), Update(None, [NET])) == {}
    one, other = (PLAIN._replace(as_path=(1, frozenset(ases))) for ases in ({2, 3}, {2, 4}))
    assert deliver(engine, peer, Update(one, [NET]), Update(other, [NET])) == {(NET, 0): other}
    oversized = PLAIN._replace(communities=tuple(range(1020)))
    assert deliver(engine, peer, Update(oversized, [NET])) == {}


def test_path_ids_go_only_where_they_were_negotiated(engine, script):
    engine.start([OUTER, INNER])
    able = join(engine, script(OUTER, send_paths=BOTH, receive_paths=BOTH))
    unable = join(engine, script(INNER))
    updates = [
        Update(PLAIN._replace(med=path_id % 7, next_hop=hop), [net], path_id)
        for net, hop in ((NET, PLAIN.next_hop), (NET6, HOP6))
        for path_id in (0, 1, 2**32 - 1)
    ]
    expected = {(each.prefixes[0], each.path_id): each.attributes for each in updates}
    assert deliver(engine, able, *updates) == expected
    assert set(deliver(engine, unable, *updates)) == {(NET, 0), (NET6, 0)}
    able.send(*updates)
    wait_for(lambda: engine.tables[OUTER.address] == expected)
    del expected[NET, 1], expected[NET6, 0]
    assert deliver(engine, able, Update(None, [NET], 1), Update(None, [NET6], 0)) == expected


def test_the_session_outlives_what_can_be_contained(engine, script):
    engine.start([OUTER])
    peer = join(engine, script(OUTER))
    table = engine.tables[OUTER.address]
    withdrawing = [
        samples.MANDATORY + bytes.fromhex("c00803 010203"),  # COMMUNITIES of three bytes
        samples.MANDATORY + bytes.fromhex("c02005 0102030405"),
        samples.ORIGIN + samples.NEXT_HOP,
        samples.ORIGIN + bytes.fromhex("400206 0301 0000fdea") + samples.NEXT_HOP,  # confederation
    ]
    for attributes in withdrawing:
        peer.send_raw(UPDATE, raw_update())
        engine.route(OUTER.address, NET)
        peer.send_raw(UPDATE, raw_update(attributes))
        wait_for(lambda: not table, interval=0.02)
    peer.send_raw(UPDATE, raw_update(samples.MANDATORY + bytes.fromhex("c00701 00")))  # AGGREGATOR
    assert engine.route(OUTER.address, NET) == PLAIN
    assert engine.status(OUTER.address).malformed_updates == 5
    assert not engine.seen(Down)

    peer.send_raw(UPDATE, raw_update(nlri=bytes.fromhex("21 0102030405")))
    assert peer.farewell() == (3, 10)
    assert "33 bits long" in engine.wait_event(Down).reason


def test_link_local_next_hops_refresh_and_end_of_rib(engine, script):
    engine.start([OUTER])
    peer = join(engine, script(OUTER))
    route = PLAIN._replace(next_hop=IPV6, link_local=parse_address("fe80::1"))
    peer.send(Update(route, [NET6]))
    peer.sock.sendall(encode_end_of_rib(Family.IPV6))
    peer.send_raw(ROUTE_REFRESH, bytes([0, 1, 0, 1]))
    engine.wait_event(Refresh)
    received, *rest = engine.events[1:]
    assert received.updates == [Update(route, [NET6])]
    assert rest == [EndOfRib(OUTER.address, Family.IPV6), Refresh(OUTER.address, Family.IPV4)]


def test_a_slow_neighbour_fills_up_and_stalls_nobody(engine, script):
    Path("/proc/sys/net/ipv4/tcp_wmem").write_text("4096 16384 16384")  # of the test's namespace
    engine.start([OUTER, INNER])
    slow, quick = join(engine, script(OUTER)), join(engine, script(INNER))
    bulky = PLAIN._replace(communities=tuple(range(1000)))
    sent = []

    def fill():
        """True once a whole exchange with the other neighbour has made no room."""
        while engine.writable(OUTER.address):
            batch = samples.prefixes(2000, len(sent))
            sent.extend(batch)
            assert len(sent) < 1_000_000
            engine.send(OUTER.address, [Update(bulky, batch)])
        before = engine.status(OUTER.address).updates_sent
        for med in range(10):
            route = PLAIN._replace(med=med, local_pref=100)
            assert deliver(engine, quick, Update(route, [NET])) == {(NET, 0): route}
        stuck = engine.status(OUTER.address).updates_sent == before
        return stuck and not engine.writable(OUTER.address)

    wait_for(fill, "the slow neighbour to fill up")
    signals = len(engine.seen(Writable))
    assert {prefix for prefix, _ in deliver(engine, slow)} == set(sent)
    engine.wait_event(Writable, signals + 1)
