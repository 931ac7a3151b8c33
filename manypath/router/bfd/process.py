"""The BFD process. It and the daemon exchange lines of JSON on its standard input, a socket.

From the daemon: `{"sessions": [[ifindex, address, local, interval, multiplier, either_port,
*siblings], ...]}`, all that it wants. Siblings are other links on the same subnet, where the
neighbour's packets may arrive instead, as any of them answers its ARP requests. To the daemon: a
report after each change of state and once a second, with `sessions`, `rejected`, and the peers that
`failed` since the last report. When the daemon goes, the kernel keeps forwarding, so the sessions
that it still wanted are suspended for the next process.
"""

import contextlib
import json
import random
import select
import signal
import socket
import sys
import time
from pathlib import Path
from typing import Any

from fib.entries import Address
from manypath.router.bfd import handover, sockets
from speaker.bfd.packet import State, describe
from speaker.bfd.session import Session, Timers
from speaker.bfd.speaker import HOP_LIMIT, Peer, Speaker

_REPORT_INTERVAL = 1.0
_REPORT_GAP = 0.02  # between reports that tell of no failure


class Process:
    def __init__(self, daemon: socket.socket, handover_file: Path) -> None:
        self._daemon = daemon
        self._handover_file = handover_file
        self._speaker = Speaker(random.SystemRandom(), handover.take(handover_file))
        self._poll = select.poll()
        self._poll.register(daemon, select.POLLIN)
        self._listeners: dict[tuple[socket.AddressFamily, int], socket.socket] = {}
        self._ports: dict[Peer, int] = {}  # of the sessions that may use either
        self._senders: dict[Peer, socket.socket] = {}
        self._sources: dict[Peer, Address] = {}
        self._aliases: dict[Peer, Peer] = {}
        self._errors: dict[Peer, str] = {}
        self._failed: dict[Peer, str | None] = {}
        self._input = self._output = b""
        self._report_due = self._reported = 0.0

    def run(self) -> None:
        while True:
            deadline = self._speaker.deadline
            if not self._output:
                deadline = min(deadline, self._report_due)
            self._poll.modify(self._daemon, select.POLLIN | select.POLLOUT * bool(self._output))
            ready = dict(self._poll.poll(min(max(deadline - time.monotonic(), 0), 1) * 1000))
            if self._daemon.fileno() in ready and not self._talk():
                break
            # Packets first: if this process was held up, the neighbour is not to blame.
            now = time.monotonic()
            for (_, port), listener in self._listeners.items():
                for sender, hop_limit, data in sockets.read_packets(listener):
                    peer = self._aliases.get(sender, sender)
                    if self._takes(peer, port, hop_limit):
                        self._speaker.receive(peer, hop_limit, data, time.monotonic())
            self._speaker.advance(now)
            self._transmit()
            self._report(now)
        handover.leave(self._handover_file, self._speaker.suspend())
        self._speaker.outbox *= 3  # there is no later chance to make up for a lost one
        self._transmit()

    def _takes(self, peer: Peer, port: int, hop_limit: int) -> bool:
        """With TTL security, FRR runs multihop BFD even on a shared link. We answer in kind."""
        if port == self._ports.get(peer, sockets.PORT):
            return True
        session = self._speaker.sessions.get(peer) if peer in self._ports else None
        if (
            session is None
            or hop_limit != HOP_LIMIT
            or (session.received and session.state == State.UP)
        ):
            self._speaker.rejected["not on the session's port"] += 1
            return False
        self._ports[peer] = port
        return True

    def _talk(self) -> bool:
        """Write to the daemon and read from it, never waiting. False once it has said all."""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self._output:
                self._output = self._output[self._daemon.send(self._output) :]
        try:
            while data := self._daemon.recv(1 << 16):
                *lines, self._input = (self._input + data).split(b"\n")
                if lines:
                    self._configure(json.loads(lines[-1])["sessions"])
        except BlockingIOError:
            return True
        except ConnectionError:
            pass
        return False

    def _configure(self, sessions: list[list[int]]) -> None:
        wanted, ports = {}, {}
        aliases: dict[Peer, Peer] = {}
        for ifindex, address, local, interval, multiplier, either_port, *siblings in sessions:
            peer = Peer(ifindex, address)
            wanted[peer] = Timers(interval, multiplier)
            if either_port:
                ports[peer] = self._ports.get(peer, sockets.PORT)
            aliases |= {Peer(sibling, address): peer for sibling in siblings}
            if self._sources.get(peer, local) != local:
                self._forget(peer)
            self._sources[peer] = local
        self._aliases = {alias: peer for alias, peer in aliases.items() if alias not in wanted}
        # A session that is ending takes its leave on the port that it used.
        self._ports = {x: port for x, port in self._ports.items() if x not in wanted} | ports
        self._speaker.configure(wanted, time.monotonic())
        self._report_due = 0

    def _transmit(self) -> None:
        """A socket that cannot be opened is tried again with the session's next packet."""
        for peer, data in self._speaker.outbox:
            try:
                self._listen(sockets.family_of(peer.address), sockets.PORT)
                if peer in self._ports:
                    with contextlib.suppress(OSError):  # another daemon may serve multihop BFD
                        self._listen(sockets.family_of(peer.address), sockets.MULTIHOP_PORT)
                if peer not in self._senders:
                    self._senders[peer] = sockets.open_sender(peer, self._sources[peer])
                port = self._ports.get(peer, sockets.PORT)
                sockets.send_packet(self._senders[peer], peer, port, data)
                self._errors.pop(peer, None)
            except OSError as error:
                self._errors[peer] = error.strerror or str(error)
        self._speaker.outbox.clear()

    def _listen(self, family: socket.AddressFamily, port: int) -> None:
        if (family, port) not in self._listeners:
            try:
                self._listeners[family, port] = sockets.open_listener(family, port)
            except OSError as error:
                reason = f"cannot listen on UDP port {port}: {error.strerror}"
                raise OSError(error.errno, reason) from None
            self._poll.register(self._listeners[family, port], select.POLLIN)

    def _forget(self, peer: Peer) -> None:
        del self._sources[peer]
        self._errors.pop(peer, None)
        if peer in self._senders:
            self._senders.pop(peer).close()

    def _report(self, now: float) -> None:
        """While the daemon does not read, reports are not queued, but failures are kept."""
        for transition in self._speaker.transitions:
            if transition.failed:
                self._failed[transition.peer] = describe(transition.diagnostic)
            self._report_due = 0 if self._failed else self._reported + _REPORT_GAP
        self._speaker.transitions.clear()
        if self._output or now < self._report_due:
            return
        for peer in [peer for peer in self._sources if peer not in self._speaker]:
            self._forget(peer)
            self._ports.pop(peer, None)
        report = {
            "failed": [[*peer, reason] for peer, reason in self._failed.items()],
            "sessions": [
                [*peer, self._row(peer, x, now)] for peer, x in self._speaker.sessions.items()
            ],
            "rejected": self._speaker.rejected,
        }
        self._failed.clear()
        self._output = json.dumps(report).encode() + b"\n"
        self._reported, self._report_due = now, now + _REPORT_INTERVAL

    def _row(self, peer: Peer, session: Session, now: float) -> dict[str, Any]:
        remote, detection = session.remote, session.detection_time
        return {
            "state": str(session.state),
            "seconds_in_state": int(now - session.since),
            "diagnostic": describe(session.diagnostic),
            "remote_state": str(remote.state) if remote else None,
            "remote_diagnostic": describe(remote.diagnostic) if remote else None,
            "transmit_ms": round(session.transmit_interval * 1000),
            "detection_ms": round(detection * 1000) if detection else None,
            "discriminator": session.discriminator,
            "remote_discriminator": remote.my_discriminator if remote else None,
            "sent": session.sent,
            "received": session.received,
            "error": self._errors.get(peer),
        }


if __name__ == "__main__":
    # A service manager signals every process of a unit, but the daemon decides when this one ends.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with socket.socket(fileno=sys.stdin.fileno()) as connection:
        connection.setblocking(False)
        Process(connection, Path(sys.argv[1])).run()
