"""The listening sockets, and which connections they admit. Its owner watches the sockets."""

import socket
from collections.abc import Iterable

from fib.entries import Address, format_address
from speaker.bgp import sockets
from speaker.bgp.engine import EngineError
from speaker.bgp.neighbor import Neighbor
from speaker.bgp.wire.message import PORT


class RefusedError(Exception):
    """A connection was closed unanswered. `neighbor` is the caller, if it is one of ours."""

    def __init__(self, reason: str, neighbor: Address | None = None) -> None:
        super().__init__(reason)
        self.neighbor = neighbor


class Acceptor:
    def __init__(self) -> None:
        self.listening: dict[socket.AddressFamily, socket.socket] = {}
        self._neighbors: dict[Address, Neighbor] = {}

    def add(self, neighbors: Iterable[Neighbor]) -> None:
        """Raises EngineError if it cannot listen for all of them."""
        added = {neighbor.address: neighbor for neighbor in neighbors}
        self._neighbors |= added
        try:
            for address, neighbor in added.items():
                if sock := self.listening.get(sockets.domain_of(address)):
                    sockets.set_password(sock, address, neighbor.password)
            for domain in sorted({*map(sockets.domain_of, self._neighbors)} - {*self.listening}):
                within = [n for a, n in self._neighbors.items() if sockets.domain_of(a) == domain]
                self.listening[domain] = sockets.listen(domain, within)
        except OSError as error:
            raise EngineError(f"cannot listen on TCP port {PORT}: {error.strerror}") from None

    def remove(self, address: Address) -> None:
        del self._neighbors[address]
        if sock := self.listening.get(sockets.domain_of(address)):
            sockets.set_password(sock, address, None)

    def close(self) -> None:
        while self.listening:
            self.listening.popitem()[1].close()

    def accept(self, listening: socket.socket) -> tuple[Address, socket.socket]:
        """A neighbour and its connection. Raises RefusedError, or OSError if there is none."""
        sock, name = listening.accept()
        peer = sockets.address_of(name)
        try:
            self._admit(peer, sock)
        except (RefusedError, OSError):
            sock.close()
            raise
        return peer, sock

    def _admit(self, peer: Address, sock: socket.socket) -> None:
        local = sockets.address_of(sock.getsockname())
        neighbor = self._neighbors.get(peer)
        if not neighbor or neighbor.local_address not in (None, local):
            ends = f"from {format_address(peer)} to {format_address(local)}"
            raise RefusedError(f"refused a BGP connection {ends}: no such session is set up")
        # The listener serves neighbours at every distance, so it could not check this itself.
        ttl = sockets.ttl_of_syn(sock)
        if ttl is not None and ttl < neighbor.least_ttl:
            need = f"ttl-security needs {neighbor.least_ttl}"
            raise RefusedError(f"it called with a TTL of {ttl}, and {need}", peer)
        sock.setblocking(False)
        sockets.prepare(sock, neighbor)  # its handshake may be older than its password
