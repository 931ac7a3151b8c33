"""What one router says of itself in its router-LSA or LSP, in terms that all three suites share."""

import json
import re
from dataclasses import dataclass, field

from fib.entries import format_address
from lsa.instance import MAX_LINK_METRIC
from manypath.lab.model import Role
from manypath.lab.node import Daemon, RunningNode
from manypath.lab.progress import beside, bird, frr, isis
from pathcalc.topology import Algorithm


@dataclass
class Advertised:
    router_id: str | None = None  # None if it runs no IGP
    costs: dict[str, int] = field(default_factory=dict)  # of the interfaces with an adjacency
    areas: set[tuple[str, str]] = field(default_factory=set)  # those interfaces and their areas
    stub: bool = False  # it carries no transit traffic
    paths: tuple[int, int] | None = None  # an upgraded router's k and algorithm


def advertised(node: RunningNode) -> Advertised:
    if not any(daemon.running for daemon in node.daemons()):
        return Advertised()
    found = {Role.MANYPATH: _native, Role.FRR: _frr, Role.BIRD: _bird}[node.spec.role](node)
    if leaves := beside.devices(node):
        found.costs = {name: cost for name, cost in found.costs.items() if name not in leaves}
        found.areas = {(name, area) for name, area in found.areas if name not in leaves}
        if Daemon(node, "manypath").awake and (status := node.ask("status"))["beside"]["active"]:
            found.paths = status["paths"]["k"], Algorithm[status["paths"]["algorithm"].upper()]
    if not Daemon(node, "isisd").running:
        found.stub = set(found.costs.values()) == {MAX_LINK_METRIC}
    return found


def _native(node: RunningNode) -> Advertised:
    found = Advertised(node.ask("status")["router_id"])
    interfaces = _interfaces(node)
    for lsa in node.ask("database", type="router", router=found.router_id)["lsas"]:
        if lsa["upgraded"]:
            found.paths = lsa["k"], Algorithm[lsa["algorithm"].upper()]
        for link in lsa["links"]:
            if link["type"] != "stub":
                name = interfaces.get(link["data"], link["data"])
                found.costs[name] = link["metric"]
                found.areas.add((name, lsa["area"]))
    return found


def _frr(node: RunningNode) -> Advertised:
    if not Daemon(node, "ospfd").running:
        return _isis(node) if Daemon(node, "isisd").running else Advertised()
    database = frr.show(node, "ospfd", "ip ospf database router self-originate")
    found = Advertised(database.get("routerId"))
    interfaces = _interfaces(node)
    # The key that holds the areas, and whether an area's LSAs are a list, vary with the release.
    holders = (x for x in database.values() if isinstance(x, dict))
    for area, lsas in (item for x in holders for item in x.get("areas", x).items()):
        for lsa in lsas.values() if isinstance(lsas, dict) else lsas:
            for link in lsa.get("routerLinks", {}).values():
                if address := link.get("routerInterfaceAddress"):
                    name = interfaces.get(address, address)
                    found.costs[name] = link["tos0Metric"]
                    found.areas.add((name, area.partition(" ")[0]))
    return found


def _isis(node: RunningNode) -> Advertised:
    found = Advertised()
    lsps = isis.lsps(frr.show_text(node, "isisd", "isis database detail"))
    for lsp in (x for x in lsps if x.own and x.name.endswith(".00-00")):
        found.stub |= lsp.overloaded
        named = re.search(r"(?:TE Router ID|IPv4 Interface Address): (\S+)", lsp.body)
        found.router_id = named[1] if named else None
    for block in frr.show_text(node, "isisd", "isis interface detail").split("Interface: ")[1:]:
        name = block.partition(",")[0]
        pattern = r"Level-(\d) Information:\s+Metric: (\d+), Active neighbors: [1-9]"
        for level, metric in re.findall(pattern, block):
            found.costs[name] = int(metric)
            found.areas.add((name, f"level-{level}"))
    return found


def _bird(node: RunningNode) -> Advertised:
    """BIRD does not print which interface a link of its LSA is, so the interfaces are asked."""
    found = Advertised()
    for protocol in re.findall(r"(?m)^(\S+) +OSPF +\S+ +up", bird.show(node, "protocols")):
        state = bird.show(node, f"ospf state {protocol}")
        own = re.findall(r"\trouter (\S+)\n\t\tdistance 0\n((?:\t\t.*\n)*)", state)
        listed = "".join(lines for _, lines in own)
        metrics = set(map(int, re.findall(r"\t(?:router|network) \S+ metric (\d+)", listed)))
        neighbors = bird.show(node, f"ospf neighbors {protocol}")
        adjacent = re.findall(r"\sFull/\S+\s+\S+\s+(\S+)", neighbors)
        blocks = bird.show(node, f"ospf interface {protocol}")
        # OSPFv3 names an interface by its instance, and OSPFv2 by its address.
        pattern = r"(?s)Interface (\S+) \((?!IID).*?Area: (\S+).*?Cost: (\d+)"
        for name, area, cost in re.findall(pattern, blocks):
            if name in adjacent and own:
                found.router_id = own[0][0]
                found.costs[name] = MAX_LINK_METRIC if metrics == {MAX_LINK_METRIC} else int(cost)
                found.areas.add((name, area))
    return found


def _interfaces(node: RunningNode) -> dict[str, str]:
    """Each interface's name by its Link Data: an address, or its index if it is unnumbered."""
    links = json.loads(node.output("ip", "-json", "-4", "address"))
    indexes = {format_address(x["ifindex"]): x["ifname"] for x in links}
    return indexes | {x["local"]: link["ifname"] for link in links for x in link["addr_info"]}
