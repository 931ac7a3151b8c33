"""The election of a LAN's designated router and its backup (RFC 2328 9.4)."""

from collections.abc import Iterable
from typing import NamedTuple

from pathcalc.topology import RouterId


class Candidate(NamedTuple):
    """A router and whom it names in its hellos. The greater candidate wins."""

    priority: int
    router_id: RouterId
    id: int  # what the link knows it by
    dr: int
    bdr: int


def elect(own: Candidate, neighbors: Iterable[Candidate]) -> tuple[int, int]:
    """The DR and the BDR; 0 for none."""
    others = list(neighbors)
    dr, bdr = _round([own, *others])
    roles_before = (own.dr == own.id, own.bdr == own.id)
    if (dr == own.id, bdr == own.id) != roles_before:
        return _round([own._replace(dr=dr, bdr=bdr), *others])
    return dr, bdr


def _round(routers: list[Candidate]) -> tuple[int, int]:
    eligible = [router for router in routers if router.priority]
    claim_dr = [router for router in eligible if router.dr == router.id]
    rest = [router for router in eligible if router.dr != router.id]
    claim_bdr = [router for router in rest if router.bdr == router.id]
    bdr = max(claim_bdr or rest).id if rest else 0
    return max(claim_dr).id if claim_dr else bdr, bdr
