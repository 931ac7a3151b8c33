"""Damaged messages through each engine: they cost at most their own session."""

import contextlib
import random

import pytest

from speaker.bgp.events import Down, EndOfRib, EngineDied, Received, Update
from speaker.bgp.neighbor import Family
from speaker.bgp.wire.message import HEADER_SIZE, OPEN, UPDATE, MessageError
from speaker.bgp.wire.open import encode_open
from speaker.bgp.wire.update import decode_update, encode_end_of_rib, encode_update
from tests.labs.bgp.engines.scripted import deliver, join
from tests.speaker.bgp.samples import HOP6, NET, NET6, PLAIN, RICH, mutate, neighbor
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

BROKEN = neighbor("127.0.0.2", passive=True)
BYSTANDER = neighbor("127.0.0.3", 65003, passive=True)


@pytest.fixture
def bystander(engine, script):
    engine.start([BROKEN, BYSTANDER])
    peer = join(engine, script(BYSTANDER))
    yield
    assert deliver(engine, peer, Update(PLAIN, [NET])) == {(NET, 0): PLAIN}
    assert BYSTANDER.address not in [down.neighbor for down in engine.seen(Down)]
    assert not engine.seen(EngineDied)


def test_an_engine_reads_mutated_updates_as_the_codec_does(engine, script, bystander):
    rng, peer = random.Random(1), join(engine, script(BROKEN))
    routes = Update(RICH, [NET]), Update(RICH._replace(next_hop=HOP6), [NET6]), Update(None, [NET6])
    sound = [encode_update(route, peer.negotiated)[0][HEADER_SIZE:] for route in routes]
    expected, fatal = [], {}
    for body in (mutate(rng, rng.choice(sound)) for _ in range(3000)):
        try:
            decoded = decode_update(body, peer.negotiated, internal=False)
        except MessageError as error:
            fatal[error.notification.code, error.notification.subcode] = body.ljust(4, b"\xff")
            continue
        if not decoded.end_of_rib:
            expected += decoded.updates
            peer.send_raw(UPDATE, body)
    peer.sock.sendall(encode_end_of_rib(Family.IPV4))
    engine.wait_event(EndOfRib)
    assert len(expected) > 500
    assert [update for event in engine.seen(Received) for update in event.updates] == expected

    assert len(fatal) == 3
    for count, (codes, body) in enumerate(fatal.items(), 1):
        peer.send_raw(UPDATE, body)
        assert peer.farewell() == codes
        engine.wait_event(Down, count)
        join(engine, peer)


def test_a_sound_open_is_accepted_after_mutated_ones(engine, script, bystander):
    rng, peer = random.Random(2), script(BROKEN)
    sound = encode_open(peer.open)[HEADER_SIZE:]

    def answered(body):
        with contextlib.suppress(ConnectionError):  # the last attempt may not be cleared away yet
            peer.dial()
            peer.send_raw(OPEN, body)
            return peer.read()[0] == OPEN and peer.read()

    for body in (mutate(rng, sound) for _ in range(40)):
        wait_for(lambda body=body: answered(body), "an answer", interval=0.01)
    join(engine, peer)
