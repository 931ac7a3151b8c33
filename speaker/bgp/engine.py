"""The one interface through which the router sees its BGP sessions.

An engine keeps no routes. It runs on the caller's event loop, and reports events from that loop,
never from within one of its methods. A call about a session that is not up does nothing.
"""

import enum
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from fib.entries import Address
from speaker.bgp.events import Event, Update
from speaker.bgp.neighbor import Family, Neighbor

Listener: TypeAlias = Callable[[Event], None]


class Cease(enum.IntEnum):
    """Why we end a session (RFC 4486 and RFC 9384)."""

    PREFIX_LIMIT = 1
    SHUTDOWN = 2
    DECONFIGURED = 3
    RESET = 4
    REJECTED = 5
    RECONFIGURED = 6
    COLLISION = 7
    OUT_OF_RESOURCES = 8
    BFD_DOWN = 10


@dataclass(slots=True)
class Status:
    """A session as `show neighbors` gives it. The counters run across resets."""

    state: str = "idle"  # or connect, active, opensent, openconfirm, established
    last_error: str = ""
    updates_received: int = 0
    updates_sent: int = 0
    malformed_updates: int = 0

    @property
    def mismatched(self) -> bool:
        """Whether it is down because the two ends' settings differ: an OPEN error, or its TTL."""
        differs = re.search(r"^\w+ sent: [^:]*\(2/\d+\)|ttl-security needs", self.last_error)
        return bool(differs) and self.state != "established"


class EngineError(Exception):
    """The engine cannot start; the message names the cause."""


class Engine(Protocol):
    async def start(self, neighbors: Iterable[Neighbor], *, restarted: bool = False) -> None:
        """With `restarted`, tell neighbours that the kernel kept forwarding (RFC 4724)."""

    def configure(self, neighbors: Iterable[Neighbor]) -> None:
        """Add, remove and reset only the sessions whose settings differ."""

    async def stop(self, *, graceful: bool = False) -> None:
        """End all sessions, with no further events. `graceful` asks that our routes be kept."""

    def writable(self, neighbor: Address) -> bool:
        """Whether the session is up and has room. While it has none, keep what has changed."""

    def send(self, neighbor: Address, updates: Iterable[Update]) -> None:
        """Queue all of these, in order and exactly as given: nothing is prepended or rewritten.

        Give it a few thousand prefixes at a time, and ask `writable` in between. Attributes
        that do not fit in an UPDATE are logged, and their prefixes withdrawn.
        """

    def send_end_of_rib(self, neighbor: Address, family: Family) -> None:
        """Follows everything that was given to `send` before it."""

    def reset(self, neighbor: Address, why: Cease, *, idle: float = 0.0) -> None:
        """End the session, and keep it down for `idle` seconds. Its `Down` is the next event."""

    def status(self, neighbor: Address) -> Status:
        """The state of a configured neighbour."""
