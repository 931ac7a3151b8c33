"""The native engine: the listening sockets, and a driver for each neighbour."""

import asyncio
import logging
import socket
from collections.abc import Iterable

from fib.entries import Address
from speaker.bgp.acceptor import Acceptor, RefusedError
from speaker.bgp.backoff import Backoff
from speaker.bgp.dispatch import Dispatcher
from speaker.bgp.engine import Cease, EngineError, Listener, Status
from speaker.bgp.events import Update
from speaker.bgp.linger import STOP_WAIT
from speaker.bgp.native.driver import Driver
from speaker.bgp.native.session import Session
from speaker.bgp.neighbor import Family, Neighbor

log = logging.getLogger("manypath.bgp")


class NativeEngine:
    def __init__(self, listener: Listener, *, calls_only: bool = False) -> None:
        """With `calls_only`, port 179 is another program's, and the owner reports failed calls."""
        self._calls_only = calls_only
        self._dispatcher = Dispatcher(listener)
        self._drivers: dict[Address, Driver] = {}
        self._retired: list[Driver] = []  # of removed neighbours, which may still be closing
        self._acceptor = Acceptor()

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
                self._retire(address)
        self._retired = [driver for driver in self._retired if driver.streams]
        try:
            self._listen([wanted[address] for address in wanted.keys() - self._drivers.keys()])
        except EngineError as error:
            log.error("%s; we can only call our neighbours", error)
        for address in wanted.keys() - self._drivers.keys():
            self._add(wanted[address], restarted=False)

    async def stop(self, *, graceful: bool = False) -> None:
        self._dispatcher.close()
        loop = asyncio.get_running_loop()
        for sock in self._acceptor.listening.values():
            loop.remove_reader(sock)
        self._acceptor.close()
        for address, driver in list(self._drivers.items()):
            self._retire(address)
            session = driver.session
            if graceful:  # RFC 4724: a NOTIFICATION would make it drop our routes
                for connection in session.connections[:]:
                    session.lost(connection, "restarting", loop.time())
            session.reset(Cease.SHUTDOWN, loop.time())
            driver.settle()
        if streams := [stream for driver in self._retired for stream in driver.streams]:
            ending = [stream.ended for stream in streams]
            await asyncio.wait(ending, timeout=STOP_WAIT)
            for stream in streams:
                if not stream.ended.done():
                    stream.transport.abort()
            await asyncio.wait(ending)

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
        driver = Driver(Session(neighbor, restarted, Backoff()), self._dispatcher, self._calls_only)
        self._drivers[neighbor.address] = driver
        driver.settle()

    def _retire(self, address: Address) -> None:
        driver = self._drivers.pop(address)
        driver.retire()
        self._retired.append(driver)
        if not self._calls_only:
            self._acceptor.remove(address)

    def _listen(self, added: list[Neighbor]) -> None:
        if self._calls_only:
            return
        try:
            self._acceptor.add(added)
        finally:
            for sock in self._acceptor.listening.values():
                asyncio.get_running_loop().add_reader(sock, self._accept, sock)

    def _accept(self, listening: socket.socket) -> None:
        try:
            address, sock = self._acceptor.accept(listening)
        except OSError as error:
            log.warning("cannot accept a BGP connection: %s", error.strerror)
        except RefusedError as refusal:
            if refusal.neighbor is None:
                log.info("%s", refusal)
            else:
                self._drivers[refusal.neighbor].session.refused(str(refusal))
                self._drivers[refusal.neighbor].settle()
        else:
            self._drivers[address].accept(sock)
