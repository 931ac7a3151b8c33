"""ExaBGP's session machine for one connection, corrected for a router. Runs in the child."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from exabgp.bgp import timer
from exabgp.bgp.message import NOP, KeepAlive, Open
from exabgp.bgp.message.open.capability import Capability
from exabgp.bgp.message.open.capability.graceful import Graceful
from exabgp.reactor import peer, protocol
from exabgp.reactor.keepalive import KA

from fib.entries import format_address
from speaker.bgp import sockets
from speaker.bgp.exabgp.reports import report
from speaker.bgp.exabgp.stream import Stream
from speaker.bgp.fsm_rules import check_turn
from speaker.bgp.negotiation import negotiate
from speaker.bgp.neighbor import GracefulRestart, Negotiated, Neighbor
from speaker.bgp.wire import message
from speaker.bgp.wire.open import decode_open, encode_open

MESSAGES_PER_TURN = 50
_NOTHING, _HEARD = NOP(), KeepAlive()


class NotifiedError(Exception):
    """The neighbour has sent a NOTIFICATION."""


class HoldTimer(timer.ReceiveTimer):  # type: ignore[misc]
    """ExaBGP's calls a late OPEN a bad header, and forbids keepalives if the hold time is 0."""

    def __init__(self, session: Any, seconds: int, *_: object) -> None:
        super().__init__(session, seconds, message.HOLD_EXPIRED, 0)

    def check_ka(self, received: Any) -> None:
        self.check_ka_timer(received)


def correct_timers() -> None:
    """ExaBGP's timers read the wall clock, whose steps would end sessions."""
    timer.time = SimpleNamespace(time=time.monotonic)
    peer.ReceiveTimer = HoldTimer


class Protocol(protocol.Protocol):  # type: ignore[misc]
    peer: "Peer"

    def read_message(self) -> Iterator[Any]:
        while True:
            yield self.peer.receive()

    def validate_open(self) -> None:
        """`negotiate` has judged it."""

    def write(self, sent: Any, negotiated: Any = None) -> Any:
        if isinstance(sent, Open):
            # The router answers a refresh itself, without the markers that this would promise.
            sent.capabilities.pop(Capability.CODE.ENHANCED_ROUTE_REFRESH, None)
            if restart := self.peer.restart:  # ExaBGP always claims that forwarding was preserved
                kept = Graceful.FORWARDING_STATE * bool(restart.forwarding)
                sent.capabilities[Capability.CODE.GRACEFUL_RESTART] = Graceful().set(
                    Graceful.RESTART_STATE * restart.restarted,
                    restart.time,
                    [(afi, safi, kept) for afi, safi in self.neighbor.families()],
                )
        return super().write(sent, negotiated)

    def new_update(self, include_withdraw: bool) -> Iterator[Any]:
        """ExaBGP would leave the withdrawals out of a session's first batch."""
        self.peer.sending = True
        yield from super().new_update(True)
        self.peer.sending = False


class Peer(peer.Peer):  # type: ignore[misc]
    """`step` runs it. Whatever ends the connection is raised from there."""

    def __init__(
        self,
        neighbor: Any,
        reactor: Any,
        settings: Neighbor,
        restart: GracefulRestart | None,
        stream: Stream,
        outgoing: bool,
        on_state: Callable[["Peer"], None],
    ) -> None:
        super().__init__(neighbor, reactor)
        self.restart = restart
        self.stream = stream
        self.outgoing = outgoing
        self.local_address = sockets.address_of(stream.sock.getsockname())
        self.state = "opensent"
        self.their_open = b""
        self.agreed: Negotiated | None = None
        self.sending = False
        self.proto = Protocol(self).accept(stream)
        self._settings = settings
        self._name = format_address(settings.address)
        self._on_state = on_state
        self._heard = False
        self._steps = self._live()

    @property
    def has_output(self) -> bool:
        waiting = self.neighbor.eor or self.neighbor.rib.outgoing.pending()
        return bool(self.sending or waiting or self.stream.unsent)

    def step(self) -> bool:
        """Whether it has more to do at once. ExaBGP would spin behind a slow neighbour."""
        self._heard = False
        action = next(self._steps)
        was_full = self.stream.full
        self.stream.flush()
        return self._heard or ((action == peer.ACTION.NOW or was_full) and not self.stream.full)

    def receive(self) -> Any:
        """What ExaBGP's machine needs to know of what has arrived. It parses none of it."""
        for count in range(MESSAGES_PER_TURN):
            if not (received := self.stream.next_message()):
                return _HEARD if count else _NOTHING
            self._heard = True
            kind, body = received
            check_turn(kind, self.state)
            if kind == message.NOTIFICATION:
                raise NotifiedError(message.decode_notification(body))
            if kind == message.OPEN:
                return self._opened(body)
            if self.state == "openconfirm":
                break
            if kind != message.KEEPALIVE:
                report("message", self._name, kind, body)
        return _HEARD

    def _opened(self, body: bytes) -> Any:
        """ExaBGP is shown only what was agreed, and with the families spelt out."""
        theirs = decode_open(body)
        self.their_open = body
        self.agreed = agreed = negotiate(self._settings, theirs, self.local_address)
        self._enter("openconfirm")
        plain = replace(
            theirs,
            families=agreed.families,
            send_paths=agreed.receive_paths,
            receive_paths=agreed.send_paths,
            restart=None,
        )
        return Open.unpack_message(encode_open(plain)[message.HEADER_SIZE :])

    def _enter(self, state: str) -> None:
        self.state = state
        self._on_state(self)

    def _live(self) -> Iterator[Any]:
        yield from (action for action in self._establish() if not self.established())
        self._enter("established")
        yield from self._main()

    def _read_open(self) -> Iterator[Any]:
        hold_timer = HoldTimer(self.stream.session, self._settings.open_wait)
        while (received := self.receive()) is _NOTHING:
            hold_timer.check_ka(received)
            yield peer.ACTION.LATER
        yield received

    def _read_ka(self) -> Iterator[Any]:
        """ExaBGP would spin here, send no more keepalives, and with hold time 0 wait for ever."""
        seconds = self.proto.negotiated.holdtime or self._settings.open_wait
        hold_timer = HoldTimer(self.stream.session, seconds)
        keep_alive = KA(self.stream.session, self.proto)
        while (received := self.receive()) is _NOTHING:
            hold_timer.check_ka(received)
            keep_alive()
            yield peer.ACTION.LATER
        self.recv_timer.check_ka(received)
