"""Which system each LSP of FRR's dump belongs to.

FRR prints an LSP under its hostname, but its neighbours by their system IDs. `show isis hostname`
joins the two. Without it, they are matched by order, if just one match makes every link two-way.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lsa.isis.ids import NodeId, SystemId
from manypath.study.formats.isis_dumps import Listing, Printed, parse_system
from manypath.study.network import NetworkError, check_routers

_PRINTED = 14  # characters of a hostname
_MAX_TRIES = 300_000


@dataclass
class _Node:
    lsps: list[Printed]
    system: SystemId | None = None
    neighbors: set[NodeId] = field(default_factory=set)


def identify(
    listing: Listing, hostnames: Mapping[SystemId, str]
) -> Iterator[tuple[NodeId, Printed]]:
    """The LSPs of the nodes that have a link, each with its node's ID."""
    systems = defaultdict(list)
    for system, name in hostnames.items():
        systems[name[:_PRINTED]].append(system)
    nodes = [node for node in _nodes(listing) if node.neighbors]
    check_routers(sum(not node.lsps[0].pseudonode for node in nodes))
    for node in nodes:
        name = node.lsps[0].name
        known = systems[name][0] if len(systems[name]) == 1 else None
        node.system = given if (given := parse_system(name)) is not None else known
    if unknown := [node.lsps[0].name for node in nodes if node.system is None]:
        ids = _match(nodes)
        if ids is None and systems[unknown[0]]:
            raise NetworkError(
                f"several routers are printed as {unknown[0]!r}, and the links do not tell which "
                f"is which; give them hostnames that differ in their first {_PRINTED} characters"
            )
        if ids is None:
            raise NetworkError(
                f"the dump does not tell which system ID {unknown[0]!r} has; add the output of "
                "`show isis hostname` to the file"
            )
    else:
        ids = [(node.system or 0) << 8 | node.lsps[0].pseudonode for node in nodes]
    return ((name, lsp) for name, node in zip(ids, nodes, strict=True) for lsp in node.lsps)


def _nodes(listing: Listing) -> list[_Node]:
    nodes: list[_Node] = []
    for lsp in listing.lsps:
        last = nodes[-1].lsps[-1] if nodes else None
        same = last and (last.name, last.pseudonode) == (lsp.name, lsp.pseudonode)
        if not (last and same and last.fragment < lsp.fragment):
            nodes.append(_Node([]))
        nodes[-1].lsps.append(lsp)
        if lsp.live:
            nodes[-1].neighbors.update(x.node for x in lsp.contents.neighbors)
    return nodes


def _match(nodes: list[_Node]) -> list[NodeId] | None:
    """The only rising choice among the IDs that are listed as neighbours. Some may have no LSP."""
    listers = defaultdict(list)
    for at, node in enumerate(nodes):
        for neighbor in node.neighbors:
            listers[neighbor].append(at)
    ids = sorted(listers)
    spare = len(ids) - len(nodes)
    chosen: dict[NodeId, int] = {}  # each ID so far, and its node's position
    skips: list[int] = []  # for each node so far, how many IDs before its own have no LSP
    found, skip = [], 0
    for _ in range(_MAX_TRIES):
        at = len(skips)
        if at == len(nodes):
            found.append(list(chosen))
        if at == len(nodes) or skip > spare:
            if not skips or len(found) > 1:
                return found[0] if len(found) == 1 else None
            chosen.popitem()
            skip = skips.pop() + 1
            continue
        node, name = nodes[at], ids[at + skip]
        named = name & 0xFF == node.lsps[0].pseudonode and node.system in (None, name >> 8)
        earlier = {chosen[x] for x in node.neighbors if x in chosen}
        if named and earlier == {x for x in listers[name] if x <= at}:
            chosen[name] = at
            skips.append(skip)
        else:
            skip += 1
    return None
