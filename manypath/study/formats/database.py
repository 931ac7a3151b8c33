"""A live network, from FRR's dumps of its link-state database or from `show database --json`."""

import ipaddress
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from lsa.instance import MAX_LINK_METRIC
from lsa.routing.folding import Folding, fold
from lsa.v2.bodies import SETTINGS_ID, LinkType, RouterLink, RouterLsa
from lsa.v2.settings_link import Role
from manypath.study.network import MAX_DIRECTIONS, Edge, Network, NetworkError, check_routers
from pathcalc.topology import MAX_K, Algorithm

_MAX_AGE = 3600
_DO_NOT_AGE = 0x8000  # RFC 1793 2.2
_ALGORITHMS = {algorithm.name.lower(): algorithm.value for algorithm in Algorithm}
_LINK_TYPES = {kind.name.lower().replace("_", "-"): kind for kind in LinkType}
_UNKNOWN_ALGORITHM = max(Algorithm) + 1

Address = ipaddress.IPv4Address


class _Link(NamedTuple):
    lan: bool
    to: Address  # the neighbour's router ID, or the address of the LAN's designated router
    address: Address
    metric: int


@dataclass
class _Area:
    routers: dict[Address, list[_Link]] = field(default_factory=dict)
    lans: dict[Address, set[Address]] = field(default_factory=dict)
    upgraded: dict[Address, tuple[int, int]] | None = None  # FRR does not print the MPC bit
    roles: dict[int, Role] = field(default_factory=dict)


def is_database(document: Mapping[str, Any]) -> bool:
    return not {"lsas", "routerLinkStates", "networkLinkStates"}.isdisjoint(document)


