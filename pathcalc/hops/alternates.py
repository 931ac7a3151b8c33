"""Loop-free alternates (RFC 5286) that are safe whatever `multipath` mode other routers run."""

import numpy as np

from pathcalc.graph import Flags, Floats
from pathcalc.hops.neighbor_costs import NeighborCosts


def safe_neighbors(near: NeighborCosts, unsure: Flags) -> Flags:
    """The neighbours that will not send a packet back, in an area without MARA.

    `unsure` flags the routers that may use more than shortest paths. Inequality 1 of the RFC says
    nothing about those, so a neighbour that is no nearer must not lead to one.
    """
    back = near.spf.plain[:-1, near.source]
    loop_free = near.usable & (near.theirs < back + near.own)
    return near.nearer | loop_free & ~near.meets(unsure)


def preference(near: NeighborCosts) -> Floats:
    """Ranks the neighbours as alternates, the lowest first (RFC 5286 3.6).

    First come those that also avoid the next hops themselves, then those that are nearer. Neither
    kind can loop when a whole router fails and several of its neighbours switch at once.
    """
    exposed = np.zeros_like(near.usable)
    for column, hop in enumerate(near.neighbors):
        rows = np.flatnonzero(near.shortest[:, column])
        via_hop = near.spf.plain[:-1, hop] + near.theirs[rows, column, None]
        exposed[rows] |= near.theirs[rows] >= via_hop
    ranks: Floats = 2.0 * exposed + ~near.nearer
    return ranks
