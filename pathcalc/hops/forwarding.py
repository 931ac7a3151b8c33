"""How one router forwards hop by hop. Plain data: importing this does not load numpy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from pathcalc.hops.schemes import Agreement
from pathcalc.topology import Destination, Link, RouterId

ENTERING = -2  # as the previous router: the packet enters the area here
UNKNOWN = -1

Members: TypeAlias = tuple[RouterId, ...]
"""A deflection set, in the order in which tags number it."""


@dataclass(frozen=True, slots=True)
class Forwarding:
    """Toward one destination."""

    shortest: tuple[Link, ...]
    spread: tuple[tuple[Link, int], ...] = ()  # with weights; empty where it would be `shortest`
    backup: tuple[Link, ...] = ()
    sets: tuple[Members, ...] = ()  # one for each of the plan's `previous`
    last: frozenset[RouterId] = frozenset()  # neighbours beyond which nobody reads a tag
    held: frozenset[RouterId] = frozenset()  # neighbours that must be sent even a PathID of 0


@dataclass(frozen=True, slots=True)
class HopPlan:
    """Toward all destinations of one area that the router has to forward to."""

    agreement: Agreement
    previous: tuple[RouterId, ...]  # the neighbours, then ENTERING and UNKNOWN
    links: Mapping[RouterId, tuple[Link, ...]]  # the preferred ones to each neighbour
    primes: Mapping[int, int]  # by the size of a deflection set
    forwarding: Mapping[Destination, Forwarding]


@dataclass(frozen=True, slots=True)
class TaggedPath:
    """Where a tag leads."""

    tag: int
    routers: tuple[RouterId, ...]
    cost: int
    loose: bool  # one of several, as routers that do not deflect split the flows
