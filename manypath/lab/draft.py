"""A lab in the making: nodes, configs and addressed links, written out as containerlab files."""

import io
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from manypath.errors import UserError
from manypath.lab.model import MANYPATH_CONFIG, Role

FILE_NAME = "lab.clab.yml"
IMAGES = {
    Role.MANYPATH: "manypath:latest",
    Role.FRR: "quay.io/frrouting/frr:10.5.1",
    Role.BIRD: "ghcr.io/srl-labs/bird:2.13",
    Role.HOST: "wbitt/network-multitool:3.22.2",
}
CONFIGS = {
    Role.MANYPATH: MANYPATH_CONFIG,
    Role.FRR: "/etc/frr/frr.conf",
    Role.BIRD: "/etc/bird.conf",
}

_FRR_DAEMONS = {
    "ospfd": r"router ospf\b",
    "isisd": "router isis",
    "bgpd": "router bgp",
    "bfdd": r".*\bbfd\b",
}
_FLOW_WIDTH = 72


@dataclass
class DraftNode:
    role: Role
    config: Any = None  # text; for manypath, a mapping too
    files: dict[str, str] = field(default_factory=dict)  # further text, by its path in the node
    exec: list[str] = field(default_factory=list)
    cmd: str | None = None
    env: dict[str, str] = field(default_factory=dict)
    sysctls: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    shared: list[str] = field(default_factory=list)  # which of the lab's shared files it reads
    interfaces: list[str] = field(default_factory=list)
    beside: Any = None  # the config of a manypath beside its FRR or BIRD; text or a mapping

    @property
    def image(self) -> str | None:
        return f"manypath-{self.role}:latest" if self.beside else IMAGES.get(self.role)

    def add_address(self, interface: str, address: str) -> None:
        self.exec.append(f"ip address add {ipaddress.ip_interface(address)} dev {interface}")

    def contents(self) -> dict[str, str]:
        """Every file to bind, by its path in the node."""
        if self.config is None:
            return self.files
        text = _text(self.config)
        files = {CONFIGS[self.role]: text}
        if self.role is Role.FRR:
            needed = [
                x for x, pattern in _FRR_DAEMONS.items() if re.search(rf"(?m)^\s*{pattern}", text)
            ]
            files["/etc/frr/daemons"] = "".join(f"{x}=yes\n" for x in ("zebra", *needed))
        if self.beside:
            files[MANYPATH_CONFIG] = _text(self.beside)
        return files | self.files


@dataclass
class Draft:
    name: str = "lab"
    nodes: dict[str, DraftNode] = field(default_factory=dict)
    links: list[dict[str, Any]] = field(default_factory=list)
    shared: dict[str, str] = field(default_factory=dict)  # text, by its path in the nodes

    def connect(self, a: str, b: str, mtu: int = 1500) -> tuple[str, str]:
        """Join two of NODE or NODE:INTERFACE, and return the interfaces' names."""
        ends = [self._plug(a), self._plug(b)]
        self.links.append({"endpoints": [":".join(end) for end in ends], "mtu": mtu})
        return ends[0][1], ends[1][1]

    def files(self) -> dict[str, str]:
        """The text of each file, by its path in the lab's folder."""
        files = {Path(target).name: text for target, text in self.shared.items()}
        nodes = {}
        for name, node in self.nodes.items():
            binds = []
            for target, text in node.contents().items():
                files[source := f"{name}/{Path(target).name}"] = text
                binds.append(f"{source}:{target}")
            binds += [f"{Path(target).name}:{target}:ro" for target in node.shared]
            settings = {
                "kind": "bridge" if node.role is Role.BRIDGE else None,
                "image": node.image,
                "labels": node.labels,
                "binds": binds,
                "cmd": node.cmd,
                "env": node.env,
                "sysctls": node.sysctls,
                "exec": node.exec,
            }
            nodes[name] = {key: value for key, value in settings.items() if value}
        topology: dict[str, Any] = {"defaults": {"kind": "linux"}, "nodes": nodes}
        if self.links:
            topology["links"] = self.links
        return files | {FILE_NAME: dump_yaml({"name": self.name, "topology": topology})}

    def write(self, folder: Path, overwrite: bool = False) -> Path:
        files = {folder / name: text.encode() for name, text in self.files().items()}
        try:
            for path, data in files.items():
                if not overwrite and path.exists() and path.read_bytes() != data:
                    raise UserError(f"{path} exists and differs; --force overwrites it")
            for path, data in files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
        except OSError as error:
            raise UserError(f"{error.filename or folder}: {error.strerror}") from None
        return folder / FILE_NAME

    def _plug(self, end: str) -> tuple[str, str]:
        name, _, interface = end.partition(":")
        used = self.nodes[name].interfaces
        free = (f"eth{n}" for n in range(1, len(used) + 2) if f"eth{n}" not in used)
        used.append(interface or next(free))
        return name, used[-1]


def _text(config: Any) -> str:
    return config if isinstance(config, str) else dump_yaml(config)


def dump_yaml(value: Any) -> str:
    yaml = YAML()
    yaml.width = 1000
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    yaml.dump(_styled(value, 0), text)
    return text.getvalue()


def _styled(value: Any, depth: int) -> Any:
    """Short, flat collections go on one line, as a person would write them."""
    styled: Any
    if isinstance(value, Mapping):
        styled = CommentedMap((key, _styled(x, depth + 1)) for key, x in value.items())
        members = list(value.values())
    elif isinstance(value, list | tuple):
        styled = CommentedSeq(_styled(x, depth + 1) for x in value)
        members = list(value)
    else:
        return value
    flat = not any(
        isinstance(x, Mapping | list | tuple) or re.search(" |:/", str(x)) for x in members
    )
    if depth and flat and len(str(value).replace("'", "")) <= _FLOW_WIDTH:
        styled.fa.set_flow_style()
        for key in styled if isinstance(value, Mapping) else range(len(styled)):
            if ":" in str(styled[key]):  # a YAML 1.1 reader, like containerlab's, may trip on it
                styled[key] = DoubleQuotedScalarString(styled[key])
    return styled
