"""One level of an IS-IS database as a network, read by the rules that the router reads it by."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fib.entries import format_address
from lsa.isis.contents import MAX_WIDE_METRIC, Contents
from lsa.isis.graph import OVERLOAD_COST, Changes, LevelGraph, Node
from lsa.isis.ids import LspId, NodeId, SystemId, format_system
from lsa.isis.leaf import LeafSettings
from lsa.isis.view import DRAINED, LevelView, connected
from manypath.study.formats.isis_dumps import Listing, Printed
from manypath.study.formats.isis_names import identify
from manypath.study.network import MAX_DIRECTIONS, Cable, Network, NetworkError, check_routers
from pathcalc.topology import Link, RouterId


def read_isis(
    listings: Sequence[Listing], hostnames: Mapping[SystemId, str], level: str | None = None
) -> Network:
    """The level that is named, or else level 2 if that has a link."""
    known = sorted({x.level for x in listings if any(y.contents.neighbors for y in x.lsps)})
    if not known:
        raise NetworkError("no LSP lists a neighbour; FRR's are in `show isis database detail`")
    wanted = [x for x in known[::-1] if level in (None, str(x), f"level-{x}")]
    if not wanted:
        have = " and ".join(f"level-{x}" for x in known)
        raise NetworkError(f"there is no level {level}; the database has {have}")
    for number in wanted:
        chosen = [x for x in listings if x.level == number]
        if network := _network(number, chosen, hostnames):
            others = [f"level-{x}" for x in known if x != number and level is None]
            remarks = (f"this is {network.area}; the database also has {x}" for x in others)
            return replace(network, notices=(*remarks, *network.notices))
    raise NetworkError(f"no two routers are adjacent in level-{wanted[0]}")


def _network(
    level: int, listings: Sequence[Listing], hostnames: Mapping[SystemId, str]
) -> Network | None:
    lsps: dict[LspId, Printed] = {}
    for listing in listings:
        for name, lsp in identify(listing, hostnames):
            old = lsps.get(name << 8 | lsp.fragment)
            if old is None or old.sequence < lsp.sequence:
                lsps[name << 8 | lsp.fragment] = lsp
    graph = LevelGraph(level)
    for name, node in _nodes(lsps):
        graph.set(name, node, Changes())
    check_routers(len(graph.routers))
    if sum(len(x) ** 2 if lan < 0 else len(x) for lan, x in graph.links.items()) > MAX_DIRECTIONS:
        raise NetworkError(f"more than the limit of {MAX_DIRECTIONS // 2:,} links")
    own = {lsp_id >> 16 for lsp_id, lsp in lsps.items() if lsp.own}
    view = LevelView(graph, _root(graph, own))
    if not view.topology.links:
        return None
    names = _names(view)
    told = any(listing.tells_upgrades for listing in listings)
    upgraded = {names[x.id]: (x.k, x.algorithm) for x in view.topology.routers if x.upgraded}
    return Network(
        {name: router for router, name in sorted(names.items())},
        tuple(_cables(view.topology.links, names)),
        notices=tuple(_notices(graph, view, told)),
        area=f"level-{level}",
        advertised=upgraded if told else None,
        stubs=frozenset(names[x.id] for x in view.topology.routers if not x.transit),
        stub_toll=OVERLOAD_COST,
        costed_out=(DRAINED, MAX_WIDE_METRIC),
    )


def _nodes(lsps: Mapping[LspId, Printed]) -> Iterator[tuple[NodeId, Node]]:
    fragments = defaultdict(list)
    for lsp_id, lsp in sorted(lsps.items()):
        if lsp.live:
            fragments[lsp_id >> 8].append(lsp)
    for name, live in fragments.items():
        if live[0].fragment == 0:
            node = Node(Contents.join([lsp.contents for lsp in live]), live[0].flags)
            if _looks_like_a_leaf(node):
                node = Node(replace(node.contents, leaf=LeafSettings()), node.flags)
            yield name, node


def _looks_like_a_leaf(node: Node) -> bool:
    said = node.contents
    silent = not (said.leaf or said.hostname or said.router_id or said.addresses or said.prefixes)
    return silent and node.overload and len({x.node for x in said.neighbors}) == 1


def _root(graph: LevelGraph, own: set[SystemId]) -> SystemId:
    """One of the part that holds the router which printed the dump, or else of the largest."""
    left, parts = set(graph.routers), []
    while left:
        part = connected(graph, left.pop(), lambda _: True)
        left -= part
        routers = [vertex for vertex in part if vertex >= 0]
        parts.append((len(routers) > 1 and not own.isdisjoint(part), len(routers), min(routers)))
    return max(parts)[-1] if parts else 0


def _names(view: LevelView) -> dict[RouterId, str]:
    """Hostnames, but a router ID or a system ID for a router that has none to itself."""
    plain = {
        x: format_address(router) if view.has_own_id(x) else format_system(x)
        for x, router in view.ids.items()
    }
    given = {x: node.contents.hostname or plain[x] for x, node in view.nodes.items()}
    uses = Counter(name for x in given for name in {given[x], plain[x]})
    return {view.ids[x]: name if uses[name] == 1 else plain[x] for x, name in given.items()}


def _cables(links: Sequence[Link], names: Mapping[RouterId, str]) -> Iterator[Cable]:
    """LSPs do not tell which of parallel links are one cable, so they pair up by rising metric."""
    between = defaultdict(list)
    for link in sorted(links, key=lambda link: link.cost):
        if not link.cost % OVERLOAD_COST:
            ends = f"from {names[link.source]} to {names[link.target]}"
            raise NetworkError(f"the link {ends} has the metric 0, and must have 1 or more")
        between[link.source, link.target, link.key].append(link)
    for (a, b, lan), out in sorted(between.items()):
        if a < b:
            back = between[b, a, lan]
            for at in range(max(len(out), len(back))):
                x, y = out[at % len(out)], back[at % len(back)]
                costs = x.cost % OVERLOAD_COST, y.cost % OVERLOAD_COST
                yield Cable(names[a], names[b], *costs, x.capacity, y.capacity)


def _notices(graph: LevelGraph, view: LevelView, told: bool) -> Iterator[str]:
    if apart := len(graph.routers) - len(view.nodes):
        yield f"{apart} routers that no two-way link joins to the rest are left out"
    if graph.leaves and not told:
        yield "FRR does not print manypath's settings, so no router counts as upgraded"
    if nameless := sum(not view.has_own_id(system) for system in view.nodes):
        yield f"{nameless} routers have no router ID of their own, so their system IDs stand in"
    if view.mixed_styles:
        yield "some routers use only narrow metrics and others only wide ones; all count here"