def read_database(documents: Sequence[Mapping[str, Any]], area: str | None = None) -> Network:
    """One area: the one named, or else the lowest, which is the backbone if that is there."""
    areas: dict[Address, _Area] = defaultdict(_Area)
    try:
        for document in documents:
            _add_own(areas, document)
            _add_frr(areas, document)
    except KeyError as error:
        raise NetworkError(f"an entry of the database has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise NetworkError(f"the database is malformed: {error}") from None
    known = sorted(number for number, each in areas.items() if each.routers)
    if not known:
        raise NetworkError("no router-LSAs; FRR's are in `show ip ospf database router json`")
    chosen = known[0] if area is None else _area_named(area, known)
    network = _network(_without_settings_links(areas[chosen]), chosen)
    if area is None and len(known) > 1:
        others = ", ".join(map(str, known[1:]))
        remark = f"this is area {chosen}; the database also has {others}"
        return replace(network, notices=(remark, *network.notices))
    return network


def _area_named(name: str, known: list[Address]) -> Address:
    for area in known:
        if name in (str(area), str(int(area))):
            return area
    raise NetworkError(f"there is no area {name}; the database has {', '.join(map(str, known))}")


def _add_own(areas: dict[Address, _Area], document: Mapping[str, Any]) -> None:
    for lsa in document.get("lsas", ()):
        if lsa["type"] not in ("router", "network") or _withdrawn(lsa["age"]):
            continue
        area, name = areas[Address(lsa["area"])], Address(lsa["id"])
        if lsa["type"] == "network":
            area.lans.setdefault(name, set()).update(map(Address, lsa["routers"]))
            continue
        area.routers[name] = [
            _Link(x["type"] == "transit", Address(x["id"]), Address(x["data"]), int(x["metric"]))
            for x in lsa["links"]
            if x["type"] in ("point-to-point", "transit", "virtual")
        ]
        links = (
            _router_link(_LINK_TYPES.get(x["type"], 0), x["id"], x["data"], x["metric"])
            for x in (*lsa["links"], *lsa.get("settings_links", ()))
        )
        flagged = any(map(lsa.get, ("border", "boundary", "virtual_link_end")))
        area.roles[int(name)] = _role(list(links), flagged, bool(lsa["upgraded"]))
        area.upgraded = area.upgraded or {}
        if lsa["upgraded"]:
            algorithm = _ALGORITHMS.get(lsa["algorithm"], _UNKNOWN_ALGORITHM)
            area.upgraded[name] = int(lsa["k"]) & MAX_K, algorithm


def _add_frr(areas: dict[Address, _Area], document: Mapping[str, Any]) -> None:
    for area, lsa in _frr_lsas(document, "routerLinkStates"):
        links = lsa.get("routerLinks", {}).values()
        areas[area].routers[Address(lsa["linkStateId"])] = [
            _Link(
                "designatedRouterAddress" in link,
                Address(link.get("designatedRouterAddress") or link["neighborRouterId"]),
                Address(link["routerInterfaceAddress"]),
                int(link["tos0Metric"]),
            )
            for link in links
            if "networkAddress" not in link
        ]
        role = _role(list(map(_frr_link, links)), bool(lsa.get("flags")), None)
        areas[area].roles[int(Address(lsa["linkStateId"]))] = role
    for area, lsa in _frr_lsas(document, "networkLinkStates"):
        attached = lsa.get("attchedRouters") or lsa["attachedRouters"]  # the first is FRR's
        areas[area].lans.setdefault(Address(lsa["linkStateId"]), set()).update(
            map(Address, attached)
        )


def _frr_link(link: Mapping[str, Any]) -> RouterLink:
    """Only a link to a router bears on folding, so any other may pass for a stub."""
    if "neighborRouterId" not in link or "Virtual" in link.get("linkType", ""):
        return RouterLink(LinkType.STUB, 0, 0, 0)
    ends = link["neighborRouterId"], link["routerInterfaceAddress"]
    return _router_link(LinkType.POINT_TO_POINT, *ends, link["tos0Metric"])


def _router_link(kind: int, link_id: str, data: str, metric: int) -> RouterLink:
    return RouterLink(kind, int(Address(link_id)), int(Address(data)), int(metric))


def _role(links: list[RouterLink], flagged: bool, upgraded: bool | None) -> Role:
    """Where the MPC bit is not known, a router that manypath itself runs is taken to set it."""
    settings = tuple(link for link in links if link.holds_settings)
    body = RouterLsa(tuple(x for x in links if x not in settings), flagged, settings_links=settings)
    return Role.of(body, Role.of(body, False).own if upgraded is None else upgraded)


def _frr_lsas(document: Mapping[str, Any], key: str) -> Iterator[tuple[Address, Any]]:
    for area, lsas in document.get(key, {}).get("areas", {}).items():
        for lsa in lsas:
            if not _withdrawn(lsa["lsaAge"]):
                yield Address(area.partition(" ")[0]), lsa  # "[Stub]" may follow


def _withdrawn(age: int) -> bool:
    return int(age) & ~_DO_NOT_AGE >= _MAX_AGE


def _without_settings_links(area: _Area) -> _Area:
    """FRR, and earlier releases, print a settings link as a link to a router."""

    def is_real(link: _Link) -> bool:
        return link.lan or int(link.to) >> 16 != SETTINGS_ID or link.to in area.routers

    routers = {router: list(filter(is_real, links)) for router, links in area.routers.items()}
    return replace(area, routers=routers)


def _network(area: _Area, number: Address) -> Network:
    for router, links in area.routers.items():
        for link in links:
            if not 0 < link.metric <= MAX_LINK_METRIC:
                raise NetworkError(
                    f"the link from {router} to {link.to} has the cost {link.metric}, "
                    f"and must have 1 to {MAX_LINK_METRIC}"
                )
    edges = [*_point_to_point(area), *itertools.islice(_over_lans(area), MAX_DIRECTIONS + 1)]
    if len(edges) > MAX_DIRECTIONS:
        raise NetworkError(f"more than the limit of {MAX_DIRECTIONS // 2:,} links")
    folding = _fold(area, edges)
    leaves = set(map(Address, folding.leaves))
    if leaves:
        names = set(map(str, leaves))
        edges = [x for x in edges if x.source not in names and x.target not in names]
    if not edges:
        raise NetworkError(f"no two routers are adjacent in area {number}")
    linked = sorted(set(map(Address, {edge.source for edge in edges})))
    check_routers(len(linked))
    notices = []
    if alone := len(area.routers) - len(leaves) - len(linked):
        notices.append(f"{alone} routers with no two-way link are left out")
    if not area.lans and any(link.lan for links in area.routers.values() for link in links):
        notices.append("no network-LSAs, so a LAN is taken to hold every router that names it")
    if folding.cannot_fold:
        earlier = ", ".join(str(Address(router)) for router in folding.cannot_fold)
        notices.append(f"routers beside a suite count as legacy: an earlier release runs {earlier}")
    metrics = {
        r: {x.metric for x in area.routers[r] if x.lan or x.to not in leaves} for r in linked
    }
    stubs = (router for router in linked if metrics[router] == {MAX_LINK_METRIC})
    hosts = (folding.describe(host, True) for host in folding.speakers)
    known = (area.upgraded or {}) | {Address(x.id): (x.k, x.algorithm) for x in hosts}
    upgraded = {str(router): known[router] for router in linked if router in known}
    return replace(
        Network.build(edges, map(str, linked), notices),
        area=str(number),
        advertised=None if area.upgraded is None and not upgraded else upgraded,
        stubs=frozenset(map(str, stubs)),
    )


def _fold(area: _Area, edges: Sequence[Edge]) -> Folding:
    """A router with a two-way link counts as one that can be reached."""
    leaves = {router: role.leaf for router, role in area.roles.items() if role.leaf}
    if not leaves:
        return Folding()
    linked = {int(Address(name)) for name in {edge.source for edge in edges}}
    own = {router for router, role in area.roles.items() if role.own}
    unable = (router for router in own & linked if area.roles[router].unable)
    return fold(leaves, linked.intersection(leaves), own, unable)


def _point_to_point(area: _Area) -> Iterator[Edge]:
    """Links that both ends name (RFC 2328 16.1). Parallel ones pair up in order of address."""
    named: dict[tuple[Address, Address], list[_Link]] = {}
    for router, links in area.routers.items():
        for link in sorted(links):
            if not link.lan:
                named.setdefault((router, link.to), []).append(link)
    for (a, b), out in sorted(named.items()):
        if a < b and (back := named.get((b, a))):
            for at in range(max(len(out), len(back))):
                yield _edge(a, b, out[at % len(out)])
                yield _edge(b, a, back[at % len(back)])


def _over_lans(area: _Area) -> Iterator[Edge]:
    """A LAN counts as a link between each two of its routers."""
    lans: dict[Address, dict[Address, _Link]] = {}
    for router, links in sorted(area.routers.items()):
        for link in links:
            if link.lan and (not area.lans or router in area.lans.get(link.to, ())):
                lans.setdefault(link.to, {})[router] = link
    for _, members in sorted(lans.items()):
        for a, b in itertools.combinations(members, 2):
            yield _edge(a, b, members[a])
            yield _edge(b, a, members[b])


def _edge(source: Address, target: Address, link: _Link) -> Edge:
    return Edge(str(source), str(target), Fraction(link.metric))
