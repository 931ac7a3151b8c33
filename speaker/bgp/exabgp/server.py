"""The child process: ExaBGP's server, talking to the router on its standard streams.

Routes go through ExaBGP's own API. Sessions are managed by the lines below, because a reload
in ExaBGP is ignored while any route is queued, and drops the routes queued for every neighbour.

    control add HEX                         a neighbour's configuration, which so stays off disk
    control remove ADDRESS
    control release ADDRESS R F             let it connect, with these graceful restart flags
    control end ADDRESS CODE SUBCODE        notify it and hold it down; answered by `ended`
    control flush ADDRESS                   answered by `flushed` once its routes have left
    control ping [WORD]                     answered by `pong [WORD]`
"""

import ctypes
import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from exabgp.bgp.message import Update
from exabgp.configuration.configuration import Configuration
from exabgp.environment import getenv
from exabgp.logger import log
from exabgp.protocol.ip import IP
from exabgp.reactor import api, loop, peer
from exabgp.reactor.api import processes
from exabgp.reactor.api.response import Response
from exabgp.reactor.network.error import NetworkError
from exabgp.version import text as text_version

from speaker.bgp.exabgp.peer import Peer, Protocol, report
from speaker.bgp.exabgp.syntax import PREAMBLE
from speaker.bgp.wire.message import PORT, Notification

_PR_SET_PDEATHSIG = 1
_IDLE_MILLISECONDS = 50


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
        self._by_address: dict[str, tuple[str, Peer]] = {}
        self._next_round = 0.0

    def control(self, verb: str, subject: str = "", *numbers: str) -> Iterator[bool]:
        if verb == "ping":
            report("pong", subject)
        elif verb == "add":
            self._add(bytes.fromhex(subject).decode())
        elif subject in self._by_address:
            self._steer(verb, subject, *map(int, numbers))
        yield True

    def _steer(self, verb: str, address: str, *numbers: int) -> None:
        name, session = self._by_address[address]
        if verb == "release":
            session.release(*map(bool, numbers))
        elif verb == "end":
            session.end(Notification(numbers[0], numbers[1]))
        elif verb == "flush":
            session.flush_wanted = True
        else:
            session.neighbor.rib.uncache()
            del self._by_address[address], self._peers[name], self.configuration.neighbors[name]

    def _add(self, section: str) -> None:
        parsed = Configuration([PREAMBLE + section], text=True)
        if parsed.reload() is not True:  # its message would quote the line, perhaps a password
            report("trouble", "ExaBGP refuses the settings of", *section.split()[:2])
            return
        ((name, neighbor),) = parsed.neighbors.items()
        session = Peer(neighbor, self)
        self.configuration.neighbors[name] = neighbor
        self._by_address[session.address] = name, session
        self.register_peer(name, session)
        anywhere = IP.create("::" if ":" in session.address else "0.0.0.0")
        key = neighbor["md5-password"]
        try:
            self.listener._listen(anywhere, neighbor["peer-address"], PORT, key, True, None)
        except NetworkError as error:
            report("trouble", f"cannot listen on TCP port {PORT}: {error}")

    def _listen_for_neighbors(self) -> bool:
        return True

    def active_peers(self) -> Any:
        """ExaBGP gives every neighbour a turn for each message to or from any one of them."""
        now = time.monotonic()
        if now < self._next_round:
            return {name for name, session in self._by_address.values() if session.busy}
        self._next_round = now + _IDLE_MILLISECONDS / 1000
        return super().active_peers()

    def _wait_for_io(self, sleeptime: int) -> tuple[()]:
        """ExaBGP goes on polling closed sockets, which slows it to 100 messages a second."""
        if sleeptime and self.asynchronous.ready():
            poller = select.poll()
            for source in (0, *self.listener._sockets):
                poller.register(source, select.POLLIN)
            for _, session in self._by_address.values():
                if session.socket() >= 0:
                    poller.register(session.socket(), session.interest())
            poller.poll(_IDLE_MILLISECONDS)
            self._next_round = 0.0
        return ()


def main() -> int:
    # Should the router die, this process follows even if it is stuck.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    log.init(getenv())
    loop.Processes = Streams
    peer.Protocol = Protocol
    # The router judges each UPDATE by RFC 7606. ExaBGP would end the session over some.
    empty = Update([], {})
    Update.unpack_message = lambda *_: empty
    return int(Reactor().run())
