"""The health verdict, on simulated paths with a simulated clock."""

import heapq
import random

import pytest

from manypath.router.health.monitor import ALERT_RATE, Monitor
from manypath.router.health.probes import (
    ECHO_REPLY,
    MAX_SESSIONS,
    Message,
    Receipts,
    decode_message,
    encode_message,
)
from manypath.router.health.verdict import FIRST_HOLD, PathHealth


class World:
    def __init__(self, seed, receipts=False, paths=3):
        self.random = random.Random(seed)
        self.monitor = Monitor(1, [PathHealth(0.0) for _ in range(paths)], 0)
        self.receipts = Receipts() if receipts else None
        self.loss, self.delay, self.loss_back = [0.0] * paths, [0.002] * paths, 0.0
        self.now, self.rounds, self.moves = 0.0, 0, []
        self._in_flight = []

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            while self._in_flight and self._in_flight[0][0] <= self.now:
                arrived, message = heapq.heappop(self._in_flight)
                self.monitor.receive(message, arrived)
            if self.monitor.advance(self.now):
                self.moves.append((self.now, self.monitor.verdict.active))
            self.rounds += 1
            for path, probe in self.monitor.probe(self.now):
                if self.random.random() >= self.loss[path]:
                    self._answer(path, probe._replace(type=ECHO_REPLY))
                    if self.receipts:
                        self._answer(path, self.receipts.record(2, probe))
            self.now += 1 / self.monitor.rate(self.now)
        return [path for _, path in self.moves]

    def _answer(self, path, message):
        if self.random.random() >= self.loss_back:
            heapq.heappush(self._in_flight, (self.now + self.delay[path], message))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("receipts", "loss_back"), [(False, 0), (True, 0), (True, 0.3)])
def test_a_lossy_path_is_left_within_a_simulated_second(seed, receipts, loss_back):
    world = World(seed, receipts)
    world.run(2)
    world.loss[0], world.loss_back = 0.3, loss_back
    assert world.run(1) == [1]


def test_it_moves_to_the_path_that_is_clean():
    world = World(0)
    world.loss[:2] = 0.3, 0.3
    assert world.run(10) == [2]


@pytest.mark.parametrize(("loss", "loss_back"), [(0.2, 0), (0, 0.3), (0.01, 0.01), (1, 0)])
def test_equal_paths_never_flap(loss, loss_back):
    world = World(1)
    world.loss, world.loss_back = [loss] * 3, loss_back
    assert world.run(120) == []
    assert world.rounds <= 120 * ALERT_RATE + 1


def test_a_healed_path_is_taken_back_after_a_hold_that_doubles():
    world = World(2)
    for hold in (FIRST_HOLD, 2 * FIRST_HOLD):
        world.moves.clear()
        world.loss[0] = 0.5
        world.run(2)
        world.loss[0] = 0
        assert world.run(hold - 5) == [1]
        assert world.run(10) == [1, 0]


def test_only_a_clearly_slower_path_is_left():
    world = World(3)
    world.delay = [0.024, 0.020, 0.020]
    assert world.run(20) == []
    world.delay[0] = 0.060
    assert world.run(200) == [1]


def test_a_long_path_is_not_taken_for_a_lossy_one():
    world = World(4)
    world.delay = [0.3, 0.3, 0.3]
    assert world.run(30) == []
    assert world.monitor.verdict.paths[0].loss == 0


def test_messages_survive_the_wire_and_damage_is_noticed():
    message = Message(ECHO_REPLY, 2, 2**64 - 1, 70000, 2**256 - 1)
    packet = encode_message(message)
    assert decode_message(packet) == message
    for n in range(len(packet)):
        assert decode_message(packet[:n]) is None
        assert decode_message(packet[:n] + bytes([packet[n] ^ 1]) + packet[n + 1 :]) is None


def test_receipts_take_any_order_and_bounded_memory():
    receipts = Receipts()
    for number in (5, 3, 6):
        last = receipts.record(1, Message(8, 1, 9, number))
    assert (last.number, last.bitmap) == (6, 0b1011)
    assert receipts.record(1, Message(8, 1, 9, 2**63)).bitmap == 1
    for session in range(10, 10 + MAX_SESSIONS):
        receipts.record(1, Message(8, 1, session, 0))
    assert receipts.record(1, Message(8, 1, 9, 4)).number == 4  # forgotten, so it starts anew
