"""Native session machines joined in memory, under a made-up clock."""

import itertools
import random
from dataclasses import replace

import pytest

from speaker.bgp.backoff import Backoff
from speaker.bgp.engine import Cease
from speaker.bgp.events import Down, EndOfRib, Received, Up, Update, Writable
from speaker.bgp.native.session import Session
from speaker.bgp.neighbor import Family
from speaker.bgp.wire.message import KEEPALIVE, UPDATE, frame
from tests.speaker.bgp.samples import NET, PLAIN, mutate, neighbor

A = neighbor("10.0.0.2", 65002, local_as=65001, router_id=1)
B = neighbor("10.0.0.1", 65001, local_as=65002, router_id=2)


def machine(settings):
    return Session(settings, False, Backoff(random.Random(0)))


class Pair:
    def __init__(self, a=A, b=B, seed=0):
        self.a, self.b = machine(a), machine(b)
        self.now = 0.0
        self.rng = random.Random(seed)
        self.pipes = []  # (sender's connection, receiver, its connection, bytes under way)

    def dial(self, caller, called):
        near, far = caller.connected(True, 1, self.now), called.connected(False, 2, self.now)
        self.pipes += [(near, called, far, bytearray()), (far, caller, near, bytearray())]
        return near

    def step(self):
        """Move a few bytes along one pipe."""
        for source, _, _, data in self.pipes:
            data += source.take_output()
        due = [pipe for pipe in self.pipes if not pipe[2].closed and (pipe[3] or pipe[0].closed)]
        if due:
            _, receiver, sink, data = self.rng.choice(due)
            size = self.rng.randint(1, 100)
            if data:
                receiver.receive(sink, bytes(data[:size]), self.now)
                del data[:size]
            else:
                receiver.lost(sink, "closed", self.now)
        return bool(due)

    def settle(self):
        while self.step():
            pass

    def run(self, seconds):
        end = self.now + seconds
        self.settle()
        while (deadline := min(self.a.deadline(), self.b.deadline())) <= end:
            self.now = max(self.now, deadline)
            for one, other in itertools.permutations((self.a, self.b)):
                if one.tick(self.now):
                    self.dial(one, other)
            self.settle()
        self.now = end
        return self

    def states(self):
        return {each.status(self.now).state for each in (self.a, self.b)}


def kinds(session):
    return [type(event) for event in session.take_events()]


@pytest.mark.parametrize("hold_time", [0, 3, 90])
def test_a_session_stays_up_and_carries_routes(hold_time):
    pair = Pair(replace(A, hold_time=hold_time)).run(1000)
    pair.a.send([Update(PLAIN, [NET])])
    pair.a.send_end_of_rib(Family.IPV6)
    pair.settle()
    up, *rest = pair.b.take_events()
    assert up.negotiated.hold_time == hold_time
    assert rest == [Received(B.address, [Update(PLAIN, [NET])]), EndOfRib(B.address, Family.IPV6)]


@pytest.mark.parametrize("restart_time", [None, 120])
@pytest.mark.parametrize("same_id", [False, True])
def test_a_collision_leaves_one_connection(restart_time, same_id):
    a = replace(A, restart_time=restart_time, router_id=B.router_id if same_id else 1)
    for seed in range(300):
        pair = Pair(a, replace(B, restart_time=restart_time), seed)
        pair.dial(pair.a, pair.b)
        from_the_higher = pair.dial(pair.b, pair.a)
        pair.settle()
        assert pair.states() == {"established"}
        assert pair.b.connections == [from_the_higher]
        assert kinds(pair.a) == kinds(pair.b) == [Up]


def test_a_second_connection_cannot_break_a_session():
    pair = Pair().run(1)
    pair.dial(machine(B), pair.a)
    pair.settle()
    assert kinds(pair.a) == [Up]
    assert pair.states() == {"established"}


def test_a_restarted_neighbour_takes_over_its_session():
    b = replace(B, restart_time=60)
    pair = Pair(replace(A, restart_time=60), b).run(1)
    pair.dial(Session(b, True, Backoff()), pair.a)
    pair.settle()
    _, down, up = pair.a.take_events()
    assert down.graceful
    assert up.negotiated.restart.restarted


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"local_as": 9}, "it is AS 9, not 65002"),
        ({"router_id": 0}, "bad router ID"),
        ({"hold_time": 2}, "unacceptable hold time"),
        ({"families": frozenset([Family.IPV6])}, "no address family in common"),
    ],
)
def test_an_unacceptable_open_is_explained(change, words):
    a = replace(A, families=frozenset([Family.IPV4]))
    pair = Pair(a, replace(B, passive=True, **change))
    pair.b.receive = lambda *_: None  # it says nothing further, so the verdict is ours
    pair.run(0)
    assert words in pair.a.status(0).last_error
    assert not kinds(pair.a)


def test_attempts_back_off():
    session, times = machine(A), [0.0]
    for _ in range(12):
        assert session.tick(times[-1])
        session.dial_failed("refused", times[-1])
        times.append(session.deadline())
    waits = [later - earlier for earlier, later in itertools.pairwise(times)]
    for wait, nominal in zip(waits, [1, 2, 4, 8, 16, *[30] * 7], strict=True):
        assert 0.75 * nominal <= wait <= nominal


def test_a_reset_holds_the_session_down_in_both_directions():
    pair = Pair().run(1)
    pair.a.reset(Cease.PREFIX_LIMIT, pair.now, idle=300)
    assert "established" not in pair.run(299).states()
    assert pair.b.take_events()[1:] == [Down(B.address, "it sent: prefix limit reached (6/1)")]
    assert pair.run(2).states() == {"established"}


def test_silence_expires_the_hold_timer():
    pair = Pair().run(0)
    pair.a.tick(89)
    assert kinds(pair.a) == [Up]
    pair.a.tick(90)
    assert pair.a.take_events() == [Down(A.address, "we sent: hold timer expired (4/0)")]


def test_a_neighbour_that_never_reads_is_dropped_in_the_end():
    pair = Pair().run(0)
    (connection,) = pair.a.connections
    pair.a.set_blocked(connection, True, 0)
    assert not pair.a.writable
    pair.a.set_blocked(connection, False, 0)
    pair.a.set_blocked(connection, True, 0)
    pair.run(479)
    assert kinds(pair.a) == [Up, Writable]
    assert "send hold timer" in pair.run(1).a.take_events()[0].reason


@pytest.mark.parametrize("early", [frame(KEEPALIVE), frame(UPDATE, bytes(4))])
def test_a_message_out_of_turn_is_an_error(early):
    session = machine(A)
    connection = session.connected(False, 1, 0)
    session.receive(connection, early, 0)
    assert connection.closed
    assert connection.take_output()[-3:-1] == bytes([5, 1])


def test_a_mutated_stream_never_raises_and_every_up_has_its_down():
    pair = Pair()
    near = pair.dial(pair.b, pair.a)
    stream = near.take_output() + frame(KEEPALIVE)
    pair = Pair().run(0)
    pair.b.send([Update(PLAIN, [NET]), Update(None, [NET])])
    stream += pair.b.connections[0].take_output()
    rng, ups = random.Random(3), 0
    for _ in range(3000):
        session = machine(A)
        connection = session.connected(False, 1, 0)
        session.receive(connection, mutate(rng, stream), 0)
        session.lost(connection, "closed", 0)
        seen = [kind for kind in kinds(session) if kind in (Up, Down)]
        assert seen in ([], [Up, Down])
        ups += bool(seen)
    assert 0 < ups < 3000
