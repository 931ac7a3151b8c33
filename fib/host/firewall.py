"""Follows the host's firewall, as far as the data plane must know of it.

The kernel passes on one event for each transaction of nftables. The rules are then read in a
thread, and the longer that takes, the longer is the pause before the next reading.
"""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fib.host.iptables import MODULES, Ruleset, read_legacy_tables
from fib.host.nftables import read_ruleset
from fib.netlink import nftables
from fib.netlink.channel import Channel
from fib.netlink.events import EventsLost, Subscription, only

_POLL = 2.0  # seconds; legacy iptables has no events
_PAUSE = 50  # times the processor time of a reading
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 60.0
_EVENTS_AT_ONCE = 1000

T = TypeVar("T")


def _is_a_module(name: str) -> bool:
    """As far as can be seen: a container may lack the list."""
    with contextlib.suppress(OSError):
        listed = Path("/lib/modules", os.uname().release, "modules.dep").read_bytes()
        return f"/{name}.ko".encode() in listed
    return False


def _read_nftables() -> Ruleset | None:
    """None if it failed, as when a set went meanwhile."""
    with contextlib.suppress(OSError), contextlib.closing(Channel(nftables.NETFILTER)) as channel:
        return read_ruleset(channel)
    return None


def _timed(read: Callable[[], T]) -> tuple[T, float]:
    """Also gives the pause that the reading has earned."""
    start = time.thread_time()
    return read(), min((time.thread_time() - start) * _PAUSE, _LONGEST_PAUSE)


class Firewall:
    """`on_change` is called when an answer may differ."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._loop = asyncio.get_running_loop()
        self._events: Subscription | None = None
        self._due = asyncio.Event()
        self._modular = not (MODULES / "nf_tables").exists() and _is_a_module("nf_tables")
        self._ruleset = (_read_nftables() if self._subscribe() else None) or Ruleset()
        self._legacy = read_legacy_tables()
        self._tasks = asyncio.create_task(self._follow()), asyncio.create_task(self._poll())

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._events:
            self._loop.remove_reader(self._events)
            self._events.close()
            self._events = None

    @property
    def sees_forwarding(self) -> bool:
        """Some rule may filter or translate a packet by the link that it leaves on."""
        return self._legacy.sees_forwarding or self._ruleset.sees_forwarding

    def may_drop_input(self, udp_port: int) -> bool:
        """An input chain drops what no rule accepts, and none of its rules names the port."""
        closed = self._ruleset.closed_inputs + self._legacy.closed_inputs
        return any(not any(udp_port in ports for ports in named) for named in closed)

    def _subscribe(self) -> bool:
        """To subscribe would load the module, and while that is not loaded there are no rules."""
        if self._modular and not (MODULES / "nf_tables").exists():
            return False
        try:
            sieve = only(nftables.NEW_GENERATION)
            self._events = Subscription([nftables.GROUP], sieve, nftables.NETFILTER)
        except OSError:
            self._modular = True  # so it is tried again only if the module turns up
            return False
        self._loop.add_reader(self._events, self._on_events, self._events)
        return True

    def _on_events(self, events: Subscription) -> None:
        with contextlib.suppress(EventsLost):
            events.read(_EVENTS_AT_ONCE)
        self._due.set()

    async def _poll(self) -> None:
        pause = 0.0
        while True:
            await asyncio.sleep(max(pause, _POLL))
            if self._events is None and self._subscribe():
                self._due.set()
            legacy, pause = await asyncio.to_thread(_timed, read_legacy_tables)
            if legacy != self._legacy:
                self._legacy = legacy
                self._loop.call_soon(self._on_change)

    async def _follow(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            ruleset, pause = await asyncio.to_thread(_timed, _read_nftables)
            if ruleset is not None and ruleset != self._ruleset:
                self._ruleset = ruleset
                self._loop.call_soon(self._on_change)
            await asyncio.sleep(max(pause, _SHORTEST_PAUSE))
