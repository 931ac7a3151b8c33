"""Tells when routing has converged.

That is when every adjacency and session that the lab's wiring allows is up, no router has work
under way, their databases agree, and no kernel route has changed for a while.
"""

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from manypath.errors import UserError
from manypath.lab.model import Role
from manypath.lab.route_watch import RouteWatch
from manypath.lab.running import RunningLab
from manypath.lab.surveys import bird, frr, native
from manypath.lab.surveys.common import LsaKey, Survey

TIMEOUT = 300.0
PATIENCE = 60.0  # longer than OSPF's default wait for a designated router
_QUIET = 2.2  # BIRD calculates routes on a one-second tick, and FRR batches BGP updates as long
_POLL = 0.4
_SURVEYS = {Role.FRR: frr.survey, Role.BIRD: bird.survey, Role.MANYPATH: native.survey}


@dataclass(frozen=True)
class Pending:
    busy: tuple[str, ...]  # routers that do not answer, or are at work
    missing: tuple[str, ...]  # what may never come, as when two routers' settings differ


def converge(
    lab: RunningLab,
    progress: Callable[[str], None],
    timeout: float = TIMEOUT,
    patience: float = PATIENCE,
) -> tuple[str, ...]:
    """Wait. Returns whatever stayed missing for `patience` seconds in which nothing changed."""
    start = since = time.monotonic()
    before: object = None
    with contextlib.closing(RouteWatch(lab)) as routes:
        while True:
            began = time.monotonic()
            now = pending(lab)
            reasons = now.busy + now.missing
            state = now.busy, len(now.missing)
            if (routes.changed() and not reasons) or state != before:
                before, since = state, time.monotonic()
                more = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
                progress(f"{reasons[0]}{more}" if reasons else "waiting for routes to hold still")
            elif not now.busy and began - since >= (patience if reasons else _QUIET):
                return now.missing
            if began - start > timeout:
                lines = "".join(f"\n  {x}" for x in reasons[:20] or ["kernel routes keep changing"])
                raise UserError(f"routing did not converge in {timeout:g} s:{lines}")
            if reasons:  # in a large lab, asking costs the routers time that they need
                time.sleep(max(_POLL, min(2.0, time.monotonic() - began)))
            elif routes.changed(wait=since + _QUIET - time.monotonic()):
                before = None
                time.sleep(_POLL)


def pending(lab: RunningLab) -> Pending:
    surveys: dict[str, Survey] = {}
    for name in lab.nodes:
        node = lab.node(name)
        daemons = node.daemons()
        for daemon in daemons:
            daemon.check()
        if node.spec.role.routes and any(daemon.running for daemon in daemons):
            try:
                surveys[name] = _SURVEYS[node.spec.role](node)
            except (OSError, UserError) as error:
                starting = "no daemon" in str(error) or isinstance(error, OSError)
                surveys[name] = Survey(busy=["is starting" if starting else str(error)])
    busy = (f"{name}: {work}" for name, found in surveys.items() for work in sorted(found.busy))
    missing = (*_adjacencies(lab, surveys), *_sessions(lab, surveys), *_databases(surveys))
    return Pending(tuple(busy), missing)


def _adjacencies(lab: RunningLab, surveys: dict[str, Survey]) -> Iterator[str]:
    for segment in lab.segments():
        active = [x for x in segment if x.node in surveys and x.interface in surveys[x.node].heard]
        for end in active:
            others = {x.node: None for x in active if x.node != end.node}
            if surveys[end.node].heard[end.interface] < len(others):
                what = f"no OSPF adjacency on {end.interface} with {', '.join(others)}"
                yield f"{end.node}: {what}{surveys[end.node].why(end.interface)}"


def _sessions(lab: RunningLab, surveys: dict[str, Survey]) -> Iterator[str]:
    down = [
        (name, x) for name, found in surveys.items() for x, up in found.sessions.items() if not up
    ]
    if not down:
        return
    # A neighbour that no running program of the lab could be is not waited for.
    possible: set[str] = set()
    for name, node in lab.nodes.items():
        if name in surveys or (node.spec.cmd and "bgp" in " ".join(node.spec.cmd).lower()):
            for link in json.loads(node.output("ip", "-json", "address")):
                possible.update(x["local"] for x in link["addr_info"])
                possible.add(link["ifname"])
    for name, peer in down:
        if peer in possible:
            yield f"{name}: no BGP session with {peer}{surveys[name].why(peer)}"


def _databases(surveys: dict[str, Survey]) -> Iterator[str]:
    newest: dict[LsaKey, int] = {}
    for found in surveys.values():
        for key, sequence in found.lsas.items():
            newest[key] = max(newest.get(key, 0), sequence)
    for name, found in surveys.items():
        if old := [key for key, sequence in found.lsas.items() if sequence != newest[key]]:
            yield f"{name}: has not heard the latest LSA of {old[0][3]}"
