"""Walks every destination from every router, with every label that the router knows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fib.entries import format_address
from manypath.lab.verify.destinations import find_addresses, find_sources
from manypath.lab.verify.labels import Labels
from manypath.lab.verify.packet import Packet
from manypath.lab.verify.snapshot import Snapshot
from manypath.lab.verify.walk import At, End, Walker
from pathcalc.loops import Fault, find_faults

_UNLABELLED = str(Packet(0))


@dataclass(frozen=True)
class Finding:
    kind: str  # "loop" or "black hole"
    routers: tuple[str, ...]  # a loop, its first router last again; or a way into a black hole
    reason: str | None  # what a black hole's last router does
    traffic: str  # the label of the packets that it catches; one of them, if there are several
    destinations: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verdict:
    faults: tuple[Finding, ...]
    unrouted: tuple[tuple[str, str], ...]  # (router, an address that others route to)
    unknown_labels: tuple[str, ...]  # harmless, but a path that does not hold as promised
    refused: tuple[tuple[str, str], ...]  # (exit, an address on its link that is not for stacking)
    unread_rules: tuple[str, ...]  # routers where another program's `ip rule` may decide otherwise
    routers: int
    destinations: int
    labels: int


def check(snapshot: Snapshot) -> Verdict:
    walker = Walker(snapshot)
    routers = {name: node for name, node in snapshot.nodes.items() if node.is_router}
    labels = {name: Labels(name, routers[name], x.tables) for name, x in walker.planes.items()}
    found: dict[object, tuple[Finding, list[str]]] = {}
    unrouted: list[tuple[str, str]] = []
    addresses = sorted(find_addresses(snapshot))
    labelled = 0
    for address in addresses:
        sources, without = find_sources(routers, address)
        unrouted += [(name, format_address(address)) for name in without]
        starts: list[At | End] = [At(name, Packet(address)) for name in sources]
        starts += (x for name in sources if name in labels for x in labels[name].starts(address))
        labelled += len(starts) - len(sources)
        for key, finding in _distinct(find_faults(starts, walker.forward)).items():
            found.setdefault(key, (finding, []))[1].append(format_address(address))
    unknown = {
        f"{x.node}: {x.packet}, to {format_address(x.packet.address)}" for x in walker.unknown
    }
    refused = {(x.node, x.packet.label.stacked) for x in walker.refused if x.packet.label}
    return Verdict(
        faults=tuple(replace(x, destinations=tuple(to)) for x, to in found.values()),
        unrouted=tuple(unrouted),
        unknown_labels=tuple(sorted(unknown)),
        refused=tuple((name, format_address(address)) for name, address in sorted(refused)),
        unread_rules=tuple(name for name, node in routers.items() if node.has_foreign_rules),
        routers=len(routers),
        destinations=len(addresses),
        labels=labelled,
    )


def _distinct(faults: Iterable[Fault[At | End]]) -> dict[object, Finding]:
    """One finding for each place and kind of label; only one if unlabelled packets suffer too."""
    findings: dict[tuple[object, str], Finding] = {}
    for place, finding in map(_describe, faults):
        findings.setdefault((place, re.sub(r"[\d.]+", "", finding.traffic)), finding)
    return {
        (place, kind): finding
        for (place, kind), finding in findings.items()
        if kind == _UNLABELLED or (place, _UNLABELLED) not in findings
    }


def _describe(fault: Fault[At | End]) -> tuple[object, Finding]:
    """The fault's place, which is the same toward other destinations, and its finding."""
    steps = [state for state in fault.states if isinstance(state, At)]
    names, last = [step.node for step in steps], fault.states[-1]
    if isinstance(last, End):
        routers = (*names, last.node) if names[-1] != last.node else tuple(names)
        return (last.node, last.reason), Finding(fault.kind, routers, last.reason, str(last.packet))
    cycle = names[:-1]
    first = min(range(len(cycle)), key=lambda n: cycle[n:] + cycle[:n])
    routers = (*cycle[first:], *cycle[: first + 1])
    return routers, Finding(fault.kind, routers, None, str(steps[first].packet))
