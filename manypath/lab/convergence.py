"""Tells when routing has converged.

That is when every adjacency and session that the lab's wiring allows is up, no router has work
under way, their databases agree, and no kernel route has changed for a while.
"""

import contextlib
import json
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from manypath.errors import UserError
from manypath.lab import lans
from manypath.lab.model import Role
from manypath.lab.progress import beside, bird, frr, native
from manypath.lab.progress.common import LsaKey, Progress
from manypath.lab.progress.retries import retries
from manypath.lab.route_watch import RouteWatch
from manypath.lab.running import RunningLab

TIMEOUT = 300.0
PATIENCE = 60.0  # longer than OSPF's default wait for a designated router
_QUIET = 2.2  # BIRD calculates routes on a one-second tick, and FRR batches BGP updates as long
_POLL = 0.4
_ROUTED = 10.0  # after so long without news, a call would find the routes that it needs
_CALL = 8.0  # from a retry timer's end to a session; BIRD first lets 5 s more pass
_PROGRESS = {Role.FRR: frr.progress, Role.BIRD: bird.progress, Role.MANYPATH: native.progress}


@dataclass(frozen=True)
class Pending:
    busy: tuple[str, ...]  # routers that do not answer, or are at work
    missing: tuple[str, ...]  # what may never come, as when two routers' settings differ
    sessions: Mapping[str, tuple[str, str]]  # of those, the BGP sessions: router and neighbour


def converge(
    lab: RunningLab,
    progress: Callable[[str], None],
    timeout: float = TIMEOUT,
    patience: float = PATIENCE,
) -> tuple[str, ...]:
    """Wait. Returns whatever stayed missing for `patience` seconds in which nothing changed.

    A call that failed before the routes were there is made again only after minutes, so a BGP
    session also gets its next try, if that is due before the timeout.
    """
    start = since = time.monotonic()
    before: object = None
    retried: float | None = None
    with contextlib.closing(RouteWatch(lab)) as routes:
        while True:
            began = time.monotonic()
            now = pending(lab)
            reasons = now.busy + now.missing
            state = now.busy, len(now.missing)
            if (routes.changed() and not reasons) or state != before:
                before, since, retried = state, time.monotonic(), None
                more = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
                progress(f"{reasons[0]}{more}" if reasons else "waiting for routes to hold still")
            elif not reasons and began - since >= _QUIET:
                return ()
            elif now.missing and not now.busy and began - since >= min(patience, _ROUTED):
                if retried is None:
                    ends = [time.monotonic() + x + _CALL for x in _retries(lab, now).values()]
                    retried = max((end for end in ends if end < start + timeout), default=began)
                    if retried > since + patience:
                        progress(f"{reasons[0]}; waiting {retried - began:.0f} s for a retry")
                if began >= max(since + patience, retried):
                    return _explained(lab, now)
            if began - start > timeout:
                reasons = now.busy + _explained(lab, now)
                lines = "".join(f"\n  {x}" for x in reasons[:20] or ["kernel routes keep changing"])
                raise UserError(f"routing did not converge in {timeout:g} s:{lines}")
            if reasons:  # in a large lab, asking costs the routers time that they need
                time.sleep(max(_POLL, min(2.0, time.monotonic() - began)))
            elif routes.changed(wait=since + _QUIET - time.monotonic()):
                before = None
                time.sleep(_POLL)


def pending(lab: RunningLab) -> Pending:
    reports: dict[str, Progress] = {}
    for name in lab.nodes:
        node = lab.node(name)
        daemons = node.daemons()
        for daemon in daemons:
            daemon.check()
        suite = [x for x in daemons if not (node.spec.beside and x.name == "manypath")]
        if node.spec.role.routes and any(daemon.awake for daemon in suite):
            try:
                reports[name] = _PROGRESS[node.spec.role](node)
                if node.spec.beside:
                    beside.add(node, reports[name])
            except (OSError, UserError) as error:
                starting = "no daemon" in str(error) or isinstance(error, OSError)
                reports[name] = Progress(busy=["is starting" if starting else str(error)])
    busy = [f"{name}: {work}" for name, found in reports.items() for work in sorted(found.busy)]
    wiring = lans.read(lab)
    busy += [
        f"{name}: the spanning tree has not yet opened {interface}"
        for (name, interface), device in wiring.devices.items()
        if device.state in ("listening", "learning")
    ]
    sessions = {
        f"{name}: no BGP session with {peer}{reports[name].why(peer)}": (name, peer)
        for name, peer in _sessions(lab, reports)
    }
    within = (f"{name}: {what}" for name, found in reports.items() for what in found.missing)
    missing = (*_adjacencies(wiring, reports), *within, *sessions, *_databases(reports))
    return Pending(tuple(busy), missing, sessions)


def _retries(lab: RunningLab, now: Pending) -> dict[str, float]:
    """Seconds until the next call, by what is missing."""
    timers: dict[str, dict[str, float]] = {name: {} for name, _ in now.sessions.values()}
    for name in timers:
        with contextlib.suppress(OSError):  # the next round tells what has become of it
            timers[name] = retries(lab.node(name))
    return {
        text: timers[name][peer]
        for text, (name, peer) in now.sessions.items()
        if peer in timers[name]
    }


def _explained(lab: RunningLab, now: Pending) -> tuple[str, ...]:
    timers = _retries(lab, now)
    return tuple(
        f"{text}; it will try again within {math.ceil(timers[text]) or 1} s"
        if text in timers
        else text
        for text in now.missing
    )


def _adjacencies(wiring: lans.Lans, reports: dict[str, Progress]) -> Iterator[str]:
    speaking = {(name, interface) for name, found in reports.items() for interface in found.heard}
    # A macvlan beside its parent, as VRRP makes one, need not have neighbours of its own.
    active = {
        port: None
        for port, device in wiring.devices.items()
        if port in speaking and not (device.shares_parent and (port[0], device.parent) in speaking)
    }
    for name, interface in active:
        near = wiring.neighbors.get((name, interface), ())
        others = {x[0]: None for x in near if x in active and x[0] != name}
        if reports[name].heard[interface] < len(others):
            what = f"no {reports[name].protocol} adjacency on {interface} with {', '.join(others)}"
            yield f"{name}: {what}{reports[name].why(interface)}"


def _sessions(lab: RunningLab, reports: dict[str, Progress]) -> list[tuple[str, str]]:
    down = [
        (name, x) for name, found in reports.items() for x, up in found.sessions.items() if not up
    ]
    if not down:
        return []
    # A neighbour that no running program of the lab could be is not waited for.
    possible: set[str] = set()
    for name, node in lab.nodes.items():
        if name in reports or (node.spec.cmd and "bgp" in " ".join(node.spec.cmd).lower()):
            for link in json.loads(node.output("ip", "-json", "address")):
                possible.update(x["local"] for x in link["addr_info"])
                possible.add(link["ifname"])
    return [(name, peer) for name, peer in down if peer in possible]


def _databases(reports: dict[str, Progress]) -> Iterator[str]:
    newest: dict[LsaKey, int] = {}
    for found in reports.values():
        for key, sequence in found.lsas.items():
            newest[key] = max(newest.get(key, 0), sequence)
    for name, found in reports.items():
        if old := [key for key, sequence in found.lsas.items() if sequence != newest[key]]:
            record = "LSA" if old[0][1] else "LSP"
            yield f"{name}: has not heard the latest {record} of {old[0][3]}"
