"""The native engine: the listening sockets, and a driver for each neighbour."""

import asyncio
import logging
import socket
from collections.abc import Iterable

from fib.entries import Address, format_address
from speaker.bgp.backoff import Backoff
from speaker.bgp.dispatch import Dispatcher
from speaker.bgp.engine import Cease, EngineError, Listener, Status
from speaker.bgp.events import Update
from speaker.bgp.native import sockets
from speaker.bgp.native.driver import LINGER, Driver
from speaker.bgp.native.session import Session
from speaker.bgp.neighbor import Family, Neighbor
from speaker.bgp.wire.message import PORT

log = logging.getLogger("manypath.bgp")


class NativeEngine:
    def __init__(self, listener: Listener) -> None:
        self._dispatcher = Dispatcher(listener)
        self._drivers: dict[Address, Driver] = {}
        self._listening: dict[socket.AddressFamily, socket.socket] = {}

    async def start(self, neighbors: Iterable[Neighbor], *, restarted: bool = False) -> None:
        neighbors = list(neighbors)
        try:
            self._listen(neighbors)
        except EngineError:
            await self.stop()
            raise
        for neighbor in neighbors:
            self._add(neighbor, restarted)

    def configure(self, neighbors: Iterable[Neighbor]) -> None:
        wanted = {neighbor.address: neighbor for neighbor in neighbors}
        for address, driver in list(self._drivers.items()):
            if wanted.get(address) != driver.session.neighbor:
                self.reset(address, Cease.RECONFIGURED if address in wanted else Cease.DECONFIGURED)
                self._drivers.pop(address).retire()
                if sock := self._listening.get(sockets.domain_of(address)):
                    sockets.set_password(sock, address, None)
        try:
            self._listen(list(wanted.values()))
        except EngineError as error:
            log.error("%s; we can only call our neighbours", error)
        for address in wanted.keys() - self._drivers.keys():
            self._add(wanted[address], restarted=False)

    async def stop(self, *, graceful: bool = False) -> None:
        self._dispatcher.close()
        loop = asyncio.get_running_loop()
        while self._listening:
            _, sock = self._listening.popitem()
            loop.remove_reader(sock)
            sock.close()
        ending = []
        while self._drivers:
            _, driver = self._drivers.popitem()
            driver.retire()
            session = driver.session
            if graceful:  # RFC 4724: a NOTIFICATION would make it drop our routes
                for connection in session.connections[:]:
                    session.lost(connection, "restarting", loop.time())
            session.reset(Cease.SHUTDOWN, loop.time())
            driver.settle()
            ending += [stream.ended for stream in driver.streams]
        if ending:
            await asyncio.wait(ending, timeout=2 * LINGER)

    def writable(self, neighbor: Address) -> bool:
        return neighbor in self._drivers and self._drivers[neighbor].session.writable

    def send(self, neighbor: Address, updates: Iterable[Update]) -> None:
        if driver := self._drivers.get(neighbor):
            driver.session.send(updates)
            driver.settle()

    def send_end_of_rib(self, neighbor: Address, family: Family) -> None:
        if driver := self._drivers.get(neighbor):
            driver.session.send_end_of_rib(family)
            driver.settle()

    def reset(self, neighbor: Address, why: Cease, *, idle: float = 0.0) -> None:
        if driver := self._drivers.get(neighbor):
            self._dispatcher.forget(neighbor)
            driver.session.reset(why, driver.loop.time(), idle)
            driver.settle()

    def status(self, neighbor: Address) -> Status:
        driver = self._drivers.get(neighbor)
        return driver.session.status(driver.loop.time()) if driver else Status()

    def _add(self, neighbor: Neighbor, restarted: bool) -> None:
        driver = Driver(Session(neighbor, restarted, Backoff()), self._dispatcher)
        self._drivers[neighbor.address] = driver
        driver.settle()

    def _listen(self, neighbors: list[Neighbor]) -> None:
        for domain in {sockets.domain_of(neighbor.address) for neighbor in neighbors}:
            within = [each for each in neighbors if sockets.domain_of(each.address) == domain]
            try:
                if domain in self._listening:
                    for neighbor in within:
                        if neighbor.address not in self._drivers:
                            sock = self._listening[domain]
                            sockets.set_password(sock, neighbor.address, neighbor.password)
                else:
                    sock = self._listening[domain] = sockets.listen(domain, within)
                    asyncio.get_running_loop().add_reader(sock, self._accept, sock)
            except OSError as error:
                raise EngineError(f"cannot listen on TCP port {PORT}: {error.strerror}") from None

    def _accept(self, listening: socket.socket) -> None:
        try:
            sock, name = listening.accept()
        except OSError as error:
            log.warning("cannot accept a BGP connection: %s", error.strerror)
            return
        peer, local = sockets.address_of(name), sockets.address_of(sock.getsockname())
        driver = self._drivers.get(peer)
        if driver and driver.session.neighbor.local_address in (None, local):
            neighbor = driver.session.neighbor
            sockets.set_hop_limit(sock, neighbor.hop_limit, neighbor.least_ttl)
            driver.accept(sock)
        else:
            sock.close()
            ends = format_address(peer), format_address(local)
            log.info("refused a BGP connection from %s to %s: no such session is set up", *ends)
