"""What all the parts of one router share: its settings, its clock, its database and its output."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from fib.entries import Address
from lsa.database import Database, Scope
from speaker.ospf.clock import Clock
from speaker.ospf.settings import Settings
from speaker.ospf.version import Version


@dataclass(frozen=True, slots=True)
class Transmit:
    ifindex: int
    source: Address
    destination: Address
    data: bytes


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for the log."""

    level: int
    format: str
    arguments: tuple[object, ...]

    def __str__(self) -> str:
        return self.format % self.arguments


@dataclass(slots=True)
class Router:
    version: Version
    settings: Settings
    clock: Clock
    links_changed: Callable[[], None]  # so our own LSAs may have to
    database_changed: Callable[[], None]  # so the routes may have to
    restarting: bool
    database: Database = field(default_factory=Database)
    link_scopes: set[Scope] = field(default_factory=set)  # the LSAs that stay on one link
    packets: list[Transmit] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    addresses: frozenset[Address] = frozenset()  # all of the host's, in OSPF or not
    refused_lsas: int = 0

    def inform(self, text: str, *arguments: object) -> None:
        self.notices.append(Notice(logging.INFO, text, arguments))

    def warn(self, text: str, *arguments: object) -> None:
        self.notices.append(Notice(logging.WARNING, text, arguments))

    def lsa_count(self) -> int:
        return len(self.database) + sum(map(len, self.link_scopes))
