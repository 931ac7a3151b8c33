"""The host's own neighbours. Its LSP names them, but not the link or the address of each."""

from typing import NamedTuple

from fib.entries import Address
from lsa.isis.ids import NodeId, SystemId


class HostAdjacency(NamedTuple):
    interface: str
    ifindex: int
    system: SystemId
    levels: frozenset[int]
    address: Address
    local_address: Address
    lan: NodeId | None = None  # its pseudonode, which each level elects anew
