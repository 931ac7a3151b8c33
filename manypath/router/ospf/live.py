"""A neighbour, as the rest of the daemon sees it."""

from dataclasses import dataclass

from fib.entries import Address
from lsa.database import AreaId
from pathcalc.topology import RouterId
from speaker.ospf.neighbor.state_machine import Neighbor


@dataclass(frozen=True, slots=True, order=True)
class LiveNeighbor:
    """A neighbour in state 2-way or beyond, or one that is restarting gracefully."""

    interface: str
    router_id: RouterId
    area: AreaId
    ifindex: int
    address: Address
    local_address: Address

    @classmethod
    def of(cls, neighbor: Neighbor) -> "LiveNeighbor":
        binding = neighbor.link.binding
        return cls(
            binding.name,
            neighbor.router_id,
            neighbor.link.settings.area,
            binding.ifindex,
            neighbor.address,
            binding.address,
        )
