"""What all the parts of one speaker share."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fib.entries import Address
from lsa.database import Database
from speaker.ospf.clock import Clock
from speaker.ospf.settings import Settings
from speaker.ospf.v2.host import Host

if TYPE_CHECKING:
    from speaker.ospf.interface.state_machine import Interface
    from speaker.ospf.neighbor.state_machine import Neighbor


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


class Context:
    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        links_changed: Callable[[], None],
        database_changed: Callable[[], None],
    ) -> None:
        self.settings = settings
        self.clock = clock
        self.links_changed = links_changed
        self.database_changed = database_changed
        self.database = Database()
        self.interfaces: dict[int, Interface] = {}  # those that are up, by ifindex
        self.host = Host(settings.router_id)
        self.packets: list[Transmit] = []
        self.notices: list[Notice] = []
        self.restarting = False
        self.refused_lsas = 0
        self._sequence = 0

    def inform(self, text: str, *arguments: object) -> None:
        self.notices.append(Notice(logging.INFO, text, arguments))

    def warn(self, text: str, *arguments: object) -> None:
        self.notices.append(Notice(logging.WARNING, text, arguments))

    def neighbors(self) -> Iterator["Neighbor"]:
        for interface in self.interfaces.values():
            yield from interface.neighbors.values()

    def exchanging(self) -> bool:
        return any(neighbor.exchanging for neighbor in self.neighbors())

    def loading(self) -> bool:
        """Whether an exchange is under way that is worth waiting for."""
        return any(x.exchanging and not x.exchange.stuck for x in self.neighbors())

    def lsa_count(self) -> int:
        links = sum(len(interface.link.scope) for interface in self.interfaces.values())
        return len(self.database) + links

    def cryptographic_sequence(self) -> int:
        """Unix time, but never falling. A count of packets would start lower after a restart."""
        self._sequence = max(self._sequence, int(self.clock.unix_time))
        return self._sequence & 0xFFFFFFFF
