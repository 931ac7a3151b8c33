"""The election of a LAN's designated router and its backup (RFC 2328 9.4)."""

from collections.abc import Iterable
from typing import NamedTuple

from fib.entries import Address
from pathcalc.topology import RouterId


class Candidate(NamedTuple):
    """A router and whom it names in its hellos. The greater candidate wins."""

    priority: int
    router_id: RouterId
    address: Address
    dr: Address
    bdr: Address


def elect(own: Candidate, neighbors: Iterable[Candidate]) -> tuple[Address, Address]:
    """The addresses of the DR and the BDR; 0 for none."""
    others = list(neighbors)
    dr, bdr = _round([own, *others])
    roles_before = (own.dr == own.address, own.bdr == own.address)
    if (dr == own.address, bdr == own.address) != roles_before:
        return _round([own._replace(dr=dr, bdr=bdr), *others])
    return dr, bdr


def _round(routers: list[Candidate]) -> tuple[Address, Address]:
    eligible = [router for router in routers if router.priority]
    claim_dr = [router for router in eligible if router.dr == router.address]
    rest = [router for router in eligible if router.dr != router.address]
    claim_bdr = [router for router in rest if router.bdr == router.address]
    bdr = max(claim_bdr or rest).address if rest else 0
    return max(claim_dr).address if claim_dr else bdr, bdr
