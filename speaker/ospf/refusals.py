"""Routers whose packets an interface drops, remembered so that the operator can see why."""

from dataclasses import dataclass

from fib.entries import Address, format_address
from pathcalc.topology import RouterId
from speaker.ospf.context import Context

_LIMIT = 64


@dataclass(frozen=True, slots=True)
class Refusal:
    router_id: RouterId
    address: Address
    reason: str
    expires: float


class Refusals:
    def __init__(self, context: Context, interface: str) -> None:
        self._context = context
        self._interface = interface
        self._by_address: dict[Address, Refusal] = {}

    def add(self, router_id: RouterId, address: Address, reason: str, lifetime: float) -> None:
        now = self._context.clock.now
        last = self._by_address.pop(address, None)
        if last is None or last.reason != reason or last.expires <= now:
            text = "OSPF refuses packets from %s on %s: %s"
            self._context.warn(text, format_address(address), self._interface, reason)
        if len(self._by_address) >= _LIMIT:
            del self._by_address[next(iter(self._by_address))]
        self._by_address[address] = Refusal(router_id, address, reason, now + lifetime)

    def remove(self, address: Address) -> None:
        self._by_address.pop(address, None)

    def current(self) -> dict[Address, Refusal]:
        now = self._context.clock.now
        return {x.address: x for x in self._by_address.values() if x.expires > now}
