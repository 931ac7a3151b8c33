"""What a link-state protocol provides beside a suite."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from fib.entries import Address, Prefix
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json, Service
from pathcalc.topology import Destination, RouterId


class Leaves(Service, ABC):
    """Owns the devices, over which manypath is a neighbour of its own host.

    It hands the routes that it computes for the host to `Routes`, and fills `state` as the host
    sees it. Its leaves say what `state.speaks_for_host` and `state.accepts_tunnels` ask for.
    """

    fundamental = True
    state: LinkState

    @property
    @abstractmethod
    def in_step(self) -> bool:
        """Whether the suite keeps `state` current. The lease is renewed only while it does."""

    @property
    @abstractmethod
    def present(self) -> bool:
        """Whether the suite has some leaf for a neighbour. If not, the host is a legacy router."""

    @abstractmethod
    def devices(self) -> list[Json]:
        """For `show status`: at least each one's `name`, `protocol`, `area` and `state`."""


class NoLeaves(Leaves):
    """For a router that runs only BGP-XM beside its suite."""

    def __init__(self, state: LinkState) -> None:
        self.state = state

    @property
    def in_step(self) -> bool:
        return True

    @property
    def present(self) -> bool:
        return True

    def devices(self) -> list[Json]:
        return []


class EmptyState(LinkState):
    protocol = "IGP"

    def interfaces(self) -> Mapping[str, bool]:
        return {}

    def owners(self) -> Mapping[Address, RouterId]:
        return {}

    def lookup(self, address: Address) -> tuple[Prefix, RouterId | None] | None:
        return None

    def base_cost(self, prefix: Prefix, destination: Destination) -> int:
        return 0

    def describe(self, prefix: Prefix) -> Json:
        return {}

    def why_unsorted(self, prefix: Prefix) -> str | None:
        return None
