"""What an engine reports. `neighbor` is always the configured address."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from bgpxm.attributes import Attributes
from fib.entries import Address, Prefix
from speaker.bgp.neighbor import Family, Negotiated


class Update(NamedTuple):
    """Prefixes of one family that share attributes, or with None, are withdrawn.

    A tuple, because a full table brings hundreds of thousands of them.
    """

    attributes: Attributes | None
    prefixes: Sequence[Prefix]
    path_id: int = 0


@dataclass(frozen=True, slots=True)
class Up:
    """The neighbour holds nothing of ours: send it the whole table, then End-of-RIB."""

    neighbor: Address
    negotiated: Negotiated


@dataclass(frozen=True, slots=True)
class Down:
    """Ends each `Up`, whatever the cause: a reset, a reconfiguration, the engine's death."""

    neighbor: Address
    reason: str
    graceful: bool = False  # it may be restarting: keep its routes as `Negotiated.restart` says
    engine_died: bool = False  # the fault is ours: keep its routes for the grace period


@dataclass(frozen=True, slots=True)
class Received:
    """Updates in the order of their arrival. Routes that hold our own AS are among them."""

    neighbor: Address
    updates: Sequence[Update]


@dataclass(frozen=True, slots=True)
class EndOfRib:
    neighbor: Address
    family: Family


@dataclass(frozen=True, slots=True)
class Refresh:
    """The neighbour asks for all of its routes again (RFC 2918)."""

    neighbor: Address
    family: Family


@dataclass(frozen=True, slots=True)
class Writable:
    """`Engine.writable` has turned true again."""

    neighbor: Address


@dataclass(frozen=True, slots=True)
class EngineDied:
    """Follows the `Down` of every session. The engine starts again by itself."""

    reason: str


Event: TypeAlias = Up | Down | Received | EndOfRib | Refresh | Writable | EngineDied
