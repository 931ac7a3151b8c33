"""How each engine opens, ends and reconfigures sessions, seen by a scripted neighbour."""

import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from fib.entries import parse_address
from speaker.bgp.engine import Cease, EngineError
from speaker.bgp.events import Down, EngineDied, Up, Update
from speaker.bgp.exabgp import child
from speaker.bgp.neighbor import Family, GracefulRestart
from speaker.bgp.wire.message import NOTIFICATION
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp.samples import BOTH, NET, PLAIN, neighbor, prefixes
from tests.waiting import wait_for

pytestmark = pytest.mark.lab
only_exabgp = pytest.mark.parametrize("engine", ["exabgp"], indirect=True)

ONE = neighbor("127.0.0.2", passive=True, restart_time=60)
TWO = neighbor("127.0.0.3", 65003, passive=True)
RESTARTS = GracefulRestart(30, families=BOTH)


def test_only_a_lost_connection_is_graceful(engine, script):
    engine.start([ONE])
    peer = join(engine, script(ONE, restart=RESTARTS))
    negotiated = engine.up[ONE.address]
    assert (negotiated.router_id, negotiated.restart) == (ONE.address, RESTARTS)
    assert negotiated.local_address == parse_address("127.0.0.1")
    assert peer.their_open.restart == GracefulRestart(60, False, BOTH, frozenset())
    peer.close()
    assert engine.wait_event(Down).graceful

    join(engine, peer)
    assert peer.their_open.restart == GracefulRestart(60, False, BOTH, BOTH)
    peer.send_raw(NOTIFICATION, b"\6\2\7upgrade")
    reason = "it sent: administrative shutdown (6/2): 'upgrade'"
    assert engine.wait_event(Down, 2) == Down(ONE.address, reason)


@pytest.mark.parametrize(("graceful", "farewell"), [(False, (6, 2)), (True, None)])
def test_stop(engine, script, graceful, farewell):
    engine.start([ONE], restarted=True)
    peer = join(engine, script(ONE, restart=RESTARTS))
    assert peer.their_open.restart == GracefulRestart(60, True, BOTH, BOTH)
    engine.stop(graceful=graceful)
    assert peer.farewell() == farewell
    assert not engine.seen(Down)


def test_reset_gives_its_reason_and_holds_the_session_down(engine, script):
    engine.start([ONE])
    peer = join(engine, script(ONE, restart=RESTARTS))
    engine.reset(ONE.address, Cease.PREFIX_LIMIT, idle=3600)
    assert peer.farewell() == (6, 1)
    assert engine.wait_event(Down) == Down(ONE.address, "we sent: prefix limit reached (6/1)")
    assert not peer.greet()
    assert engine.status(ONE.address).state == "idle"
    engine.reset(ONE.address, Cease.RESET, idle=0.1)
    join(engine, peer)


def test_routes_meant_for_one_session_never_reach_the_next(engine, script):
    engine.start([ONE])
    peer = join(engine, script(ONE))
    engine.send(
        ONE.address, [Update(PLAIN._replace(med=net % 99), [net]) for net in prefixes(3000)]
    )
    peer.close()
    engine.wait_event(Down)
    assert deliver(engine, join(engine, peer)) == {}


def test_reconfiguring_touches_only_what_differs(engine, script):
    three = neighbor("127.0.0.4", passive=True, password="old")
    engine.start([ONE, TWO])
    kept, removed = join(engine, script(ONE)), join(engine, script(TWO))
    engine.send(ONE.address, [Update(PLAIN, prefixes(3000))])
    engine.configure([ONE, TWO])
    engine.configure([ONE, three])
    assert removed.farewell() == (6, 3)
    assert not removed.greet()

    changed = join(engine, script(three, password="old"))
    engine.configure([ONE, replace(three, password=None)])
    assert changed.farewell() in ((6, 6), None)
    changed.password = None
    join(engine, changed)
    assert len(deliver(engine, kept)) == 3000
    assert [down.neighbor for down in engine.seen(Down)] == [TWO.address, three.address]


