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

from fib.host.ruleset import Ruleset, read_ruleset
from fib.netlink import nftables
from fib.netlink.channel import Channel
from fib.netlink.events import EventsLost, Subscription, only

_POLL = 2.0  # seconds; legacy iptables has no events
_PAUSE = 50  # times the processor time of a reading
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 60.0
_EVENTS_AT_ONCE = 1000
_LOADED = Path("/sys/module")
_LEGACY_TABLES = Path("/proc/thread-self/net/ip_tables_names")


def _is_a_module(name: str) -> bool:
    """As far as can be seen: a container may lack the list."""
    with contextlib.suppress(OSError):
        listed = Path("/lib/modules", os.uname().release, "modules.dep").read_bytes()
        return f"/{name}.ko".encode() in listed
    return False


def _has_legacy_tables() -> bool:
    try:
        return bool(_LEGACY_TABLES.read_text())
    except PermissionError:  # only root may read it, and to ask for a table would create it
        built_in = not (_LOADED / "ip_tables/initstate").exists()
        return built_in or any(_LOADED.glob("iptable_*"))
    except OSError:
        return False


def _read() -> tuple[Ruleset | None, float]:
    """None if it failed, as when a set went meanwhile. Also gives the processor time."""
    start, ruleset = time.thread_time(), None
    with contextlib.suppress(OSError), contextlib.closing(Channel(nftables.NETFILTER)) as channel:
        ruleset = read_ruleset(channel)
    return ruleset, time.thread_time() - start


class Firewall:
    """`on_change` is called when an answer may differ."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._loop = asyncio.get_running_loop()
        self._events: Subscription | None = None
        self._due = asyncio.Event()
        self._modular = not (_LOADED / "nf_tables").exists() and _is_a_module("nf_tables")
        self._ruleset = (_read()[0] if self._subscribe() else None) or Ruleset()
        self._legacy = _has_legacy_tables()
        self._timer = self._loop.call_later(_POLL, self._poll)
        self._reader = asyncio.create_task(self._keep_reading())

    def close(self) -> None:
        self._timer.cancel()
        self._reader.cancel()
        if self._events:
            self._loop.remove_reader(self._events)
            self._events.close()
            self._events = None

    @property
    def sees_forwarding(self) -> bool:
        """Some rule may filter or translate a packet by the link that it leaves on."""
        return self._legacy or self._ruleset.sees_forwarding

    def may_drop_input(self, udp_port: int) -> bool:
        """An input chain drops what no rule accepts, and none of its rules names the port."""
        return any(
            not any(udp_port in ports for ports in named) for named in self._ruleset.closed_inputs
        )

    def _subscribe(self) -> bool:
        """To subscribe would load the module, and while that is not loaded there are no rules."""
        if self._modular and not (_LOADED / "nf_tables").exists():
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

    def _poll(self) -> None:
        self._timer = self._loop.call_later(_POLL, self._poll)
        if self._events is None and self._subscribe():
            self._due.set()
        if self._legacy != (legacy := _has_legacy_tables()):
            self._legacy = legacy
            self._on_change()

    async def _keep_reading(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            ruleset, cost = await asyncio.to_thread(_read)
            if ruleset is not None and ruleset != self._ruleset:
                self._ruleset = ruleset
                self._loop.call_soon(self._on_change)
            await asyncio.sleep(min(max(cost * _PAUSE, _SHORTEST_PAUSE), _LONGEST_PAUSE))
