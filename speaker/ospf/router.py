"""What all the parts of one router share: its settings, its clock, its database and its output."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from fib.entries import Address
from lsa.database import Database, Scope
from lsa.instance import Lsa
from lsa.routing.calculator import Update
from speaker.ospf.clock import Clock
from speaker.ospf.settings import Settings
from speaker.ospf.version import Version


class Transmit(NamedTuple):
    ifindex: int
    source: Address
    destination: Address
    data: bytes


class Notice(NamedTuple):
    """A line for the log."""

    level: int
    format: str
    arguments: tuple[object, ...]

    def __str__(self) -> str:
        return self.format % self.arguments


@dataclass(slots=True)
class Output:
    packets: list[Transmit] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)  # of the routes
    returned: list[Lsa] = field(default_factory=list)  # they bear our ID, and came from elsewhere
    database_changed: bool = False  # from a speaker that leaves the calculation to its caller
    neighbors_changed: bool = False
    settings_changed: bool = False  # some router's may have, though no calculation is due


@dataclass(slots=True)
class Router:
    version: Version
    settings: Settings
    clock: Clock
    links_changed: Callable[[], None]  # our own LSAs may be out of date
    database_changed: Callable[[], None]  # the routes may be out of date
    restarting: bool
    database: Database = field(default_factory=Database)
    link_scopes: set[Scope] = field(default_factory=set)  # the LSAs that stay on one link
    output: Output = field(default_factory=Output)
    addresses: frozenset[Address] = frozenset()  # all of the host's, in OSPF or not
    exchanges: int = 0  # how many neighbours are in state Exchange or Loading
    refused_lsas: int = 0

    def inform(self, text: str, *arguments: object) -> None:
        self.output.notices.append(Notice(logging.INFO, text, arguments))

    def warn(self, text: str, *arguments: object) -> None:
        self.output.notices.append(Notice(logging.WARNING, text, arguments))

    def lsa_count(self) -> int:
        return len(self.database) + sum(map(len, self.link_scopes))
