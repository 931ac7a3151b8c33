"""Hands the wanted sessions to the BFD process, and its reports to the protocols."""

import asyncio
import contextlib
import json
import logging
import socket
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fib.entries import format_address
from fib.host.picture import HostChanges
from manypath.config.model import Config
from manypath.router.bfd.clients import BfdPeer
from manypath.router.core import Core
from manypath.router.service import Json, Metric, Service

log = logging.getLogger("manypath.bfd")

MAX_SESSIONS = 256
_PATIENCE = 30  # seconds before a session with no answer is warned of
_RESTART_DELAY = 1.0
_EXIT_TIMEOUT = 2.0

_Key = tuple[int, int]  # ifindex and address


class BfdService(Service):
    """The process starts with the first session, so a router without BFD does not pay for it."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._clients: dict[_Key, dict[str, BfdPeer]] = {}
        self._excess = 0
        self._rows: dict[_Key, Json] = {}
        self._rejected: dict[str, int] = {}
        self._failures = 0
        self._task: asyncio.Task[None] | None = None
        self._writer: asyncio.StreamWriter | None = None
        self._stopping = False

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"bfd": self._show}

    async def start(self) -> None:
        self._core.bfd.changed.connect(self._reconcile)
        self._core.host_changed.connect(self._on_host)
        self._reconcile()

    def configure(self, previous: Config) -> None:
        if previous.bfd != self._core.config.bfd:
            self._reconcile()

    async def stop(self, graceful: bool) -> None:
        """The sessions last until the daemon's tasks end, so that the protocols can take leave."""
        self._stopping = True
        if not graceful:
            self._clients = {}

    def warnings(self) -> Iterator[str]:
        if self._excess:
            yield f"BFD: {self._excess} neighbours are not watched; the limit is {MAX_SESSIONS}"
        for row in self._sessions():
            unanswered = not row["received"] and row["seconds_in_state"] >= _PATIENCE
            if problem := row.get("error") or (unanswered and "the neighbour has never answered"):
                yield f"BFD with {row['address']} on {row['interface']}: {problem}"

    def metrics(self) -> Iterator[Metric]:
        for row in self._sessions():
            labels = {"interface": row["interface"], "address": row["address"]}
            yield Metric("bfd_session_up", "Whether it is up", int(row["state"] == "up"), labels)
        yield Metric("bfd_failures_total", "BFD sessions that lost their path", self._failures)
        for reason, count in self._rejected.items():
            yield Metric("bfd_rejected_total", "BFD packets discarded", count, {"reason": reason})

    def _show(self) -> Json:
        return {
            "sessions": self._sessions(),
            "failures": self._failures,
            "rejected": self._rejected,
        }

    def _sessions(self) -> list[Json]:
        return [
            {"interface": peer.interface, "address": format_address(peer.address)}
            | {"protocols": sorted(clients)}
            | self._rows[key]
            for key, clients in sorted(self._clients.items())
            if key in self._rows
            for peer in [min(clients.values())]
        ]

    def _on_host(self, changes: HostChanges) -> None:
        if changes.links:
            self._reconcile()

    def _reconcile(self) -> None:
        if self._stopping:
            return
        wanted: dict[_Key, dict[str, BfdPeer]] = {}
        for protocol, peers in self._core.bfd.wanted.items():
            for peer in peers:
                if interface := self._core.interfaces.get(peer.interface):
                    wanted.setdefault((interface.index, peer.address), {})[protocol] = peer
        # Past the limit, the sessions that run already keep their places.
        kept = sorted(wanted, key=lambda key: (key not in self._clients, key))[:MAX_SESSIONS]
        self._clients, self._excess = {key: wanted[key] for key in kept}, len(wanted) - len(kept)
        if self._clients and self._task is None:
            self._task = self._core.spawn(self._supervise())
        self._send()

    def _send(self) -> None:
        if self._writer is None or self._writer.is_closing():
            return
        sessions = []
        for key, clients in self._clients.items():
            # BGP's address comes first, as a neighbour's BGP may insist on it and its OSPF not.
            peer = next((x for _, x in sorted(clients.items()) if x.local), min(clients.values()))
            milliseconds, multiplier = self._core.config.bfd.timers(peer.interface)
            either_port = all(each.either_port for each in clients.values())
            settings = peer.local, milliseconds * 1000, multiplier, either_port
            sessions.append([*key, *settings, *self._core.host.siblings(*key)])
        self._writer.write(json.dumps({"sessions": sessions}).encode() + b"\n")

    async def _supervise(self) -> None:
        while True:
            try:
                await self._run_process()
                log.error("the BFD process ended, and is started again")
            except OSError as error:
                log.error("the BFD process failed, and is started again: %s", error)
            self._rows = {}
            await asyncio.sleep(_RESTART_DELAY)

    async def _run_process(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            reader, self._writer = await asyncio.open_unix_connection(sock=ours, limit=1 << 22)
            handover_file = self._core.run_dir / "bfd-sessions"
            command = (sys.executable, "-P", "-m", f"{__package__}.process", handover_file)
            try:
                # In the daemon's session it would share a scheduling group with it, and wake late.
                process = await asyncio.create_subprocess_exec(
                    *command, stdin=theirs.fileno(), start_new_session=True
                )
            except OSError:
                self._writer.close()
                raise
        try:
            self._send()
            while (line := await reader.readline()).endswith(b"\n"):
                self._take_report(json.loads(line))
        finally:
            self._send()  # whatever is still wanted gets suspended, and the rest shut down
            self._writer.close()
            try:
                await asyncio.wait_for(process.wait(), _EXIT_TIMEOUT)
            except TimeoutError:
                with contextlib.suppress(ProcessLookupError):
                    process.kill()

    def _take_report(self, report: Json) -> None:
        before, self._rejected = self._rows, report["rejected"]
        self._rows = {(ifindex, address): row for ifindex, address, row in report["sessions"]}
        failed = {(ifindex, address): reason for ifindex, address, reason in report["failed"]}
        # A protocol that drops a neighbour changes `_clients` under this loop.
        for key, clients in list(self._clients.items()):
            name = (format_address(key[1]), min(clients.values()).interface)
            was_up, is_up = (x.get(key, {}).get("state") == "up" for x in (before, self._rows))
            if key in failed:
                self._failures += 1
                for protocol, peer in clients.items():
                    self._core.bfd.failed.emit(protocol, peer)
                log.warning("BFD with %s on %s failed: %s", *name, failed[key])
            elif is_up != was_up:
                log.info("BFD with %s on %s is %s", *name, "up" if is_up else "shut down")
