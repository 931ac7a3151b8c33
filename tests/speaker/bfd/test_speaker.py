"""Two speakers joined in memory, on a clock that jumps from deadline to deadline."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from speaker.bfd.packet import Diagnostic, Packet, Rejected, State
from speaker.bfd.session import Timers
from speaker.bfd.speaker import Peer, Speaker

FAST = Timers(50_000, 3)
PEERS = (Peer(7, 2), Peer(9, 1))  # as each end names the other


class Wire:
    def __init__(self, timers=(FAST, FAST), seed=0):
        self.now = 0.0
        self.ends = [Speaker(Random(seed + end)) for end in (0, 1)]
        self.loses = lambda end, packet: False
        self.log = []
        for end in (0, 1):
            self.configure(end, timers[end])

    def configure(self, end, timers):
        self.ends[end].configure({PEERS[end]: timers} if timers else {}, self.now)

    def run(self, seconds):
        until = self.now + seconds
        while self.now < until:
            while any(speaker.outbox for speaker in self.ends):
                self.deliver(0)
                self.deliver(1)
            self.now = min(until, *(speaker.deadline for speaker in self.ends))
            for speaker in self.ends:
                speaker.advance(self.now)
        return self

    def deliver(self, end):
        outbox, self.ends[end].outbox = self.ends[end].outbox, []
        for _, data in outbox:
            self.log.append((self.now, end, Packet.decode(data)))
            if not self.loses(end, Packet.decode(data)):
                self.ends[1 - end].receive(PEERS[1 - end], 255, data, self.now)

    def session(self, end):
        return self.ends[end].sessions[PEERS[end]]

    def states(self):
        return [self.session(end).state for end in (0, 1)]

    def failures(self):
        return [sum(change.failed for change in speaker.transitions) for speaker in self.ends]

    def gaps(self, end, since):
        times = [time for time, sender, _ in self.log if sender == end and time > since]
        return [later - earlier for earlier, later in pairwise(times)]


def test_the_wire_format():
    packet = Packet(State.UP, 3, 0x01020304, 0x0A0B0C0D, 50_000, 300_000, diagnostic=1, poll=True)
    data = bytes.fromhex("21 e0 03 18 01020304 0a0b0c0d 0000c350 000493e0 00000000")
    assert (packet.encode(), Packet.decode(data + b"padding")) == (data, packet)


def test_the_slower_end_sets_the_pace_and_packets_are_jittered():
    wire = Wire((FAST, Timers(200_000, 5))).run(20)
    assert wire.states() == [State.UP, State.UP]
    assert [wire.session(end).detection_time for end in (0, 1)] == [1.0, 0.6]
    gaps = wire.gaps(0, since=1)
    assert 0.15 <= min(gaps) < 0.16 and 0.19 < max(gaps) <= 0.2
    assert not any(packet.poll for time, _, packet in wire.log if time > 1)


def test_a_neighbor_without_bfd_is_no_failure_and_gets_a_packet_a_second():
    wire = Wire((FAST, None)).run(30)
    assert (wire.session(0).state, wire.failures()) == (State.DOWN, [0, 0])
    assert min(wire.gaps(0, since=0)) >= 0.75


@pytest.mark.parametrize("silent", [{0}, {0, 1}], ids=["one way", "both ways"])
def test_silence_fails_both_ends_at_the_detection_time_and_they_recover(silent):
    wire = Wire().run(5)
    last_heard = max(time for time, end, _ in wire.log if end == 0)
    wire.loses = lambda end, _: end in silent
    wire.run(0.5)
    first = next(x for x in wire.ends[1].transitions if x.failed)
    said = next(
        time for time, end, x in wire.log if time > 5 and end == 1 and x.state == State.DOWN
    )
    assert (wire.failures(), first.diagnostic) == ([1, 1], Diagnostic.DETECTION_TIME_EXPIRED)
    assert said == pytest.approx(last_heard + 0.15)
    wire.loses = lambda *_: False
    assert (wire.run(5).states(), wire.failures()) == ([State.UP, State.UP], [1, 1])


def test_a_shutdown_is_no_failure_and_leaves_nothing_behind():
    wire = Wire().run(5)
    wire.configure(0, None)
    wire.run(10)
    assert (wire.session(1).state, wire.failures()) == (State.DOWN, [0, 0])
    assert PEERS[0] not in wire.ends[0] and wire.ends[0].deadline == float("inf")
    wire.configure(0, FAST)
    assert wire.run(5).states() == [State.UP, State.UP]


def test_a_session_that_the_neighbor_ended_first_is_shut_down_too():
    wire = Wire().run(5)
    wire.configure(1, None)
    wire.run(0.01).configure(0, None)
    assert [packet.state for _, end, packet in wire.run(1).log if end == 0][-1] == State.ADMIN_DOWN


def test_a_session_that_is_dropped_for_its_silence_fails_at_the_neighbor_too():
    wire = Wire().run(5)
    wire.loses = lambda end, packet: end == 1 or packet.state == State.DOWN
    while wire.session(0).state == State.UP:
        wire.run(0.001)
    wire.configure(0, None)
    assert wire.run(1).failures() == [1, 1]


@pytest.mark.parametrize(("away", "failures"), [(0, 0), (250, 0), (260, 1)])
def test_a_suspended_session_is_taken_up_by_the_next_life(away, failures):
    wire = Wire().run(5)
    suspended = wire.ends[0].suspend()
    wire.deliver(0)
    wire.ends[0] = Speaker(Random(7), suspended)
    wire.run(away).configure(0, FAST)
    assert (wire.run(10).states(), wire.failures()) == ([State.UP, State.UP], [0, failures])
    assert wire.session(1).detection_time == wire.session(0).detection_time == 0.15


def test_a_session_that_is_wanted_again_at_once_comes_back():
    wire = Wire().run(5)
    wire.configure(0, None)
    wire.configure(0, FAST)
    assert (wire.run(10).states(), wire.failures()) == ([State.UP, State.UP], [0, 0])


def test_a_longer_interval_waits_for_the_final():
    wire = Wire().run(5)
    wire.loses = lambda _, packet: packet.final
    wire.configure(0, Timers(900_000, 3))
    assert max(wire.run(5).gaps(0, since=5)) <= 0.05
    wire.loses = lambda *_: False
    assert min(wire.run(10).gaps(0, since=12)) >= 0.675


@pytest.mark.parametrize("seed", range(5))
def test_timers_change_at_any_moment_without_a_failure(seed):
    random, wire = Random(seed), Wire(seed=seed).run(3)
    for _ in range(200):
        timers = Timers(random.choice([10_000, 50_000, 2_000_000]), random.randint(1, 5))
        wire.configure(random.randrange(2), timers)
        wire.run(random.choice([0.001, 0.1, 1]))
    assert (wire.states(), wire.failures()) == ([State.UP, State.UP], [0, 0])


@pytest.mark.parametrize("change", [{"demand": True}, {"required_receive": 0}])
def test_a_neighbor_can_ask_for_no_periodic_packets(change):
    wire = Wire().run(5)
    speaker, packet = wire.ends[0], replace(wire.session(0).remote, final=False, **change)
    for step in range(100):
        speaker.receive(PEERS[0], 255, packet.encode(), 5 + step / 20)
        speaker.advance(5 + step / 20)
    assert (speaker.outbox, wire.session(0).state) == ([], State.UP)


@pytest.mark.parametrize(
    ("peer", "hop_limit", "edit", "reason"),
    [
        (PEERS[0], 254, {}, "TTL is not 255"),
        (Peer(8, 2), 255, {}, "no such session"),
        (PEERS[0], 255, {8: 0x55, 9: 0x55}, "no such session"),
        (PEERS[0], 255, {0: 0}, "not version 1"),
        (PEERS[0], 255, {1: 0x44}, "authentication is not supported"),
        (PEERS[0], 255, {1: 0x41}, "invalid field"),
        (PEERS[0], 255, {2: 0}, "invalid field"),
        (PEERS[0], 255, {3: 25}, "wrong length"),
    ],
)
def test_a_bad_packet_is_counted_and_changes_nothing(peer, hop_limit, edit, reason):
    wire = Wire().run(5)
    data = bytearray(replace(wire.session(0).remote, state=State.DOWN).encode())
    for place, value in edit.items():
        data[place] = value
    wire.ends[0].receive(peer, hop_limit, bytes(data), wire.now)
    assert (wire.session(0).state, wire.ends[0].rejected) == (State.UP, {reason: 1})


def test_mutated_packets_never_raise_or_stall():
    random, wire = Random(1), Wire().run(5)
    good = wire.session(0).remote.encode()
    for _ in range(3000):
        data = bytearray(good[: random.choice([24, 24, 24, random.randrange(24)])])
        for _ in range(2 if data else 0):
            data[random.randrange(len(data))] = random.choice([0, 255, random.randrange(256)])
        wire.ends[0].receive(PEERS[0], 255, bytes(data), wire.now)
        wire.run(0.002)
    assert wire.run(20).states() == [State.UP, State.UP]
    with pytest.raises(Rejected):
        Packet.decode(b"")
