"""Runs the kernel's writer inside a lab's node, with no daemon."""

import asyncio
import ctypes
import fcntl
import inspect
import os
import select
import struct
import threading

from fib.entries import Route, parse_prefix
from fib.kernel import Kernel

SIOCGSKNS = 0x894C
CAP_NET_ADMIN, CAP_BPF = 12, 39


def keep_capabilities(*numbers):
    """For the calling thread, and those that it starts."""
    high, low = divmod(sum(1 << number for number in numbers), 1 << 32)
    header, sets = struct.pack("Ii", 0x20080522, 0), struct.pack("6I", low, low, 0, high, high, 0)
    assert ctypes.CDLL(None).capset(header, sets) == 0


class Driver:
    """A `Kernel` on an event loop in a thread inside the node."""

    def __init__(self, node, labels=True, **options):
        self.node = node
        self._loop = asyncio.new_event_loop()
        with node.socket() as inside:
            namespace = fcntl.ioctl(inside, SIOCGSKNS)
        self._thread = threading.Thread(target=self._run, args=[namespace], daemon=True)
        self._thread.start()
        self.kernel = Kernel(**options)
        self.do(lambda kernel: kernel.start())
        if labels:
            assert self.do(lambda kernel: kernel.labels.load()) is None

    def _run(self, namespace):
        assert ctypes.CDLL(None).setns(namespace, 0) == 0
        os.close(namespace)
        self._loop.run_forever()

    def do(self, action):
        """Run `action(kernel)` on the loop, and wait until the kernel has it all."""

        async def run():
            result = action(self.kernel)
            result = await result if inspect.isawaitable(result) else result
            await self.kernel.settled()
            return result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(120)

    def catch_up(self):
        """Wait until it has dealt with all that the kernel has announced so far."""

        async def drain(kernel):
            watcher = kernel._watcher
            while watcher._resync or select.select([watcher._events], [], [], 0)[0]:
                await asyncio.sleep(0.001)

        self.do(drain)

    def route(self, prefix, *hops, backup=()):
        def action(kernel):
            kernel.routes.set_group(prefix, Route(hops, backup))
            kernel.routes.set_routes([parse_prefix(prefix)], prefix)

        self.do(action)

    def counters(self):
        return self.do(lambda kernel: kernel.labels.counters())

    def accounts(self):
        return self.do(lambda kernel: kernel.labels.accounts())

    def close(self, keep=False):
        """With `keep`, the kernel is left as a killed process leaves it."""
        if self._thread.is_alive():
            self.do(lambda kernel: kernel.close(keep))
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
