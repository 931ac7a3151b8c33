"""A containerlab topology, with every inherited setting resolved."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

MANYPATH_CONFIG = "/etc/manypath/manypath.yaml"
SPLITS = "/etc/manypath/splits.json"
ROUTER_LABEL = "manypath.router"  # among a node's `labels`
CAPACITY_VARIABLE = "manypath_capacity"  # among a link's `vars`


class Role(enum.StrEnum):
    """What a node runs."""

    MANYPATH = "manypath"
    FRR = "frr"
    BIRD = "bird"
    HOST = "host"
    BRIDGE = "bridge"

    @property
    def routes(self) -> bool:
        return self not in (Role.HOST, Role.BRIDGE)

    def caption(self, beside: bool) -> str:
        return f"{self}+manypath" if beside else self.value


@dataclass(frozen=True)
class Bind:
    source: Path
    target: str
    read_only: bool = False


@dataclass(frozen=True)
class Node:
    name: str
    role: Role
    binds: tuple[Bind, ...] = ()
    exec: tuple[tuple[str, ...], ...] = ()
    cmd: tuple[str, ...] = ()
    env: Mapping[str, str] = field(default_factory=dict)
    sysctls: Mapping[str, str] = field(default_factory=dict)
    router: str | None = None  # its name in the topology, if that is not the node's
    beside: bool = False  # manypath runs beside its FRR or BIRD

    @property
    def upgraded(self) -> bool:
        return self.beside or self.role is Role.MANYPATH


@dataclass(frozen=True)
class Endpoint:
    node: str
    interface: str
    mac: str | None = None
    addresses: tuple[str, ...] = ()
    capacity: float | None = None  # bits per second that it can send; only `lab load` minds it

    def __str__(self) -> str:
        return f"{self.node}:{self.interface}"


@dataclass(frozen=True)
class Link:
    ends: tuple[Endpoint, Endpoint]
    mtu: int


@dataclass(frozen=True)
class Lab:
    name: str
    file: Path
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    ignored: tuple[str, ...] = ()  # one remark for each key that has no effect in namespaces
