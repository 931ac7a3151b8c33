"""How each engine ends a session while the neighbour is sending, or on a link that has failed."""

import os
import socket
import struct
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

from speaker.bgp.engine import Cease
from speaker.bgp.events import Down, Up, Update
from speaker.bgp.linger import MOST_LINGERING
from speaker.bgp.neighbor import GracefulRestart
from speaker.bgp.wire.message import KEEPALIVE, NOTIFICATION, OPEN, UPDATE, frame
from speaker.bgp.wire.open import encode_open
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp.samples import BOTH, NET, PLAIN, neighbor, prefixes, raw_update
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

FLOOD = frame(UPDATE, raw_update()) * 2000


def keep_sending(peer):
    """More than the buffers hold, and with no look at what has arrived. A reset would raise."""
    for _ in range(100):
        peer.sock.sendall(FLOOD)


@pytest.mark.parametrize(
    ("fault", "farewell"),
    [
        (frame(UPDATE, b"\0\x09\0\0"), (3, 1)),
        (frame(9), (1, 3)),
        (frame(OPEN, bytes(10)), (5, 3)),
        ("reset", (6, 1)),
        ("remove", (6, 3)),
    ],
    ids=["update", "header", "state", "reset", "remove"],
)
def test_a_notification_reaches_a_neighbour_that_is_still_sending(link, fault, farewell):
    peer = join(link.engine, link.add())
    peer.sock.sendall(FLOOD)
    if fault == "reset":
        link.engine.reset(peer.neighbor.address, Cease.PREFIX_LIMIT, idle=3600)
    elif fault == "remove":
        link.engine.configure([])
    else:
        peer.sock.sendall(fault)
    keep_sending(peer)
    assert peer.farewell() == farewell
    assert peer.read()[0] is None


def test_so_does_the_refusal_of_its_open(link):
    peer = link.add().dial()
    peer.sock.sendall(encode_open(replace(peer.open, asn=7)))
    keep_sending(peer)
    assert peer.farewell() == (2, 2)


def test_so_does_the_notification_of_a_stop(engine, script):
    settings = neighbor(passive=True)
    engine.start([settings])
    peer = join(engine, script(settings))
    stopping = threading.Thread(target=engine.stop)
    stopping.start()
    assert peer.farewell() == (6, 2)
    keep_sending(peer)
    peer.close()
    stopping.join()


def test_a_notification_is_read_though_a_reset_follows_it(link):
    peer = link.add(restart_time=60)
    peer.open = replace(peer.open, restart=GracefulRestart(30, families=BOTH))
    address = join(link.engine, peer).neighbor.address

    def while_the_engine_cannot_read():
        peer.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.sock.sendall(frame(KEEPALIVE) * 500 + frame(NOTIFICATION, b"\6\1"))
        peer.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        peer.close()
        link.engine.engine.send(address, [Update(PLAIN, [NET])])

    link.engine.call(while_the_engine_cannot_read)
    assert link.down(peer) == Down(address, "it sent: prefix limit reached (6/1)")


def open_sockets(link):
    """The engine's TCP connections that it has not closed."""
    thread = link.engine.thread_id
    rows = Path(f"/proc/{os.getpid()}/task/{thread}/net/tcp").read_text().splitlines()[1:]
    return [row for row in map(str.split, rows) if row[3] != "0A" and row[9] != "0"]


def test_few_connections_linger_for_a_neighbour_that_never_closes(link):
    first = link.add()
    link.engine.reset(first.neighbor.address, Cease.RESET, idle=3600)
    link.settle()
    for _ in range(20):
        assert link.script(first.neighbor).dial().farewell() == (6, 5)
    wait_for(lambda: len(open_sockets(link)) <= MOST_LINGERING, timeout=5)


def test_a_reset_on_a_dead_link_ends_at_once_and_the_session_returns_with_the_link(link):
    """For 17 s, after which doubling waits would have reached 12 s or more."""
    peer = link.add(passive=False).answer()
    address = peer.neighbor.address

    def establish():
        peer.sock.sendall(encode_open(peer.open))
        assert peer.read()[0] == OPEN
        peer.confirm()

    establish()
    link.engine.wait_up(address)
    link.run(link.near, "ip link set near down")
    try:
        failed = time.monotonic()
        link.engine.send(address, [Update(PLAIN._replace(med=n % 7), [n]) for n in prefixes(500)])
        link.engine.reset(address, Cease.RESET)
        link.engine.call(lambda: None)
        assert link.events(peer, Down) == [Down(address, "we sent: administrative reset (6/4)")]
        wait_for(lambda: "unreachable" in link.status(peer).last_error)
        wait_for(lambda: not open_sockets(link) and time.monotonic() > failed + 17)
    finally:
        link.run(link.near, "ip link set near up")
    returned = time.monotonic()
    peer.answer()
    assert time.monotonic() - returned < 6
    establish()
    wait_for(lambda: len(link.events(peer, Up)) == 2)
    assert deliver(link.engine, peer) == {}