def test_a_password_is_only_ever_text_and_stays_private(engine, script):
    password = 'é"; }\nprocess x { run /bin/false; } # \\'
    signed = replace(ONE, password=password)
    engine.start([signed])
    for wrong in (None, "guess"):
        with pytest.raises(TimeoutError):
            script(signed, password=wrong).dial(timeout=0.3)
    join(engine, script(signed, password=password))
    assert password not in repr(signed)
    for pid in engine.children():
        for name in ("cmdline", "environ"):
            assert b"/bin/false" not in Path(f"/proc/{pid}/{name}").read_bytes()


def test_the_wrong_as_is_refused_and_named(engine, script):
    engine.start([ONE])
    peer = script(replace(ONE, remote_as=64999))
    wait_for(peer.greet)
    assert peer.farewell() == (2, 2)
    wait_for(lambda: "bad peer AS" in engine.status(ONE.address).last_error)
    assert not engine.seen(Up)


def test_two_neighbours_may_share_a_router_id(engine, script):
    engine.start([ONE, TWO])
    first, second = script(ONE), script(TWO)
    second.open = replace(second.open, router_id=first.open.router_id)
    for peer in [join(engine, first), join(engine, second)]:
        assert deliver(engine, peer, Update(PLAIN, [NET])) == {(NET, 0): PLAIN}
    assert engine.up[ONE.address].router_id == engine.up[TWO.address].router_id


def test_a_silent_neighbour_runs_out_the_hold_timer(engine, script):
    engine.start([replace(ONE, hold_time=3)])
    peer = script(ONE)
    peer.open = replace(peer.open, hold_time=9)
    peer.connect()
    assert peer.farewell() == (4, 0)
    assert "hold timer expired" in engine.wait_event(Down).reason


def test_a_refused_connection_is_explained(engine):
    engine.start([neighbor("192.0.2.1", families=frozenset([Family.IPV4]))])
    wait_for(lambda: "unreachable" in engine.status(parse_address("192.0.2.1")).last_error)


def test_a_port_in_use_stops_the_start(engine):
    with socket.create_server(("127.0.0.1", 179)), pytest.raises(EngineError, match="port 179"):
        engine.start([ONE])


@only_exabgp
@pytest.mark.parametrize(
    ("blow", "reason"), [(signal.SIGKILL, "Killed"), (signal.SIGSTOP, "stopped answering")]
)
def test_exabgp_is_restarted(engine, script, monkeypatch, blow, reason):
    engine.start([ONE])
    peer = join(engine, script(ONE, restart=RESTARTS))
    (pid,) = engine.children()
    monkeypatch.setattr(child, "MISSED_PINGS", 0 if blow == signal.SIGSTOP else 6)
    os.kill(pid, blow)
    assert reason in engine.wait_event(EngineDied).reason
    monkeypatch.undo()
    assert engine.wait_event(Down).engine_died
    assert peer.farewell() is None
    join(engine, peer)
    assert peer.their_open.restart == GracefulRestart(60, True, BOTH, BOTH)
    assert deliver(engine, peer, Update(PLAIN, [NET])) == {(NET, 0): PLAIN}


ROUTER = """
import asyncio
from speaker.bgp.engines import create_engine
async def main():
    await create_engine("exabgp", print).start([])
    print(flush=True)
    await asyncio.Event().wait()
asyncio.run(main())
"""


def test_even_a_stuck_exabgp_dies_with_the_router(loopback):
    root = Path(__file__).parents[4]
    with subprocess.Popen(
        [sys.executable, "-c", ROUTER], stdout=subprocess.PIPE, cwd=root
    ) as router:
        router.stdout.readline()
        pid = int(Path(f"/proc/{router.pid}/task/{router.pid}/children").read_text())
        os.kill(pid, signal.SIGSTOP)
        router.kill()

    def gone():
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
        except OSError:
            return True

    wait_for(gone, "ExaBGP to end")
