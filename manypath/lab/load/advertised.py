"""What one router says of itself in its router-LSA, in terms that all three suites share."""

import json
import re
from dataclasses import dataclass, field

from fib.entries import format_address
from lsa.instance import MAX_LINK_METRIC
from manypath.lab.model import Role
from manypath.lab.node import Daemon, RunningNode
from manypath.lab.progress import bird, frr
from pathcalc.topology import Algorithm


@dataclass
class Advertised:
    router_id: str | None = None  # None if it runs no OSPF
    costs: dict[str, int] = field(default_factory=dict)  # of the interfaces with an adjacency
    areas: set[str] = field(default_factory=set)  # of those interfaces
    paths: tuple[int, int] | None = None  # an upgraded router's k and algorithm


def advertised(node: RunningNode) -> Advertised:
    if not any(daemon.running for daemon in node.daemons()):
        return Advertised()
    return {Role.MANYPATH: _native, Role.FRR: _frr, Role.BIRD: _bird}[node.spec.role](node)


def _native(node: RunningNode) -> Advertised:
    found = Advertised(node.ask("status")["router_id"])
    interfaces = _interfaces(node)
    for lsa in node.ask("database", type="router", router=found.router_id)["lsas"]:
        if lsa["upgraded"]:
            found.paths = lsa["k"], Algorithm[lsa["algorithm"].upper()]
        for link in lsa["links"]:
            if link["type"] != "stub":
                found.costs[interfaces.get(link["data"], link["data"])] = link["metric"]
                found.areas.add(lsa["area"])
    return found


def _frr(node: RunningNode) -> Advertised:
    if not Daemon(node, "ospfd").running:
        return Advertised()
    database = frr.show(node, "ospfd", "ip ospf database router self-originate")
    found = Advertised(database.get("routerId"))
    interfaces = _interfaces(node)
    # The key that holds the areas, and whether an area's LSAs are a list, vary with the release.
    holders = (x for x in database.values() if isinstance(x, dict))
    for area, lsas in (item for x in holders for item in x.get("areas", x).items()):
        for lsa in lsas.values() if isinstance(lsas, dict) else lsas:
            for link in lsa.get("routerLinks", {}).values():
                if address := link.get("routerInterfaceAddress"):
                    found.costs[interfaces.get(address, address)] = link["tos0Metric"]
                    found.areas.add(area.partition(" ")[0])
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
                found.areas.add(area)
    return found


def _interfaces(node: RunningNode) -> dict[str, str]:
    """Each interface's name by its Link Data: an address, or its index if it is unnumbered."""
    links = json.loads(node.output("ip", "-json", "-4", "address"))
    indexes = {format_address(x["ifindex"]): x["ifname"] for x in links}
    return indexes | {x["local"]: link["ifname"] for link in links for x in link["addr_info"]}
