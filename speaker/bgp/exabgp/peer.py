"""ExaBGP's session machine, with the corrections that a router needs. Runs in the child."""

import contextlib
import os
import select
import socket
import sys
import time
from collections.abc import Iterator
from typing import Any

from exabgp.bgp.message import Notify, Open
from exabgp.bgp.message.open.capability import Capability
from exabgp.bgp.message.open.capability.graceful import Graceful
from exabgp.protocol.ip import IP
from exabgp.reactor import peer, protocol
from exabgp.reactor.network.error import NetworkError
from exabgp.reactor.network.outgoing import Outgoing
from exabgp.rib import RIB

from speaker.bgp.backoff import Backoff
from speaker.bgp.wire.message import Notification, encode_notification

CONNECT_TIMEOUT = 10.0


def report(*words: object) -> None:
    line = " ".join(" ".join(map(str, words)).split())
    sys.stdout.buffer.write(line.encode("ascii", "replace") + b"\n")
    sys.stdout.buffer.flush()


class Protocol(protocol.Protocol):  # type: ignore[misc]
    connection: Any

    def connect(self) -> Iterator[bool]:
        """One attempt. ExaBGP itself tries a hundred times a second, and never says why."""
        neighbor = self.neighbor
        self.connection = Outgoing(
            neighbor["peer-address"].afi,
            neighbor["peer-address"].top(),
            None if neighbor.auto_discovery else neighbor["local-address"].top(),
            self.port,
            neighbor["md5-password"],
            neighbor["md5-base64"],
            neighbor["outgoing-ttl"],
        )
        if failure := self.connection._connect():
            raise NetworkError(f"cannot connect: {failure}")
        deadline = time.monotonic() + CONNECT_TIMEOUT
        while not self.connection.writing():
            if time.monotonic() > deadline:
                raise NetworkError("cannot connect: no answer")
            yield False
        if code := self.connection.io.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise NetworkError(f"cannot connect: {os.strerror(code).lower()}")
        yield True

    def write(self, message: Any, negotiated: Any = None) -> Any:
        if isinstance(message, Open):
            capabilities = message.capabilities
            # The router answers a refresh itself, without the markers that this would promise.
            capabilities.pop(Capability.CODE.ENHANCED_ROUTE_REFRESH, None)
            if Capability.CODE.GRACEFUL_RESTART in capabilities:
                capabilities[Capability.CODE.GRACEFUL_RESTART] = self.peer.restart_capability()
        return super().write(message, negotiated)

    def new_update(self, include_withdraw: bool) -> Iterator[Any]:
        """ExaBGP would leave the withdrawals out of a session's first batch."""
        self.peer.sending = True
        yield from super().new_update(True)
        self.peer.sending = False

    def new_keepalive(self, comment: str = "") -> Any:
        """It could land inside a half-written UPDATE, which serves as well."""
        return iter(()) if self.peer.sending and not comment else super().new_keepalive(comment)


class Peer(peer.Peer):  # type: ignore[misc]
    """It is held down at first and after each session, until the router releases it.

    So no command that was meant for one session can reach the next.
    """

    def __init__(self, neighbor: Any, reactor: Any) -> None:
        super().__init__(neighbor, reactor)
        self.address = neighbor["peer-address"].top()
        self.held = True
        self.sending = False
        self.flush_wanted = False
        self._eager = False
        self._restart_flags = 0, 0
        self._backoff = Backoff()
        self._next_dial = 0.0
        self._up_since = 0.0
        self._reported_state = ""
        if neighbor.auto_discovery:  # the listener fails on a neighbour without a local address
            neighbor["local-address"] = IP.create("::" if ":" in self.address else "0.0.0.0")

    @property
    def has_output(self) -> bool:
        waiting = self.sending or self.neighbor.eor or self.neighbor.rib.outgoing.pending()
        return bool(waiting and self.established())

    @property
    def busy(self) -> bool:
        """Whether it has work that cannot wait for the next round of all neighbours."""
        if self.proto is None:
            return False
        return self._eager or self.flush_wanted or not self.established()

    def release(self, restarted: bool, forwarding: bool) -> None:
        # Offering route refresh turns ExaBGP's copy of all sent routes on, whatever is set.
        self.neighbor.rib.uncache()
        self.neighbor.rib = RIB(self.neighbor.name(), False, False, self.neighbor.families())
        self.neighbor.eor.clear()
        self._restart_flags = (
            Graceful.RESTART_STATE * restarted,
            Graceful.FORWARDING_STATE * forwarding,
        )
        self.held = self.sending = self.flush_wanted = False

    def restart_capability(self) -> Any:
        """ExaBGP itself always claims that forwarding was preserved."""
        restarted, forwarding = self._restart_flags
        families = [(afi, safi, forwarding) for afi, safi in self.neighbor.families()]
        return Graceful().set(restarted, self.neighbor["capability"]["graceful-restart"], families)

    def end(self, notification: Notification) -> None:
        """ExaBGP's own teardown sends no NOTIFICATION if graceful restart was offered."""
        if self.proto and self.proto.connection and self.proto.connection.io:
            with contextlib.suppress(OSError):
                self.proto.connection.io.send(encode_notification(notification))
        self.held = True
        self._reset()
        report("ended", self.address)

    def run(self) -> Any:
        self._report_state()
        if self.held or (not self.proto and time.monotonic() < self._next_dial):
            return peer.ACTION.LATER
        action = super().run()
        if self.flush_wanted and self.established() and not self.has_output:
            self.flush_wanted = False
            report("flushed", self.address, self.stats["send-update"])
        # ExaBGP would spin for as long as the neighbour takes no more.
        blocked = self.sending and self.proto and not self.proto.connection.writing()
        action = peer.ACTION.LATER if blocked else action
        self._eager = action == peer.ACTION.NOW
        return action

    def interest(self) -> int:
        return select.POLLIN | (select.POLLOUT if self.has_output else 0)

    def handle_connection(self, connection: Any) -> Any:
        if self.held:
            connection.close()
            return True
        return super().handle_connection(connection)

    def _report_state(self) -> None:
        if self.proto:
            state = self.fsm.name().lower()
        else:
            state = "idle" if self.held else "connect" if self.generator else "active"
        if state != self._reported_state and state != "established":
            report("state", self.address, state)
        self._reported_state = state

    def _main(self) -> Any:
        self._up_since = time.monotonic()
        report("up", self.address, self.proto.connection.io.getsockname()[0].partition("%")[0])
        return super()._main()

    def _close(self, message: str = "", error: Any = "") -> None:
        was_up = self.established()
        now = time.monotonic()
        self._next_dial = now + self._backoff.next(now - self._up_since if was_up else 0.0)
        if not self.held and (error or was_up):
            self.held = was_up
            if isinstance(error, Notify):
                cause = ["sent", error.code, error.subcode]
            elif isinstance(error, NetworkError):
                cause = ["lost", error]
            else:  # the router has seen the NOTIFICATION, if there was one
                cause = ["other"]
            report("down" if was_up else "failed", self.address, *cause)
        super()._close(message, error)
        self._delay.reset()
        self._report_state()
