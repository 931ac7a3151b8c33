"""Calls the suite until it answers. FRR refuses 127.0.0.1, and BIRD is set to take only that."""

import asyncio
import math
import time

from fib.entries import IPV6, Address, is_loopback, parse_address
from manypath.config.beside_bgp import BesideBgp
from manypath.router.core import Core
from manypath.suites.bgp import CALLER, HOLD_TIME
from speaker.bgp.engine import Listener, Status
from speaker.bgp.native.engine import NativeEngine
from speaker.bgp.neighbor import Family, Neighbor

LOCALHOST = parse_address("127.0.0.1")
NO_ANSWER = "cannot connect: no answer"

_TURN = 0.5  # seconds that each address gets to take a call
_POLL = 0.1
_TALKING = "opensent", "openconfirm", "established"


def identifier(router_id: int) -> int:
    """Our BGP ID. A router drops the routes that bear its own, so it is one that none has."""
    ours = 127 << 24 | router_id & 0xFFFFFF
    return ours ^ 1 if ours == router_id else ours


class Caller:
    def __init__(self, core: Core, config: BesideBgp, listener: Listener) -> None:
        self.config = config
        self.engine = NativeEngine(listener, calls_only=True)
        self.address = LOCALHOST  # the one that is being called, or has answered
        self.failures: dict[Address, str] = {}  # of the latest round of calls
        self.last_session = -math.inf  # when it ended
        self._core = core
        self._task = core.spawn(self._run())

    @property
    def status(self) -> Status:
        return self.engine.status(self.address)

    def suits(self, config: BesideBgp) -> bool:
        ours = self.config
        return (ours.as_, ours.password, ours.address) == (
            config.as_,
            config.password,
            config.address,
        )

    async def stop(self) -> None:
        self._task.cancel()
        await self.engine.stop()

    def _addresses(self) -> list[Address]:
        """Only the host's own: no call leaves it."""
        host, router_id = self._core.host, self._core.config.router_id
        if (given := self.config.address) is not None:
            return [given] if is_loopback(given) or host.owns(given) else []
        links = sorted(host.interfaces.values(), key=lambda x: (not x.loopback, not x.up, x.index))
        own = [router_id] if host.owns(router_id) else []
        own += [each.address for link in links for each in link.addresses]
        return [*[x for x in own if x < IPV6 and not is_loopback(x)][:1], LOCALHOST]

    async def _run(self) -> None:
        while True:
            failures: dict[Address, str] = {}
            for address in sorted(self._addresses(), key=lambda x: x != self.address):
                while await self._call(address):
                    failures, self.failures, self.last_session = {}, {}, time.monotonic()
                failures[address] = self.status.last_error or NO_ANSWER
            self.failures = failures
            await asyncio.sleep(_POLL)

    async def _call(self, address: Address) -> bool:
        """Returns when the call has failed or, with True, when its session has ended."""
        self.address = address
        self.engine.configure([])
        self.engine.configure([self._neighbor()])
        loop, answered = asyncio.get_running_loop(), False
        end = loop.time() + _TURN
        while loop.time() < end or self.status.state in _TALKING:
            await asyncio.sleep(_POLL)
            answered |= self.status.state == "established"
        return answered

    def _neighbor(self) -> Neighbor:
        return Neighbor(
            self.address,
            self.config.as_,
            self.config.as_,
            identifier(self._core.config.router_id),
            frozenset({Family.IPV4}),
            local_address=parse_address(CALLER),
            password=self.config.password.get_secret_value(),
            hold_time=HOLD_TIME,
            add_path=True,
            open_wait=10,
        )
