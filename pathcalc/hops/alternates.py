"""Loop-free alternates (RFC 5286) that are safe whatever `multipath` mode other routers run."""

import numpy as np

from pathcalc.graph import Flags, Floats
from pathcalc.hops.neighbor_costs import Vicinity


def safe_neighbors(vicinity: Vicinity, unsure: Flags) -> Flags:
    """The neighbours that will not send a packet back, in an area without MARA.

    `unsure` flags the routers that may use more than shortest paths. Inequality 1 of the RFC says
    nothing about those, so a neighbour that is no nearer must not lead to one.
    """
    back = vicinity.reach.plain[:-1, vicinity.source]
    loop_free = vicinity.usable & (vicinity.theirs < back + vicinity.own)
    return vicinity.nearer | loop_free & ~vicinity.meets(unsure)


def preference(vicinity: Vicinity) -> Floats:
    """Ranks the neighbours as alternates, the lowest first (RFC 5286 3.6).

    First come those that also avoid the next hops themselves, then those that are nearer. Neither
    kind can loop when a whole router fails and several of its neighbours switch at once.
    """
    exposed = np.zeros_like(vicinity.usable)
    for column, hop in enumerate(vicinity.neighbors):
        rows = np.flatnonzero(vicinity.shortest[:, column])
        via_hop = vicinity.reach.plain[:-1, hop] + vicinity.theirs[rows, column, None]
        exposed[rows] |= vicinity.theirs[rows] >= via_hop
    ranks: Floats = 2.0 * exposed + ~vicinity.nearer
    return ranks
