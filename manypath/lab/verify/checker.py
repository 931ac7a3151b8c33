"""Walks every destination from every router, with every label that the router knows."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fib.entries import IPV6, Address, Prefix, covers, format_address, parse_prefix, split_prefix
from fib.label import Kind, Label
from fib.tables import INSIDE, Tables
from manypath.lab.verify.packet import ANY_TAG, Packet
from manypath.lab.verify.plane import Neighbor
from manypath.lab.verify.snapshot import NodeState, PrefixMap, Snapshot
from manypath.lab.verify.walk import At, End, Walker
from pathcalc.loops import Fault, find_faults

_NOT_ROUTED = tuple(
    map(parse_prefix, ("127.0.0.0/8", "224.0.0.0/3", "::1/128", "fe80::/10", "ff00::/8"))
)


@dataclass(frozen=True)
class Finding:
    kind: str  # "loop" or "black hole"
    routers: tuple[str, ...]  # a loop, its first router last again; or a way into a black hole
    reason: str | None  # what a black hole's last router does
    traffic: str  # the label of the packets that it catches
    destinations: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    faults: tuple[Finding, ...]
    unrouted: tuple[tuple[str, str], ...]  # (router, an address that others route to)
    unknown_labels: tuple[str, ...]  # harmless, but a path that does not hold as promised
    routers: int
    destinations: int
    labels: int
    states: int


def check(snapshot: Snapshot) -> Verdict:
    walker = Walker(snapshot)
    routers = {name: node for name, node in snapshot.nodes.items() if node.is_router}
    labels = {name: _Labels(name, routers[name], x.tables) for name, x in walker.planes.items()}
    found: dict[object, tuple[Finding, dict[str, None]]] = {}
    unrouted: list[tuple[str, str]] = []
    addresses = sorted(_addresses(snapshot))
    labelled = 0
    for address in addresses:
        sources, without = _sources(routers, address)
        unrouted += [(name, format_address(address)) for name in without]
        starts: list[At | End] = [At(name, Packet(address)) for name in sources]
        starts += (x for name in sources if name in labels for x in labels[name].starts(address))
        labelled += len(starts) - len(sources)
        for fault in find_faults(starts, walker.forward):
            key, finding = _describe(fault)
            found.setdefault(key, (finding, {}))[1][format_address(address)] = None
    faults = (
        Finding(x.kind, x.routers, x.reason, x.traffic, tuple(to)) for x, to in found.values()
    )
    unknown = {
        f"{x.node}: {x.packet}, to {format_address(x.packet.address)}" for x in walker.unknown
    }
    counts = len(routers), len(addresses), labelled, walker.states
    return Verdict(tuple(faults), tuple(unrouted), tuple(sorted(unknown)), *counts)


def _addresses(snapshot: Snapshot) -> set[Address]:
    """Every node's addresses, and an unused one of each prefix that holds none of those."""
    prefixes: set[Prefix] = set()
    for node in snapshot.nodes.values():
        prefixes.update(node.routes.entries if node.is_router else ())
        rules = node.labels.tables.rules if node.labels else ()
        prefixes.update(rule.match.to for rule in rules if rule.match.to is not None)
    table = PrefixMap(dict.fromkeys(prefixes))
    addresses = {x for node in snapshot.nodes.values() for x in node.addresses}
    for prefix in prefixes - set(map(table.match, addresses)):
        if (unused := _first_address(prefix, table)) is not None:
            addresses.add(unused)
    return {x for x in addresses if not any(covers(p, _host(x)) for p in _NOT_ROUTED)}


def _host(address: Address) -> Prefix:
    return address << 8 | (128 if address >= IPV6 else 32)


def _last_address(prefix: Prefix) -> Address:
    address, length = split_prefix(prefix)
    return address | (1 << (_host(address) & 0xFF) - length) - 1


def _first_address(prefix: Prefix, table: PrefixMap[None]) -> Address | None:
    """The first host address that no more specific prefix holds."""
    address, last = prefix >> 8, _last_address(prefix)
    address += last - address > 1
    while address <= last:
        inner = table.match(address)
        if inner is None or inner == prefix:
            return address
        address = _last_address(inner) + 1
    return None


def _sources(routers: dict[str, NodeState], address: Address) -> tuple[list[str], list[str]]:
    """The routers that claim a way to the address, and those that have none though others do."""
    specific, default, without = [], [], []
    for name, node in routers.items():
        if address in node.addresses:
            continue
        prefix = node.routes.match(address)
        if prefix is None:
            without.append(name)
        elif not prefix & 0xFF:
            default.append(name)
        elif (hops := node.routes.entries[prefix]) == () or any(hop.gateway for hop in hops):
            specific.append(name)
    # A default route promises nothing about an address that no router has been told of.
    return (specific + default, without) if specific else ([], [])


class _Labels:
    """The labelled packets that can start at one router."""

    def __init__(self, name: str, node: NodeState, tables: Tables) -> None:
        self._name, self._node, self._tables = name, node, tables
        self._own: defaultdict[object, list[Label]] = defaultdict(list)
        self._entering: defaultdict[object, list[tuple[Address, int]]] = defaultdict(list)
        for to, path_id in tables.paths:
            self._own[to].append(Label(Kind.HASH, path_id))
        for to, peer, e_path_id in tables.entries:
            if peer == INSIDE:
                self._own[to].append(Label(e_path_id=e_path_id))
            else:
                self._entering[to].append((peer, e_path_id))
        self._ports = {x: index for index, link in tables.links.items() for x in link.peers}

    def starts(self, address: Address) -> Iterator[At]:
        if address >= IPV6:
            return
        tables, to = self._tables, self._node.destinations.get(address)
        neighbors = tables.indexes.get(tables.areas.get(to, min(tables.indexes, default=0)), ())
        indexes = (Label(Kind.INDEX, n) for n in range(1, len(neighbors) + 1) if to is not None)
        for label in itertools.chain((Label(), ANY_TAG), self._own.get(to, ()), indexes):
            yield At(self._name, Packet(address, label))
        if tables.ip_id:
            yield At(self._name, Packet(address, id_tag=True))
        for peer, e_path_id in self._entering.get(to, ()):
            if peer in self._ports:
                packet = Packet(address, Label(e_path_id=e_path_id))
                yield At(self._name, packet, self._ports[peer], Neighbor(peer=peer))


def _describe(fault: Fault[At | End]) -> tuple[object, Finding]:
    """A finding, and a key that is the same for the same fault toward other destinations."""
    steps = [state for state in fault.states if isinstance(state, At)]
    names, last = [step.node for step in steps], fault.states[-1]
    if isinstance(last, End):
        routers = (*names, last.node) if names[-1] != last.node else tuple(names)
        return last, Finding(fault.kind, routers, last.reason, str(steps[-1].packet), ())
    cycle = names[:-1]
    first = min(range(len(cycle)), key=lambda n: cycle[n:] + cycle[:n])
    routers = (*cycle[first:], *cycle[: first + 1])
    return routers, Finding(fault.kind, routers, None, str(steps[first].packet), ())
