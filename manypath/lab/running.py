"""Labs that are up. Each is on record in one file in /run, its only trace on the host."""

import dataclasses
import hashlib
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from manypath.errors import UserError, nearest
from manypath.lab.model import Bind, Endpoint, Lab, Link, Node, Role
from manypath.lab.node import RunningNode
from manypath.lab.sandbox import Sandbox

RECORDS = Path("/run")


@dataclass(frozen=True)
class RunningLab:
    spec: Lab
    nodes: Mapping[str, RunningNode]

    @property
    def alive(self) -> bool:
        return any(node.sandbox.alive for node in self.nodes.values())

    def node(self, name: str) -> RunningNode:
        if name not in self.nodes:
            close = nearest(name, self.nodes)
            hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(self.nodes)}"
            raise UserError(f"lab {self.spec.name} has no node {name}; {hint}")
        if not self.nodes[name].sandbox.alive:
            raise UserError(f"node {name} is gone; take the lab down and bring it up again")
        return self.nodes[name]

    def interface(self, node: str, neighbor: str) -> str:
        """The interface of `node` on its first link to `neighbor`."""
        for link in self.spec.links:
            for near, far in (link.ends, link.ends[::-1]):
                if (near.node, far.node) == (node, neighbor):
                    return near.interface
        raise KeyError(f"no link joins {node} and {neighbor}")


def require_root(purpose: str) -> None:
    if sys.platform != "linux":
        raise UserError(f"{purpose} needs Linux, for its network namespaces")
    if os.geteuid() != 0:
        raise UserError(f"{purpose} needs root, for network namespaces and eBPF; try sudo")


def record_path(file: Path) -> Path:
    """A lab is known by its file, so copies of one lab can be up at the same time."""
    digest = hashlib.sha256(os.fsencode(file.resolve())).hexdigest()[:16]
    return RECORDS / f"manypath-lab-{digest}.json"


def encode(lab: RunningLab) -> str:
    sandboxes = {name: dataclasses.astuple(node.sandbox) for name, node in lab.nodes.items()}
    return json.dumps({"lab": dataclasses.asdict(lab.spec), "sandboxes": sandboxes}, default=str)


def load(record: Path) -> RunningLab | None:
    try:
        document = json.loads(record.read_text())
    except (FileNotFoundError, ValueError):  # empty while the lab's nodes are being made
        return None
    lab = document["lab"]
    nodes = tuple(map(_node, lab["nodes"]))
    links = tuple(Link((_end(x["ends"][0]), _end(x["ends"][1])), x["mtu"]) for x in lab["links"])
    return RunningLab(
        Lab(lab["name"], Path(lab["file"]), nodes, links),
        {x.name: RunningNode(x, Sandbox(*document["sandboxes"][x.name])) for x in nodes},
    )


def find(file: Path) -> RunningLab:
    lab = load(record_path(file))
    if lab is None or not lab.alive:
        raise UserError(f"{file} is not up; start it with `manypath lab up`")
    return lab


def records() -> list[Path]:
    return sorted(RECORDS.glob("manypath-lab-*.json"))


def all_running() -> list[RunningLab]:
    """Those that the caller may see, which without root is none."""
    labs = (load(record) for record in records() if os.access(record, os.R_OK))
    return [lab for lab in labs if lab and lab.alive]


def _node(node: dict[str, Any]) -> Node:
    binds = tuple(Bind(Path(x["source"]), x["target"], x["read_only"]) for x in node["binds"])
    commands = tuple(map(tuple, node["exec"]))
    role, cmd = Role(node["role"]), tuple(node["cmd"])
    settings = node["env"], node["sysctls"], node.get("router"), node.get("beside", False)
    return Node(node["name"], role, binds, commands, cmd, *settings)


def _end(end: dict[str, Any]) -> Endpoint:
    addresses = tuple(end["addresses"])
    return Endpoint(end["node"], end["interface"], end["mac"], addresses, end.get("capacity"))
