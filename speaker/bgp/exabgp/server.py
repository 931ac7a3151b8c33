"""The child process: ExaBGP's server, talking to the router on its standard streams.

Routes go through ExaBGP's own API. Sessions are managed by the lines below, because a reload
in ExaBGP is ignored while any route is queued, and drops the routes queued for every neighbour.

    control add PICKLE          a neighbour's settings, which so stay off disk, and if we restarted
    control remove ADDRESS
    control release ADDRESS     let it have a session
    control refuse ADDRESS      turn its calls away until then
    control end ADDRESS PICKLE  send it that NOTIFICATION and hold it; answered by `ended`
    control flush ADDRESS       answered by `flushed` once its routes have left
    control ping                answered by `pong`
    control sync                answered by `synced` once no connection is closing, or soon anyway

`reports` lists the answers.
"""

import contextlib
import ctypes
import os
import pickle
import select
import signal
import socket
import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from exabgp.configuration.configuration import Configuration
from exabgp.environment import getenv
from exabgp.logger import log
from exabgp.reactor import api, loop
from exabgp.reactor.api import processes
from exabgp.reactor.api.response import Response
from exabgp.version import text as text_version

from fib.entries import Address, format_address, parse_address
from speaker.bgp.acceptor import Acceptor, RefusedError
from speaker.bgp.engine import EngineError
from speaker.bgp.exabgp.attempts import Attempts
from speaker.bgp.exabgp.peer import correct_timers
from speaker.bgp.exabgp.reports import report
from speaker.bgp.exabgp.stream import Lingering
from speaker.bgp.exabgp.syntax import PREAMBLE, neighbor_section
from speaker.bgp.linger import STOP_WAIT
from speaker.bgp.neighbor import Neighbor

_PR_SET_PDEATHSIG = 1
_IDLE_MILLISECONDS = 50
_ACCEPTS_PER_ROUND = 32


class Streams(processes.Processes):  # type: ignore[misc]
    """Stands the router in for the program that ExaBGP would start."""

    def _start(self, process: str) -> None:
        os.set_blocking(0, False)
        self._encoder[process] = Response.Text(text_version)
        self._ack[process], self._ackjson[process] = True, False
        self._process[process] = SimpleNamespace(
            stdin=sys.stdout.buffer, stdout=sys.stdin.buffer, poll=lambda: None
        )
        self._update_fds()

    def _handle_problem(self, process: str) -> None:
        os._exit(0)  # the router is gone

    def terminate(self) -> None:
        os._exit(0)


class Api(api.API):  # type: ignore[misc]
    def process(self, reactor: "Reactor", service: str, command: str) -> Any:
        if not command.startswith("control "):
            return super().process(reactor, service, command)
        # Route commands wait in this queue, and must not be overtaken.
        return reactor.asynchronous.schedule(service, "", reactor.control(*command.split()[1:]))


class Reactor(loop.Reactor):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(Configuration([PREAMBLE], text=True))
        self.api = Api(self)
        self._names: dict[Address, str] = {}  # ExaBGP's, by which `_peers` goes
        self._acceptor = Acceptor()
        self._lingering = Lingering()
        self._next_round = 0.0
        self._sync_by: float | None = None

    def control(self, verb: str, *words: str) -> Iterator[bool]:
        if verb == "ping":
            report("pong")
        elif verb == "sync":
            self._sync_by = time.monotonic() + STOP_WAIT
        elif verb == "add":
            self._add(*pickle.loads(bytes.fromhex(words[0])))
        elif name := self._names.get(parse_address(words[0])):
            self._steer(name, verb, *words[1:])
        yield True

    def _steer(self, name: str, verb: str, pickled: str = "") -> None:
        attempts: Attempts = self._peers[name]
        if verb == "release":
            attempts.release()
        elif verb == "refuse":
            attempts.refuse()
        elif verb == "end":
            attempts.end(pickle.loads(bytes.fromhex(pickled)))
        elif verb == "flush":
            attempts.flush_wanted = True
        else:
            attempts.retire()
            address = attempts.settings.address
            del self._names[address], self._peers[name], self.configuration.neighbors[name]
            self._acceptor.remove(address)

    def _add(self, settings: Neighbor, restarted: bool) -> None:
        parsed = Configuration([PREAMBLE + neighbor_section(settings)], text=True)
        if parsed.reload() is not True:
            report("trouble", "ExaBGP refuses the settings of", format_address(settings.address))
            return
        ((name, neighbor),) = parsed.neighbors.items()
        self.configuration.neighbors[name] = neighbor
        self._names[settings.address] = name
        self.register_peer(name, Attempts(settings, restarted, neighbor, self, self._lingering))
        try:
            self._acceptor.add([settings])
        except EngineError as error:
            report("trouble", error)

    def _accept(self, listening: socket.socket) -> None:
        try:
            address, sock = self._acceptor.accept(listening)
        except RefusedError as refusal:
            if refusal.neighbor is None:
                report("note", refusal)
            else:
                self._peers[self._names[refusal.neighbor]].failed(str(refusal))
        else:
            self._peers[self._names[address]].connected(sock, outgoing=False)

    def established_peers(self) -> set[str]:
        return {name for name, attempts in self._peers.items() if attempts.session}

    def active_peers(self) -> set[str]:
        """ExaBGP gives every neighbour a turn for each message to or from any one of them."""
        now = time.monotonic()
        if now < self._next_round:
            return {name for name, attempts in self._peers.items() if attempts.busy}
        self._next_round = now + _IDLE_MILLISECONDS / 1000
        for listening in self._acceptor.listening.values():
            with contextlib.suppress(OSError):  # nobody else is calling
                for _ in range(_ACCEPTS_PER_ROUND):
                    self._accept(listening)
        self._lingering.serve(now)
        if self._sync_by is not None and (now >= self._sync_by or not self._lingering.streams):
            self._sync_by = None
            report("synced")
        return set(self._peers)

    def _wait_for_io(self, sleeptime: int) -> tuple[()]:
        """ExaBGP goes on polling closed sockets, which slows it to 100 messages a second."""
        if sleeptime and self.asynchronous.ready():
            poller = select.poll()
            poller.register(0, select.POLLIN)
            for listening in self._acceptor.listening.values():
                poller.register(listening, select.POLLIN)
            for stream in self._lingering.streams:
                poller.register(*stream.interest())
            for attempts in self._peers.values():
                for sock, events in attempts.interests():
                    poller.register(sock, events)
            poller.poll(_IDLE_MILLISECONDS)
            self._next_round = 0.0
        return ()


def main() -> int:
    # Should the router die, this process follows even if it is stuck.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    log.init(getenv())
    loop.Processes = Streams
    correct_timers()
    return int(Reactor().run())
