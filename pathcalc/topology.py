"""The graph that every algorithm works on: one area, or one topology file.

Links and destinations are tuples, as each change has thousands hashed, compared and pickled.
"""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pathcalc.pickling import pickled_by_fields

RouterId: TypeAlias = int

MAX_K = 31  # five bits of the router-LSA


class Algorithm(enum.IntEnum):
    """Which paths a router keeps. The values are on the wire."""

    SHORTEST = 0
    BEST = 1
    DISJOINT = 2
    HOPS = 3
    ALL = 4


@pickled_by_fields
@dataclass(frozen=True, slots=True)
class Router:
    id: RouterId
    upgraded: bool = False  # it sets the MPC bit
    k: int = 0
    algorithm: int = Algorithm.BEST  # as advertised, so possibly none that this release knows
    transit: bool = True  # False in stub-router mode


class Link(NamedTuple):
    """One direction of a two-way link. A LAN is a link from each of its routers to each other."""

    source: RouterId
    target: RouterId
    cost: int
    key: int = 0  # the Link Data of the source's router-LSA, which its links to one LAN share
    capacity: float | None = None  # bits per second
    # Point-to-point links may share a key too. Those that are alike in all else count up from 1.
    twin: int = 0


@dataclass(frozen=True, slots=True)
class Topology:
    routers: tuple[Router, ...]  # by rising router ID
    links: tuple[Link, ...]
    drained: frozenset[Link] = frozenset()  # costed out, in this direction or the other


def undrained(parallel: Sequence[Link], drained: frozenset[Link]) -> tuple[Link, ...]:
    """Those of the links that are not drained, or all of them if there is no other."""
    rest = [link for link in parallel if link not in drained] if drained else ()
    return tuple(rest or parallel)


class Destination(NamedTuple):
    """All the prefixes that the same routers advertise at the same costs.

    Shortest paths head for the exit with the least distance plus cost. A path ends at the first
    exit or stop on it.
    """

    exits: tuple[tuple[RouterId, int], ...]  # (router, its cost to the prefix), by router ID
    stops: frozenset[RouterId] = frozenset()  # attract nothing, but deliver or leave the area
    internal: bool = True  # False for summaries, externals and BGP routes
    area: int = 0  # the one through which this router reaches them

    @classmethod
    def of(cls, router: RouterId) -> "Destination":
        return cls(((router, 0),))

    @property
    def sole_exit(self) -> RouterId | None:
        """The router at which every path ends, if no other delivers or leaves the area."""
        return self.exits[0][0] if len(self.exits) == 1 and not self.stops else None

    @property
    def straddles(self) -> bool:
        """Whether the prefix lies both in this area and in another that a border router prefers.

        A packet can then go round between the areas, unless each hop brings it nearer.
        """
        return self.internal and bool(self.stops)

    def may_return(self, last: RouterId) -> bool:
        """Whether a path that ends there leaves for another area's copy of the prefix.

        That area's rules could send the packet back, so no source may choose such a path.
        """
        return self.straddles and last in self.stops

    @property
    def takes_mara(self) -> bool:
        """Each exit or area has an order of its own, and a packet that met two could loop."""
        return self.internal and not self.stops
