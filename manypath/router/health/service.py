"""`use: healthiest`: probes the paths of the rules that ask for it, and answers others' probes."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fib.entries import Address, Prefix, format_address, holds, make_prefix, split_prefix
from fib.label import encode_label
from manypath.config.steer import SteerRule
from manypath.router.core import Core
from manypath.router.health.monitor import Monitor
from manypath.router.health.probes import ECHO, ECHO_REPLY, PROBE, ProbeSocket, Receipts
from manypath.router.health.verdict import PathHealth
from manypath.router.paths.explicit import Explicit, LivePath
from manypath.router.paths.labels import Draft, LabelSource, OfferedPath
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json, Metric, Service
from pathcalc.topology import Destination

log = logging.getLogger("manypath.health")

MAX_WATCHES = 64
MAX_RECEIPTS = 2000  # a second
SILENT_AFTER = 50  # rounds

_Key = tuple[SteerRule, Destination]


@dataclass(slots=True)
class _Watch:
    monitor: Monitor
    paths: Sequence[LivePath]
    options: list[bytes]
    due: float = 0.0


class Health(Service, LabelSource):
    def __init__(self, core: Core, state: LinkState, explicit: Explicit) -> None:
        self._core = core
        self._state = state
        self._explicit = explicit
        self._watches: dict[_Key, _Watch] = {}
        self._previous: dict[_Key, _Watch] = {}
        self._unwatched = 0
        self._receipts = Receipts()
        self._receipts_sent = (0, 0)  # a second, and how many in it
        self._timer: asyncio.Handle | None = None
        self._probes = self._moves = 0
        self._stopped = False

    async def start(self) -> None:
        self._socket = ProbeSocket()
        asyncio.get_running_loop().add_reader(self._socket.socket, self._receive)

    async def stop(self, graceful: bool) -> None:
        self._stopped = True
        asyncio.get_running_loop().remove_reader(self._socket.socket)
        self._socket.socket.close()

    def fill(self, draft: Draft) -> None:
        """The rules are about to be compiled, and `choose` renews the watches still wanted."""
        self._previous, self._watches, self._unwatched = self._watches, {}, 0

    def choose(self, rule: SteerRule, destination: Destination, paths: list[LivePath]) -> LivePath:
        key = rule, destination
        if len(paths) < 2:
            return paths[0]
        if len(self._watches) >= MAX_WATCHES:
            self._unwatched += 1
            return paths[0]
        target, probed = self._target(rule, destination, paths)
        watch = self._previous.get(key)
        if watch is None or (watch.monitor.target, watch.paths) != (target, probed):
            watch = _renew(watch, target, probed)
        self._watches[key] = watch
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_soon(self._tick)
        return paths[watch.monitor.verdict.active]

    def annotate(self, prefix: Prefix, offer: OfferedPath) -> Json:
        destination = self._state.destinations.of.get(prefix)
        for (_, watched), watch in self._watches.items():
            for number, live in enumerate(watch.paths):
                routers = [format_address(router) for router in live.path.routers]
                if watched == destination and routers == offer.facts["routers"]:
                    return {"health": _describe(watch.monitor, number)}
        return {}

    def warnings(self) -> Iterator[str]:
        for watch in self._watches.values():
            monitor = watch.monitor
            if not monitor.answered and len(monitor.verdict.paths[0].delivered) > SILENT_AFTER:
                yield (
                    f"healthiest: {format_address(monitor.target)} answers no pings, so its paths "
                    "cannot be judged; name an address that does with `probe`"
                )
        if self._unwatched:
            yield (
                f"healthiest: {self._unwatched} destinations are past the limit of {MAX_WATCHES} "
                "and stay on their first path; narrow the rule's `to`"
            )

    def metrics(self) -> Iterator[Metric]:
        yield Metric("probes_total", "Health probes sent", self._probes)
        yield Metric("health_moves_total", "Changes of the healthiest path", self._moves)

    def _target(
        self, rule: SteerRule, destination: Destination, paths: list[LivePath]
    ) -> tuple[Address, list[LivePath]]:
        """The address to probe, and the same paths as they lead to that address."""
        table, to, probe = self._state.destinations, rule.match.to, rule.use.probe
        prefixes = table.matching(to or None)[destination]
        if probe and any(holds(prefix, probe) for prefix in prefixes):
            return probe, paths
        if to and to & 0xFF == 32:
            return to >> 8, paths
        last = paths[0].path.routers[-1]
        if loopback := table.of.get(make_prefix(last, 32)):
            by_routers = {live.path.routers: live for live in self._explicit.paths(loopback)}
            if all(live.path.routers in by_routers for live in paths):
                return last, [by_routers[live.path.routers] for live in paths]
        # Of `to` and a prefix that carries it, the narrower. Its first host is usually a router.
        address, length = split_prefix(max(to or 0, min(prefixes), key=lambda p: p & 0xFF))
        return address + (length < 31), paths

    def _tick(self) -> None:
        self._timer = None
        if self._stopped or not self._watches:
            return
        self._receive()
        now = time.monotonic()
        wanted = sum(w.monitor.rate(now) * len(w.paths) for w in self._watches.values())
        slowdown = max(wanted / self._core.config.probes.rate, 1.0)
        for watch in self._watches.values():
            monitor = watch.monitor
            was = monitor.verdict.active
            if reason := monitor.advance(now):
                self._moved(watch, was, reason)
            if now >= watch.due:
                interval = slowdown / monitor.rate(now)
                watch.due = max(watch.due + interval, now + interval / 2)
                for path, probe in monitor.probe(time.monotonic()):
                    self._socket.send(monitor.target, probe, watch.options[path])
                self._probes += len(watch.paths)
        wait = min(watch.due for watch in self._watches.values()) - time.monotonic()
        self._timer = asyncio.get_running_loop().call_later(wait, self._tick)

    def _moved(self, watch: _Watch, was: int, reason: str) -> None:
        old, new = (
            " ".join(map(format_address, watch.paths[number].path.routers))
            for number in (was, watch.monitor.verdict.active)
        )
        log.info("leaving path %s for %s: %s", old, new, reason)
        self._moves += 1
        self._core.labels.refresh()

    def _receive(self) -> None:
        monitors = {watch.monitor.session: watch.monitor for watch in self._watches.values()}
        for source, message, age in self._socket.receive():
            if message.type == ECHO_REPLY and message.session in monitors:
                monitors[message.session].receive(message, time.monotonic() - age)
            elif (message.type, message.kind) == (ECHO, PROBE) and self._may_answer(source):
                self._socket.send(source, self._receipts.record(source, message))

    def _may_answer(self, source: Address) -> bool:
        second, count = self._receipts_sent
        if second != int(time.monotonic()):
            second, count = int(time.monotonic()), 0
        self._receipts_sent = second, count + 1
        if count >= MAX_RECEIPTS or not self._core.config.probes.receipts:
            return False
        found = self._state.lookup(source)
        return found is not None and found[0] & 0xFF > 0


def _renew(old: _Watch | None, target: Address, paths: list[LivePath]) -> _Watch:
    """A watch on other paths, which keeps what is known of those that remain."""
    known: dict[tuple[int, ...], PathHealth] = {}
    in_use = None
    if old:
        healths = old.monitor.verdict.paths
        known = {live.path.routers: h for live, h in zip(old.paths, healths, strict=True)}
        in_use = old.paths[old.monitor.verdict.active].path.routers
    routers = [live.path.routers for live in paths]
    states = [known.get(path) or PathHealth(time.monotonic()) for path in routers]
    # Stay where we are only if the paths before it were left for a reason.
    active = next((n for n, path in enumerate(routers) if path == in_use or not states[n].hold), 0)
    options = [encode_label(live.label) for live in paths]
    return _Watch(Monitor(target, states, active), paths, options)


def _describe(monitor: Monitor, number: int) -> Json:
    path = monitor.verdict.paths[number]
    return {
        "in_use": number == monitor.verdict.active,
        "loss": None if path.loss is None else round(path.loss, 3),
        "rtt_ms": None if path.delay is None else round(path.delay * 1000, 3),
        "loss_of": "way out" if monitor.receipts else "round trip",
        "target": format_address(monitor.target),
    }
