"""The timers of each engine, in every state, and what waiting costs."""

import os
import time
from dataclasses import replace

import pytest

from speaker.bgp.events import Down, Update
from speaker.bgp.wire.message import KEEPALIVE, NOTIFICATION, frame
from tests.labs.bgp.engines.scripted import join
from tests.speaker.bgp.samples import PLAIN, neighbor, prefixes
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


def test_silence_ends_a_connection_in_every_state_and_waiting_is_idle(link):
    never_opens = link.add(open_wait=3)
    never_confirms, without_hold_time, falls_silent = link.add(), link.add(open_wait=3), link.add()
    for peer in never_confirms, falls_silent:
        peer.open = replace(peer.open, hold_time=3)
    began, spent = time.monotonic(), link.engine.cpu_seconds()
    never_opens.dial()
    assert never_confirms.greet() and without_hold_time.greet()
    falls_silent.connect()

    kinds = [never_confirms.read()[0] for _ in range(2)]
    assert kinds == [KEEPALIVE, KEEPALIVE], "keepalives go on in OpenConfirm"
    for peer in never_opens, never_confirms, without_hold_time, falls_silent:
        assert peer.farewell() == (4, 0)
        assert time.monotonic() - began >= 3
        wait_for(lambda p=peer: link.status(p).last_error == "we sent: hold timer expired (4/0)")
    assert link.engine.cpu_seconds() - spent < 0.3


def test_a_neighbour_that_never_reads_is_dropped(link):
    link.run(link.near, "sysctl -q net.ipv4.tcp_wmem='4096 16384 16384'")
    peer = join(link.engine, link.add(least_send_hold_time=2))
    address, sent = peer.neighbor.address, 0
    bulky = PLAIN._replace(communities=tuple(range(200)))

    def dropped():
        nonlocal sent
        while link.engine.writable(address):
            batch = [Update(bulky._replace(med=net % 9973), [net]) for net in prefixes(100, sent)]
            link.engine.send(address, batch)
            sent += len(batch)
            assert sent < 10_000
        return link.events(peer, Down)

    assert wait_for(dropped) == [Down(address, "we sent: send hold timer expired (8/0)")]
    assert peer.farewell() == (8, 0), "it comes after whole UPDATEs"


SHIFTED_CLOCK = """
import pathlib, time
real, shift = time.time, pathlib.Path(__file__).with_name("shift")
time.time = lambda: real() + shift.stat().st_size - 10_000
"""


def test_steps_of_the_wall_clock_change_nothing(engine, script, tmp_path, monkeypatch):
    shift = tmp_path / "shift"
    shift.write_bytes(bytes(10_000))
    (tmp_path / "sitecustomize.py").write_text(SHIFTED_CLOCK)  # for a child process
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + shift.stat().st_size - 10_000)
    settings = neighbor(passive=True)
    engine.start([settings])
    peer = script(settings)
    peer.open = replace(peer.open, hold_time=6)
    join(engine, peer)
    for step in 3600, -3600:
        os.truncate(shift, 10_000 + step)
        peer.sock.sendall(frame(KEEPALIVE))
        assert peer.read()[0] == KEEPALIVE
    while (received := peer.read())[0] == KEEPALIVE:
        pass
    assert received == (NOTIFICATION, b"\4\0"), "the hold timer still runs"
