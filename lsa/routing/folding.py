"""Folds leaves into their hosts, by rules that every reader of an area's database must share.

Beside FRR or BIRD, manypath is a leaf: a router whose only neighbour is the suite on its own host.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pathcalc.topology import Router, RouterId


class Leaf(NamedTuple):
    host: RouterId | None  # None while it has no link
    speaks: bool  # for its host; otherwise it stands by
    k: int
    algorithm: int


@dataclass(frozen=True, slots=True)
class Folding:
    leaves: Mapping[RouterId, Leaf] = field(default_factory=dict)  # left out of the topology
    speakers: Mapping[RouterId, RouterId] = field(default_factory=dict)  # each upgraded host's leaf
    cannot_fold: tuple[RouterId, ...] = ()  # while there is one, leaves are legacy dead ends

    def describe(self, router: RouterId, transit: bool) -> Router:
        """A router that does not itself say that it is upgraded."""
        if router not in self.speakers:
            return Router(router, transit=transit)
        leaf = self.leaves[self.speakers[router]]
        return Router(router, True, leaf.k, leaf.algorithm, transit)


def fold(
    leaves: Mapping[RouterId, Leaf],
    attached: Iterable[RouterId],
    own: Container[RouterId],
    unable: Iterable[RouterId],
) -> Folding:
    """Of several leaves that speak for one host, that with the lowest ID counts.

    `attached` are the leaves with a two-way link to a host that can be reached. `own` are the
    routers that manypath itself runs, which speak for themselves. `unable` are those of them that
    are upgraded, can be reached and know nothing of leaves.
    """
    present = sorted(attached, reverse=True)
    if present and (earlier := tuple(sorted(unable))):
        return Folding(cannot_fold=earlier)
    speakers = {
        host: leaf
        for leaf in present
        if leaves[leaf].speaks and (host := leaves[leaf].host) is not None and host not in own
    }
    return Folding(dict(leaves), speakers)
