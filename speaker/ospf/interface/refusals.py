"""Routers whose packets an interface drops, remembered so that the operator can see why."""

from typing import NamedTuple

from fib.entries import Address
from pathcalc.topology import RouterId
from speaker.ospf.clock import Clock

_LIMIT = 64


class Refusal(NamedTuple):
    router_id: RouterId
    address: Address
    reason: str
    expires: float


class Refusals:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._by_address: dict[Address, Refusal] = {}

    def add(self, router_id: RouterId, address: Address, reason: str, lifetime: float) -> None:
        self.remove(address)
        if len(self._by_address) >= _LIMIT:
            del self._by_address[next(iter(self._by_address))]
        self._by_address[address] = Refusal(router_id, address, reason, self._clock.now + lifetime)

    def remove(self, address: Address) -> None:
        self._by_address.pop(address, None)

    def current(self) -> dict[Address, Refusal]:
        now = self._clock.now
        return {x.address: x for x in self._by_address.values() if x.expires > now}
