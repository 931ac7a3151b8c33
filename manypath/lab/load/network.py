"""The network that a lab is at this moment, as its routers tell it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from fib.entries import format_address, parse_address
from manypath.errors import UserError
from manypath.lab.load.advertised import Advertised, advertised
from manypath.lab.model import Lab, Link
from manypath.lab.node import RunningNode
from manypath.lab.running import RunningLab
from manypath.study.network import Cable, Network
from pathcalc.topology import RouterId


@dataclass(frozen=True)
class LiveNetwork:
    network: Network  # by the topology's names, and with only the links that the IGP uses
    nodes: Mapping[str, RunningNode]  # by those names
    links: tuple[Link, ...]  # one for each cable
    down: tuple[tuple[str, str], ...]

    def address(self, router: str) -> str:
        """Where traffic for a router goes: an address that only it delivers."""
        command = "ip", "-json", "-4", "address", "show", "dev", "lo", "scope", "global"
        links = json.loads(self.nodes[router].output(*command))
        addresses: list[str] = [x["local"] for link in links for x in link["addr_info"] if x]
        if not addresses:
            raise UserError(f"{router} has no address on lo, so no traffic can be sent to it")
        router_id = format_address(self.network.ids[router])
        return router_id if router_id in addresses else addresses[0]


@dataclass
class Steering:
    """What the upgraded routers do with unlabelled traffic."""

    splits: dict[tuple[RouterId, RouterId], dict[tuple[RouterId, ...], float]] = field(
        default_factory=dict
    )
    stale: list[list[str]] = field(default_factory=list)  # paths whose share takes the usual route
    unmodelled: set[str] = field(default_factory=set)  # what a prediction leaves out


def router_names(lab: Lab) -> dict[str, str]:
    """Each router's name in the topology by its node's, in the topology's order."""
    names = {node.name: node.router or node.name for node in lab.nodes if node.role.routes}
    if len(set(names.values())) < len(names):
        twice = max(names.values(), key=list(names.values()).count)
        raise UserError(f"two nodes of {lab.name} stand for the router {twice}")
    return names


def drawn_network(lab: Lab) -> Network:
    """As the lab's file has it, which is enough to read demands by. The costs are not known."""
    names = router_names(lab)
    cables = (
        Cable(names[a.node], names[b.node], 0, 0, a.capacity, b.capacity)
        for a, b in (link.ends for link in lab.links)
        if a.node in names and b.node in names
    )
    return replace(Network.build([], names.values()), cables=tuple(cables))


def read_network(lab: RunningLab) -> LiveNetwork:
    names = router_names(lab.spec)
    said = {node: advertised(lab.node(node)) for node in names}
    between = [link for link in lab.spec.links if all(end.node in names for end in link.ends)]
    _check_shape(lab.spec.name, said, between)
    cables, links, down = [], [], []
    for link in between:
        a, b = link.ends
        cost, reverse_cost = (said[end.node].costs.get(end.interface) for end in link.ends)
        if cost and reverse_cost:
            ends = names[a.node], names[b.node]
            cables.append(Cable(*ends, cost, reverse_cost, a.capacity, b.capacity))
            links.append(link)
        else:
            down.append((names[a.node], names[b.node]))
    by_name = {names[node]: own for node, own in said.items()}
    # One that runs no IGP has no link either, so any ID will do that is its own.
    ids = {
        name: parse_address(own.router_id) if own.router_id else 0xFFFFFFFF - position
        for position, (name, own) in enumerate(by_name.items())
    }
    if len(set(ids.values())) < len(ids):
        raise UserError(f"two routers of {lab.spec.name} have the same router ID")
    network = replace(
        Network(ids, tuple(cables)),
        advertised={name: own.paths for name, own in by_name.items() if own.paths},
        stubs=frozenset(x for x in ids if by_name[x].stub),
    )
    nodes = {name: lab.node(node) for node, name in names.items()}
    return LiveNetwork(network, nodes, tuple(links), tuple(down))


def read_steering(live: LiveNetwork, addresses: Mapping[str, str]) -> Steering:
    """Toward those routers' addresses. The daemons are asked, as a file may have changed since."""
    found, network = Steering(), live.network
    for name in network.advertised or ():
        node = live.nodes[name]
        status = node.ask("status")
        for mode in {area["multipath"] for area in status["hop_by_hop"]} - {"ecmp"}:
            found.unmodelled.add(f"the routers use multipath {mode}, and the prediction ecmp")
        for target in addresses.keys() - {name} if status["steer"] else ():
            try:
                report = node.ask("paths", destination=addresses[target])
            except UserError:  # no route; if traffic comes here for it, that shows as loss
                continue
            shares = {_ids(x["routers"]): x["share"] for x in report["paths"] if x.get("share")}
            if shares:
                found.splits[network.ids[name], network.ids[target]] = shares
            splits = report.get("splits", [])[:1]
            for path in (path for split in splits for path in split["stale"]):
                routers = _ids(path["routers"])
                found.stale.append([network.names.get(x, format_address(x)) for x in routers])
            rules = {rule for path in report["paths"] for rule in path["rules"]}
            for rule in rules - {split["rule"] for split in splits}:
                found.unmodelled.add(f"the prediction leaves out steer rule {rule} of {name}")
    found.stale.sort()
    return found


def _ids(routers: Iterable[str]) -> tuple[RouterId, ...]:
    return tuple(map(parse_address, routers))


def _check_shape(lab: str, said: Mapping[str, Advertised], between: list[Link]) -> None:
    areas = sorted({area for own in said.values() for _, area in own.areas})
    if not areas:
        raise UserError(f"no two routers of {lab} are OSPF or IS-IS neighbours")
    if len(areas) > 1:
        raise UserError(f"loads are predicted within one area, and {lab} has {', '.join(areas)}")
    direct = {(end.node, end.interface) for link in between for end in link.ends}
    for node, own in said.items():
        for interface in own.costs:
            if (node, interface) not in direct:
                raise UserError(
                    f"{node} has a neighbour on {interface}, which is no link of the lab "
                    "straight to another router; loads cannot be measured on a LAN or in a tunnel"
                )
