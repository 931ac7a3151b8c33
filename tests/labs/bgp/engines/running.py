"""An engine on a thread of its own, inside a network namespace, with a record of its events."""

import asyncio
import contextlib
import ctypes
import inspect
import os
import threading
from collections import defaultdict
from pathlib import Path

from speaker.bgp.engines import create_engine
from speaker.bgp.events import Down, Received, Up
from tests.waiting import wait_for

ENGINES = ("exabgp", "native")
CLONE_NEWNET = 0x40000000
libc = ctypes.CDLL(None, use_errno=True)


@contextlib.contextmanager
def network_namespace(path=None):
    """Move this thread into that namespace, or a new one. Threads that it starts stay there."""
    with open("/proc/thread-self/ns/net") as home:
        if path is None:
            failed = libc.unshare(CLONE_NEWNET)
        else:
            with open(path) as target:
                failed = libc.setns(target.fileno(), CLONE_NEWNET)
        if failed:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        try:
            yield
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0


class Running:
    """Engine methods can be called on it from the test's thread."""

    def __init__(self, name):
        self.name = name
        self.events = []
        self.up = {}
        self.tables = defaultdict(dict)  # neighbour -> (prefix, path ID) -> attributes
        self._loop = asyncio.new_event_loop()
        self._errors = []
        self._loop.set_exception_handler(lambda loop, context: self._errors.append(context))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.thread_id = self._thread.native_id
        self.engine = create_engine(name, self._record)

    def _record(self, event):
        if isinstance(event, Up):
            self.up[event.neighbor] = event.negotiated
        elif isinstance(event, Down):
            del self.up[event.neighbor]
            self.tables[event.neighbor].clear()
        elif isinstance(event, Received):
            table = self.tables[event.neighbor]
            for attributes, prefixes, path_id in event.updates:
                for prefix in prefixes:
                    table.pop((prefix, path_id), None)
                    if attributes:
                        table[prefix, path_id] = attributes
        self.events.append(event)

    def call(self, function, *args, **options):
        async def run():
            result = function(*args, **options)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(120)

    def __getattr__(self, method):
        return lambda *args, **options: self.call(getattr(self.engine, method), *args, **options)

    def seen(self, kind):
        return [event for event in self.events[:] if isinstance(event, kind)]

    def wait_up(self, address):
        return wait_for(lambda: self.up.get(address), "the session", interval=0.02)

    def wait_event(self, kind, count=1):
        wait_for(lambda: len(self.seen(kind)) >= count, kind.__name__, interval=0.02)
        return self.seen(kind)[count - 1]

    def route(self, address, prefix, path_id=0):
        table = self.tables[address]
        return wait_for(lambda: table.get((prefix, path_id)), "the route", interval=0.02)

    def children(self):
        children = Path(f"/proc/self/task/{self.thread_id}/children")
        return [int(pid) for pid in children.read_text().split()]

    def cpu_seconds(self):
        tasks = [f"self/task/{self.thread_id}", *self.children()]
        rows = (Path(f"/proc/{task}/stat").read_text().rpartition(")")[2].split() for task in tasks)
        return sum(int(row[11]) + int(row[12]) for row in rows) / os.sysconf("SC_CLK_TCK")

    def close(self):
        self.stop()
        left = self.children()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        assert not left
        assert not self._errors
