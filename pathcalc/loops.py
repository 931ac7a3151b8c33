"""Finds the loops and black holes in forwarding state.

A *state* is whatever decides where a packet goes next: its router, and perhaps the link that it
came by and its label. A loop is a state that can recur, so a deflected packet may pass a router
twice as long as it comes by different links.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

State = TypeVar("State", bound=Hashable)


@dataclass(frozen=True)
class Fault(Generic[State]):
    kind: Literal["loop", "black hole"]
    # A loop, with its first state again at the end; or the way from a start into a black hole.
    states: tuple[State, ...]


def find_faults(
    starts: Iterable[State], forward: Callable[[State], Iterable[State] | None]
) -> Iterator[Fault[State]]:
    """Follow every choice from every start, and visit each state once.

    `forward` gives the states that may come next: None if the packet is delivered, and none at all
    if it is dropped. Wherever loops overlap, at least one of them is reported.
    """
    finished: set[State] = set()
    trail: dict[State, int] = {}  # the states being explored, and the depth of each
    pending = [list(starts)[::-1]]
    while pending:
        if not pending[-1]:
            pending.pop()
            if trail:
                finished.add(trail.popitem()[0])
        elif (state := pending[-1].pop()) in trail:
            yield Fault("loop", (*list(trail)[trail[state] :], state))
        elif state not in finished:
            trail[state] = len(trail)
            onward = forward(state)
            pending.append(list(dict.fromkeys(onward or ()))[::-1])
            if onward is not None and not pending[-1]:
                yield Fault("black hole", tuple(trail))
