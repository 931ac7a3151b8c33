"""How OSPF and BGP ask for BFD sessions, and hear of failures (RFC 5882)."""

from collections.abc import Iterable
from typing import NamedTuple

from fib.entries import Address
from manypath.router.service import Signal


class BfdPeer(NamedTuple):
    interface: str
    address: Address
    local: Address = 0  # the address by which the neighbour knows us; 0 lets the kernel choose
    either_port: bool = False  # it may take us for distant, and use the port of RFC 5883


class BfdClients:
    def __init__(self) -> None:
        self.wanted: dict[str, frozenset[BfdPeer]] = {}
        self.changed = Signal[[]]()
        self.failed = Signal[[str, BfdPeer]]()
        """(protocol, peer): a session that was up has lost its path. Drop that neighbour.

        A session that never came up, or that the neighbour shut down, does not fail.
        """

    def want(self, protocol: str, peers: Iterable[BfdPeer]) -> None:
        """Name all the neighbours that a protocol wants watched. Cheap if nothing differs."""
        wanted = frozenset(peers)
        if wanted != self.wanted.get(protocol, frozenset()):
            self.wanted[protocol] = wanted
            self.changed.emit()
