"""Which interfaces of a lab hear each other, through links, bridges, bonds, VLANs and macvlans.

It follows a broadcast from each interface through the devices, as the kernel would pass it on.
"""

import glob
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from manypath.lab.node import RunningNode
from manypath.lab.running import RunningLab

Port = tuple[str, str]  # a node, and the name of one of its interfaces
Tags = tuple[int, ...]  # a frame's VLAN IDs, the outermost first

_MOST_TAGS = 4
_SHARING = ("macvlan", "ipvlan")


@dataclass(frozen=True)
class Device:
    kind: str = "veth"
    up: bool = True
    master: str | None = None  # its bridge or bond
    state: str = ""  # as a port of that
    isolated: bool = False
    parent: str | None = None  # or the other end of a veth pair within the node
    vlan: int = 0
    hears_siblings: bool = False
    filters: bool = False  # a bridge that knows VLANs
    pvid: int = 0
    vlans: Mapping[int, bool] = field(default_factory=dict)  # on such a bridge: is it untagged?

    @property
    def passes(self) -> bool:
        return self.state in ("forwarding", "ACTIVE")

    @property
    def shares_parent(self) -> bool:
        return self.kind in _SHARING


class Frame(NamedTuple):
    port: Port
    leaving: bool
    tags: Tags = ()


class Lans:
    def __init__(self, devices: Mapping[Port, Device], wires: Mapping[Port, Port]) -> None:
        self.devices = devices
        self.open_ended: set[Port] = set()  # a tunnel or the like may lead to further neighbours
        self._wires = wires
        self._members: defaultdict[Port, list[Port]] = defaultdict(list)
        self._children: defaultdict[Port, list[Port]] = defaultdict(list)
        for port, device in devices.items():
            if device.master:
                self._members[port[0], device.master].append(port)
            if device.parent and device.kind != "veth":
                self._children[port[0], device.parent].append(port)
        heard = {port: self._flood(port) for port, x in devices.items() if x.kind != "dummy"}
        self.neighbors = {
            port: tuple(sorted(x for x in others if x != port and port in heard.get(x, ())))
            for port, others in heard.items()
        }

    def _flood(self, start: Port) -> set[Port]:
        heard: set[Port] = set()
        waiting = [Frame(start, leaving=True)]
        seen = set(waiting)
        while waiting:
            frame = waiting.pop()
            device = self.devices.get(frame.port)
            if device is None or not device.up or len(frame.tags) > _MOST_TAGS:
                continue
            if not (frame.leaving or frame.tags or device.master):
                heard.add(frame.port)
            onward = self._send(frame, device) if frame.leaving else self._receive(frame, device)
            if onward is None:
                self.open_ended.add(start)
            waiting += (new := set(onward or ()) - seen)
            seen |= new
        return heard

    def _send(self, frame: Frame, device: Device) -> list[Frame] | None:
        """None if it is not known where the device leads."""
        port, _, tags = frame
        parent = port[0], device.parent or ""
        if port in self._wires:
            return [Frame(self._wires[port], False, tags)]
        if device.kind == "bridge":
            return list(self._switch(port, port, tags))
        if device.kind == "bond":
            return [Frame(x, True, tags) for x in self._members[port] if self.devices[x].passes]
        if device.parent and device.kind == "veth":
            return [Frame(parent, False, tags)]
        if device.parent and device.kind == "vlan":
            return [Frame(parent, True, (device.vlan, *tags))]
        if device.parent and device.shares_parent:
            siblings = self._children[parent] if device.hears_siblings else ()
            near = (x for x in siblings if x != port and self.devices[x].hears_siblings)
            return [Frame(parent, True, tags), *(Frame(x, False, tags) for x in near)]
        return [] if device.kind == "dummy" else None

    def _receive(self, frame: Frame, device: Device) -> list[Frame]:
        port, _, tags = frame
        for child in self._children[port]:
            if tags and self.devices[child].vlan == tags[0]:
                return [Frame(child, False, tags[1:])]
        if not device.master:
            sharing = (x for x in self._children[port] if self.devices[x].shares_parent)
            return [Frame(x, False, tags) for x in sharing]
        master = port[0], device.master
        if not (device.passes and self.devices[master].up):
            return []
        if self.devices[master].kind == "bond":
            return [Frame(master, False, tags)]
        return list(self._switch(master, port, tags))

    def _switch(self, bridge: Port, entry: Port, tags: Tags) -> Iterator[Frame]:
        """To the bridge's other ports, and up to its own interface."""
        source, filters = self.devices[entry], self.devices[bridge].filters
        vlan, *inner = tags or (source.pvid,)
        for port in bridge, *self._members[bridge]:
            device = self.devices[port]
            shut = not device.passes or (device.isolated and source.isolated)
            if port == entry or (port != bridge and shut):
                continue
            if not filters:
                yield Frame(port, port != bridge, tags)
            elif vlan in source.vlans and vlan in device.vlans:
                kept = inner if device.vlans[vlan] else (vlan, *inner)
                yield Frame(port, port != bridge, tuple(kept))


def read(lab: RunningLab) -> Lans:
    """A node on which no device is stacked is not asked, and its links count as up."""
    wires: dict[Port, Port] = {}
    for link in lab.spec.links:
        a, b = ((end.node, end.interface) for end in link.ends)
        wires |= {a: b, b: a}
    stacked = [
        name
        for name, node in lab.nodes.items()
        if glob.glob("*/upper_*", root_dir=node.sandbox.path("/sys/class/net"))
    ]
    devices = {port: Device() for port in wires if port[0] not in stacked}
    for name in stacked:
        devices |= {(name, interface): x for interface, x in _devices(lab.node(name))}
    return Lans(devices, wires)


def _devices(node: RunningNode) -> Iterator[tuple[str, Device]]:
    links = json.loads(node.output("ip", "-json", "-details", "link"))
    vlans: dict[str, list[Any]] = {}
    if any(x.get("linkinfo", {}).get("info_data", {}).get("vlan_filtering") for x in links):
        rows = json.loads(node.output("bridge", "-json", "vlan"))
        vlans = {row["ifname"]: row["vlans"] for row in rows}
    for link in links:
        yield link["ifname"], _device(link, vlans.get(link["ifname"], []))


def _device(link: dict[str, Any], vlans: list[Any]) -> Device:
    info = link.get("linkinfo", {})
    kind = info.get("info_kind", "")
    own, as_port = info.get("info_data", {}), info.get("info_slave_data", {})
    return Device(
        kind,
        "LOWER_UP" in link["flags"],
        link.get("master") if info.get("info_slave_kind") in ("bridge", "bond") else None,
        as_port.get("state", ""),
        as_port.get("isolated", False),
        link.get("link"),
        own["id"] if kind == "vlan" else 0,
        kind in _SHARING and own["mode"] in ("bridge", "l2"),
        bool(own.get("vlan_filtering")),
        next((x["vlan"] for x in vlans if "PVID" in x.get("flags", ())), 0),
        {
            vlan: "Egress Untagged" in x.get("flags", ())
            for x in vlans
            for vlan in range(x["vlan"], x.get("vlanEnd", x["vlan"]) + 1)
        },
    )
