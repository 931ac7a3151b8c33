"""The connections with one neighbour: when to call, and which of them stays. Runs in the child.

ExaBGP has room for one connection to a neighbour, and so cannot settle a collision. Here each
connection has a machine of its own, as in RFC 4271 8.2.1.2, and the reactor runs them as one peer.
"""

import errno
import select
import time
from collections.abc import Iterator
from socket import socket as Socket
from typing import Any

from exabgp.bgp.message import Notify
from exabgp.reactor.peer import ACTION
from exabgp.rib import RIB

from fib.entries import format_address
from speaker.bgp import fsm_rules, sockets
from speaker.bgp.backoff import Backoff
from speaker.bgp.exabgp.peer import NotifiedError, Peer
from speaker.bgp.exabgp.reports import report
from speaker.bgp.exabgp.stream import Lingering, Stream
from speaker.bgp.negotiation import offer
from speaker.bgp.neighbor import Neighbor
from speaker.bgp.wire.message import CEASE, PORT, SEND_HOLD_EXPIRED, MessageError, Notification


class Attempts:
    """It is held at first and after each session, until the router releases it.

    Connections wait meanwhile, so no command that was meant for one session can reach the next.
    """

    def __init__(
        self, settings: Neighbor, restarted: bool, neighbor: Any, reactor: Any, lingering: Lingering
    ) -> None:
        self.settings = settings
        self.neighbor = neighbor  # ExaBGP's, which holds the routes to be sent
        self.session: Peer | None = None
        self.flush_wanted = False
        self._reactor = reactor
        self._lingering = lingering
        self._name = format_address(settings.address)
        self._restarted = restarted
        self._peers: list[Peer] = []
        self._held = True
        self._refusing = self._eager = False
        self._backoff = Backoff()
        self._call: Socket | None = None
        self._next_dial = self._call_deadline = 0.0
        self._up_since: float | None = None  # of the latest session, even if it has ended
        self._reported_state = ""

    @property
    def busy(self) -> bool:
        """Whether it has work that cannot wait for the next round of all neighbours."""
        return self._eager or self.flush_wanted

    def interests(self) -> Iterator[tuple[Socket, int]]:
        if self._held:
            return
        if self._call:
            yield self._call, select.POLLOUT
        for each in self._peers:
            sock, events = each.stream.interest()
            yield sock, events | (select.POLLOUT if each is self.session and each.has_output else 0)

    def socket(self) -> int:
        """None for ExaBGP's own poller."""
        return -1

    def release(self) -> None:
        # Offering route refresh turns ExaBGP's copy of all sent routes on, whatever is set.
        self.neighbor.rib.uncache()
        self.neighbor.rib = RIB(self.neighbor.name(), False, False, self.neighbor.families())
        self.neighbor.eor.clear()
        self._held = self._refusing = self.flush_wanted = False
        self._reported_state = ""

    def refuse(self) -> None:
        self._refusing = True
        self._notify_all(fsm_rules.REJECTED)

    def end(self, notification: Notification) -> None:
        """ExaBGP's own teardown sends no NOTIFICATION if graceful restart was offered."""
        self._held = True
        self._notify_all(notification)
        self._hang_up()
        report("ended", self._name)

    def retire(self) -> None:
        self.refuse()
        self.neighbor.rib.uncache()

    def failed(self, reason: str) -> None:
        if not self._peers and not self._held:
            report("failed", self._name, reason.encode())

    def connected(self, sock: Socket, outgoing: bool) -> None:
        stream = Stream(sock, self.settings.address)
        if self._refusing:
            self._lingering.notify(stream, fsm_rules.REJECTED)
            return
        restart = offer(self.settings, self._restarted, self._up_since is not None).restart
        new = Peer(
            self.neighbor, self._reactor, self.settings, restart, stream, outgoing, self._advanced
        )
        self._peers.append(new)
        for other in self._peers[:-1]:  # it has given up on its earlier attempt
            if other.outgoing == outgoing and other is not self.session:
                self._notify(other, fsm_rules.COLLISION)

    def run(self) -> Any:
        self._eager = False
        if not self._held:
            self._dial()
        for each in self._peers[:]:
            if not self._held and each in self._peers:
                self._step(each)
        if self.flush_wanted and self.session and not self.session.has_output:
            self.flush_wanted = False
            report("flushed", self._name, self.session.stats["send-update"])
        self._report_state()
        return ACTION.NOW if self._eager else ACTION.LATER

    def _dial(self) -> None:
        now, settings = time.monotonic(), self.settings
        if not self._call and (settings.passive or self._peers or now < self._next_dial):
            return
        try:
            if not self._call:
                self._call = sockets.new_socket(sockets.domain_of(settings.address))
                self._call_deadline = now + fsm_rules.CONNECT_TIMEOUT
                sockets.prepare_to_dial(self._call, settings)
            code = self._call.connect_ex((self._name, PORT))
            if not code:
                sock, self._call = self._call, None
                self.connected(sock, outgoing=True)
            elif code not in (errno.EINPROGRESS, errno.EALREADY):
                raise OSError(code, "")
            elif now >= self._call_deadline:
                raise TimeoutError
        except OSError as error:
            self._hang_up()
            self._next_dial = now + self._backoff.after_dial(isinstance(error, ConnectionError))
            self.failed(f"cannot connect: {sockets.describe(error)}")

    def _hang_up(self) -> None:
        if self._call:
            self._call.close()
            self._call = None

    def _step(self, each: Peer) -> None:
        try:
            self._eager |= each.step()
        except MessageError as error:
            self._notify(each, error.notification, str(error))
        except Notify as error:
            self._notify(each, Notification(error.code, error.subcode))
        except _LostCollisionError:
            self._notify(each, fsm_rules.COLLISION)
        except NotifiedError as error:
            self._close(each, f"it sent: {error}")
        except EOFError:
            self._close(each, "it closed the connection", lost=True)
        except OSError as error:
            self._close(each, f"connection lost: {sockets.describe(error)}", lost=True)
        except Exception as error:  # the other sessions need not suffer for it
            self._notify(each, Notification(CEASE), f"cease, for an error in ExaBGP: {error!r}")
        else:
            stalled = each.stream.stalled_for
            if each.agreed and stalled >= fsm_rules.send_hold_time(self.settings, each.agreed):
                self._notify(each, Notification(SEND_HOLD_EXPIRED))

    def _advanced(self, each: Peer) -> None:
        """Its OPEN has arrived, or else its first KEEPALIVE."""
        assert each.agreed
        for other in [other for other in self._peers if other is not each]:
            established = other.agreed if other is self.session else None
            wins = fsm_rules.wins_collision(self.settings, each.agreed, each.outgoing, established)
            if each.state == "openconfirm" and not wins:
                raise _LostCollisionError
            if established:
                self._close(other, "it has restarted", lost=True)
            else:
                self._notify(other, fsm_rules.COLLISION)
        if each.state == "established":
            self.session, self._up_since = each, time.monotonic()
            report("up", self._name, each.local_address, each.their_open)

    def _notify_all(self, notification: Notification) -> None:
        for each in self._peers[:]:
            self._notify(each, notification)

    def _notify(self, each: Peer, notification: Notification, reason: str = "") -> None:
        self._lingering.notify(each.stream, notification)
        self._forget(each, f"we sent: {reason or notification}")

    def _close(self, each: Peer, reason: str, lost: bool = False) -> None:
        each.stream.sock.close()
        self._forget(each, reason, lost)

    def _forget(self, each: Peer, reason: str, lost: bool = False) -> None:
        self._peers.remove(each)
        now, lasted = time.monotonic(), 0.0
        if each is self.session:
            lasted = now - (self._up_since or now)
            if not self._held:
                report("down", self._name, reason.encode(), "lost" if lost else "told")
            self.session, self._held, self.flush_wanted = None, True, False
        self.failed(reason)
        if not self._peers:
            self._next_dial = now + self._backoff.next(lasted)

    def _report_state(self) -> None:
        waiting = "connect" if self._call else "active"
        states = (each.state for each in self._peers)
        state = max(states, key=fsm_rules.STATES.index, default=waiting)
        if not self._held and state != self._reported_state:
            report("state", self._name, state)
            self._reported_state = state


class _LostCollisionError(Exception):
    pass
