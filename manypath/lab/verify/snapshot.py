"""Each node's forwarding state, read from its kernel. No daemon is asked, so none can mislead."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from fib.entries import IPV6, Address, NextHop, Prefix, make_prefix, parse_address, parse_prefix
from fib.tables import Hops, InstalledTables
from manypath.lab import lans
from manypath.lab.model import Role
from manypath.lab.node import RunningNode
from manypath.lab.route_watch import RouteWatch
from manypath.lab.running import RunningLab
from manypath.router.paths.installed import installed_tables

T = TypeVar("T")
Port = tuple[str, int]  # a node, and the index of one of its interfaces

_READINGS = 5
_BGP_PORT = 179
_KNOWN_RULES = ("kernel", "158")  # the protocols of the default rules, and of manypath's


@dataclass(frozen=True)
class PrefixMap(Generic[T]):
    entries: Mapping[Prefix, T]

    @cached_property
    def _lengths(self) -> list[int]:
        return sorted({prefix & 0xFF for prefix in self.entries}, reverse=True)

    def match(self, address: Address) -> Prefix | None:
        """The longest prefix that holds the address."""
        most = 128 if address >= IPV6 else 32
        candidates = (make_prefix(address, n) for n in self._lengths if n <= most)
        return next((prefix for prefix in candidates if prefix in self.entries), None)

    def get(self, address: Address) -> T | None:
        prefix = self.match(address)
        return None if prefix is None else self.entries[prefix]


@dataclass(frozen=True)
class Device:
    name: str
    up: bool
    addresses: frozenset[Address]


@dataclass(frozen=True)
class NodeState:
    is_router: bool
    devices: Mapping[int, Device]
    routes: PrefixMap[Hops]  # the ones in use; no hops for a discard route
    forwards: tuple[bool, bool] = (True, True)  # IPv4, IPv6
    labels: InstalledTables | None = None
    has_foreign_rules: bool = False
    speaks_bgp: bool = False

    @cached_property
    def addresses(self) -> frozenset[Address]:
        return frozenset(x for device in self.devices.values() for x in device.addresses)

    @cached_property
    def destinations(self) -> PrefixMap[int | None]:
        return PrefixMap(self.labels.prefixes if self.labels else {})


@dataclass(frozen=True)
class Snapshot:
    nodes: Mapping[str, NodeState]
    neighbors: Mapping[Port, tuple[Port, ...]]  # the other ports on each port's link or LAN
    closed: frozenset[Port]  # the ports that can have no neighbour but those


def take(lab: RunningLab) -> Snapshot:
    nodes = _read_all(lab)
    ports = {
        (name, device.name): (name, index)
        for name, node in nodes.items()
        for index, device in node.devices.items()
    }
    found = lans.read(lab)
    neighbors = {
        ports[port]: tuple(ports[other] for other in others if other in ports)
        for port, others in found.neighbors.items()
        if port in ports
    }
    closed = (ports[x] for x in found.neighbors if x in ports and x not in found.open_ended)
    return Snapshot(nodes, neighbors, frozenset(closed))


def _read_all(lab: RunningLab) -> dict[str, NodeState]:
    """Nodes are read in turn, and a change in between would show loops that never existed."""
    names = [node.name for node in lab.spec.nodes if node.role is not Role.BRIDGE]
    with contextlib.closing(RouteWatch(lab)) as routes:
        for _ in range(_READINGS):
            nodes = {name: _read(lab.node(name)) for name in names}
            if not routes.changed():
                break
    return nodes


def _read(node: RunningNode) -> NodeState:
    links, rows, objects, rules = _ip(node, "address", "route show table all", "nexthop", "rule")
    devices = {
        link["ifindex"]: Device(
            link["ifname"],
            "LOWER_UP" in link["flags"],
            frozenset(parse_address(x["local"]) for x in link["addr_info"]),
        )
        for link in links
    }
    indexes = {device.name: index for index, device in devices.items()}
    forwards = node.sandbox.call(
        lambda: (_is_on("ipv4/ip_forward"), _is_on("ipv6/conf/all/forwarding"))
    )
    if forwards[1]:
        rules += _ip(node, "rule", family="inet6")[0]
    return NodeState(
        node.spec.role.routes,
        devices,
        _routes([x for x in rows if x["table"] == "main"], {x["id"]: x for x in objects}, indexes),
        forwards,
        node.sandbox.call(lambda: installed_tables(node.name)) if node.spec.role.routes else None,
        any(rule.get("protocol") not in _KNOWN_RULES for rule in rules),
        _speaks_bgp(node),
    )


def _ip(node: RunningNode, *commands: str, family: str = "") -> list[Any]:
    options = ("-json", "-details", *(("-family", family) if family else ()))
    answers = node.output("ip", *options, "-batch", "-", input="\n".join(commands) + "\n")
    return list(map(json.loads, answers.splitlines()))


def _routes(rows: list[Any], objects: dict[int, Any], indexes: dict[str, int]) -> PrefixMap[Hops]:
    routes: dict[Prefix, Hops] = {}
    for row in sorted(rows, key=lambda row: row.get("metric", 0)):
        default = "::/0" if "pref" in row else "0.0.0.0/0"  # only IPv6 routes have a preference
        hops = list(_hops(row, objects)) if row.get("type", "unicast") == "unicast" else []
        alive = [hop for hop in hops if "dead" not in hop.get("flags", ())]
        if alive or not hops:  # the kernel passes over a route whose hops are all dead
            prefix = parse_prefix(default if row["dst"] == "default" else row["dst"])
            routes.setdefault(
                prefix, tuple(_hop(x, indexes) for x in alive if x.get("dev") in indexes)
            )
    return PrefixMap(routes)


def _hops(row: dict[str, Any], objects: dict[int, Any]) -> Iterator[dict[str, Any]]:
    if row.get("nhid") in objects:
        group = objects[row["nhid"]]
        yield from (objects[x["id"]] for x in group.get("group", [group]) if x["id"] in objects)
    else:
        yield from row.get("nexthops", [row])


def _hop(row: dict[str, Any], indexes: dict[str, int]) -> NextHop:
    gateway = row.get("gateway") or row.get("via", {}).get("host")
    return NextHop(indexes[row["dev"]], parse_address(gateway) if gateway else 0)


def _speaks_bgp(node: RunningNode) -> bool:
    tables = Path(f"/proc/{node.sandbox.pid}/net").glob("tcp*")
    return any(f":{_BGP_PORT:04X} " in table.read_text() for table in tables)


def _is_on(setting: str) -> bool:
    path = Path("/proc/sys/net", setting)
    return path.exists() and path.read_text().strip() != "0"
