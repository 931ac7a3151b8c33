"""Deflection rules 1 to 3, and how a tag picks from their sets.

See Yang and Wetherall, "Source Selectable Path Diversity via Routing Deflections".
Every rule admits the neighbours whose cost is below a bar that depends on the previous router.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pathcalc.graph import Flags, Floats, Nodes
from pathcalc.hops.forwarding import ENTERING, UNKNOWN, Members
from pathcalc.hops.neighbor_costs import NeighborCosts
from pathcalc.hops.neighbor_spf import NeighborSpf
from pathcalc.hops.schemes import Rule
from pathcalc.topology import RouterId


@dataclass(frozen=True, slots=True)
class DeflectionTable:
    """One router's sets, each in the order in which tags number its members."""

    router: RouterId
    previous: tuple[RouterId, ...]  # the neighbours, then ENTERING and UNKNOWN
    rows: list[list[Members]]  # for each destination, a set for each of `previous`

    def members(self, row: int, previous: RouterId) -> Members:
        """Empty only where the packet has arrived, or has no route."""
        return self.rows[row][self.previous.index(previous)]

    def choose(self, row: int, previous: RouterId, tag: int) -> RouterId:
        members = self.members(row, previous)
        return members[tag % prime(self.router, len(members)) % len(members)]


def rule_sets(near: NeighborCosts, rule: Rule) -> Flags:
    """What the rule admits, by destination, previous router and neighbour. A set may be empty.

    The previous routers are the neighbours, then ENTERING and UNKNOWN. Only Rule 2 sends a
    packet back, and only if nothing else is left.
    """
    own, theirs = near.own, near.theirs
    count = len(near.neighbors)
    sets = np.zeros((len(own), count + 2, count), bool)
    if rule == Rule.OFF or not count:
        return sets
    sets[:] = near.nearer[:, None, :]
    if rule != Rule.ONE:
        onward, without = (theirs, own) if rule == Rule.TWO else _detours(near, rule)
        onward = np.where(near.usable, onward, np.inf)
        sets[:, :count] = onward[:, None, :] < np.maximum(without, theirs)[:, :, None]
        sets[:, ENTERING] = onward < np.inf
    sets[:, range(count), range(count)] = False
    if rule == Rule.TWO:
        sets[:, range(count), range(count)] = ~sets[:, :count].any(axis=2) & near.nearer
    return sets


def detour_costs(spf: NeighborSpf, rule: Rule) -> list[Floats]:
    """The tables that the rule reads besides the plain costs."""
    if rule == Rule.THREE_NODE:
        return [spf.aside, spf.without_each]
    return [spf.aside] if rule == Rule.THREE else []


def _detours(near: NeighborCosts, rule: Rule) -> tuple[Floats, Floats]:
    """Each neighbour's cost without the way back here, and ours without the way to each."""
    spf = near.spf
    theirs = near.targets.costs(spf.aside)
    if rule == Rule.THREE_NODE:
        return theirs, near.targets.costs(spf.without_each)
    # A path passes this router at most once, so its parts are among those that avoid the router.
    own = _least_of_the_others(theirs + spf.graph.costs[near.arcs])
    round_here = _least_of_the_others(spf.aside[:, spf.neighbors] + spf.inward).diagonal()
    return np.minimum(theirs, round_here + own), own


def _least_of_the_others(table: Floats) -> Floats:
    """In each cell, the minimum of the other cells of its row."""
    padded = np.pad(table, ((0, 0), (0, 1)), constant_values=np.inf)
    least = np.partition(padded, 1, axis=1)
    return np.where(table == least[:, :1], least[:, 1:2], least[:, :1])


def deflection_table(near: NeighborCosts, rule: Rule, salt: int = 0) -> DeflectionTable:
    """The rule's sets, with the shortest paths for an empty one.

    Routers use no salt. A study may give one, to average over other pseudo-random orders.
    """
    router, neighbors = (
        near.graph.ids[near.source],
        near.graph.named(near.neighbors),
    )
    previous = (*neighbors, ENTERING, UNKNOWN)
    sets = rule_sets(near, rule)
    if not sets.size:
        return DeflectionTable(router, previous, [[()] * len(previous) for _ in sets])
    sets |= ~sets.any(axis=2, keepdims=True) & near.shortest[:, None, :]
    by_cost = np.argsort(near.through, axis=1, kind="stable")
    ranked = np.take_along_axis(sets, by_cost[:, None, :], axis=2)
    cheapest = np.take_along_axis(by_cost, ranked.argmax(axis=2), axis=1).ravel()
    flat = _members(sets.reshape(-1, len(neighbors)), cheapest, neighbors, router, salt)
    rows = [flat[start : start + len(previous)] for start in range(0, len(flat), len(previous))]
    return DeflectionTable(router, previous, rows)


def _members(
    sets: Flags, cheapest: Nodes, neighbors: Sequence[RouterId], router: RouterId, salt: int
) -> list[Members]:
    """Each set as a tuple: its cheapest member, then the others in the router's own order."""
    order = sorted(range(len(neighbors)), key=lambda at: _draw(router, neighbors[at], salt))
    every = np.arange(len(sets))
    flags = np.column_stack([sets[every, cheapest], sets[:, order]])
    flags[every, np.argsort(order)[cheapest] + 1] = False
    # Column 0 stands for the cheapest. Objects, so that no integer has to be made again.
    names = np.array([0, *(neighbors[at] for at in order)], object)
    members = names[np.nonzero(flags)[1]]
    sizes = flags.sum(axis=1)
    stops = sizes.cumsum()
    members[(stops - sizes)[sizes > 0]] = np.array(neighbors, object)[cheapest[sizes > 0]]
    joined = tuple(members.tolist())
    return [joined[start:stop] for start, stop in itertools.pairwise([0, *stops.tolist()])]


@cache
def prime(router: RouterId, size: int, salt: int = 0) -> int:
    """The router's choice among the first ten primes that are no less than a set's size."""
    return next(itertools.islice(_primes(size), _draw(router, router, salt) % 10, None))


def _primes(least: int) -> Iterator[int]:
    for number in itertools.count(max(least, 2)):
        if all(number % divisor for divisor in range(2, math.isqrt(number) + 1)):
            yield number


def _draw(router: RouterId, neighbor: RouterId, salt: int) -> int:
    """Pseudo-random, yet the same after a restart, and in every release."""
    text = router.to_bytes(4) + neighbor.to_bytes(4) + salt.to_bytes(4)
    return int.from_bytes(hashlib.sha256(text).digest()[:8])
