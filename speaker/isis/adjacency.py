"""The adjacency with the suite: point-to-point hellos, and the handshake of RFC 5303."""

import math

from lsa.isis.ids import SystemId
from speaker.isis.packets import Hello, State, ThreeWay

ADDRESS = 0xA9FE9E02  # 169.254.158.2. A hello needs one, though no route ever leads here
_CIRCUIT = 1
_HELLOS_PER_HOLD = 4

# RFC 5303 3.2: our next state, by our present one and by the state that the suite reports.
_NEXT = {
    State.DOWN: {
        State.DOWN: State.INITIALIZING,
        State.INITIALIZING: State.UP,
        State.UP: State.DOWN,
    },
    State.INITIALIZING: {
        State.DOWN: State.INITIALIZING,
        State.INITIALIZING: State.UP,
        State.UP: State.UP,
    },
    State.UP: {State.DOWN: State.INITIALIZING, State.INITIALIZING: State.UP, State.UP: State.UP},
}


class Adjacency:
    """It says nothing until the suite has spoken, and then takes the suite's areas and timers."""

    def __init__(self, system: SystemId, now: float) -> None:
        self._system = system
        self.suite: Hello | None = None  # its last hello
        self.levels: frozenset[int] = frozenset()  # those of the suite's that we take part in
        self.state = State.DOWN
        self.since = now
        self.expires = math.inf
        self._hello_due = math.inf
        self._farewell: Hello | None = None

    @property
    def deadline(self) -> float:
        return -math.inf if self._farewell else min(self.expires, self._hello_due)

    def hear(self, hello: Hello, now: float) -> None:
        old, self.suite, self.expires = self.suite, hello, now + hello.hold
        if old and (old.system, old.levels) != (hello.system, hello.levels):
            self._enter(State.DOWN, now)
        self._hello_due = min(self._hello_due, now + hello.hold / _HELLOS_PER_HOLD)
        if not self.levels:
            return
        said = hello.three_way
        if said is None:
            self._enter(State.UP, now)
        elif said.neighbor in (None, self._system) and said.neighbor_circuit in (None, _CIRCUIT):
            self._enter(_NEXT[self.state][said.state], now)
        else:
            self._enter(State.DOWN, now)

    def take_part(self, levels: frozenset[int], now: float) -> None:
        """The levels of a live adjacency cannot change, so the suite must drop it first.

        A hello from another system makes it do so at once (ISO 10589 8.2.5.2 d).
        """
        if levels == self.levels:
            return
        if self.suite and self.levels:
            self._farewell = self._hello(
                self.suite, self._system ^ 1 << 32, ThreeWay(State.DOWN, 0)
            )
        self.levels = levels
        self._enter(State.DOWN, now)
        self._hello_due = now if self.suite else math.inf

    def forget(self, now: float) -> None:
        self._enter(State.DOWN, now)
        self.suite, self.levels, self._farewell = None, frozenset(), None
        self.expires = self._hello_due = math.inf

    def poll(self, now: float) -> list[Hello]:
        hellos, self._farewell = [self._farewell] if self._farewell else [], None
        if self.suite and now >= self._hello_due:
            self._hello_due = now + self.suite.hold / _HELLOS_PER_HOLD
            said, own = self.suite.three_way, ThreeWay(self.state, _CIRCUIT)
            if said and self.state is not State.DOWN:
                own = ThreeWay(self.state, _CIRCUIT, self.suite.system, said.circuit)
            if self.levels:
                hellos.append(self._hello(self.suite, self._system, own))
        return hellos

    def _hello(self, suite: Hello, system: SystemId, three_way: ThreeWay) -> Hello:
        return Hello(system, self.levels, suite.hold, suite.areas, (ADDRESS,), three_way)

    def _enter(self, state: State, now: float) -> None:
        if state is not self.state:
            self.state, self.since, self._hello_due = state, now, now
