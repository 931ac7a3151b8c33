"""The link and the address that each session depends on, so that it can end along with them.

TCP would notice only at the hold time. If the link came back sooner, as when the neighbour reboots,
routes that it no longer has would be used again.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from fib.entries import Address, format_address
from fib.host.picture import Host
from manypath.config.bgp_neighbor import Neighbor
from manypath.router.bfd.clients import BfdPeer


class Footing(NamedTuple):
    local: Address
    ifindex: int  # 0 unless the neighbour is on a link of ours
    routable: bool  # its TTL lets it go round that link


class SessionLinks:
    """An entry outlasts its session, for the sake of stale routes."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.of: dict[Address, Footing] = {}

    def up(self, neighbor: Address, local: Address, routable: bool) -> None:
        link = self._host.link_to(neighbor)
        # A socket can have an address that no link lists, such as any of a loopback's subnet.
        own = local if self._host.owns(local) else 0
        self.of[neighbor] = Footing(own, link.index if link else 0, routable)

    def keep(self, neighbors: Collection[Address]) -> None:
        self.of = {address: each for address, each in self.of.items() if address in neighbors}

    def bfd_peers(self, neighbors: Mapping[Address, Neighbor]) -> list[BfdPeer]:
        """Those with `bfd` that are on a link of ours, watched from the session's own address."""
        host, peers = self._host, []
        for address, neighbor in neighbors.items():
            if neighbor.bfd and (link := host.link_to(address)):
                known = self.of[address].local if address in self.of else 0
                local = neighbor.local_address or known or host.source_for(link, address)
                high_ttl = bool(neighbor.ttl_security) or neighbor.multihop
                peers.append(BfdPeer(link.name, address, local, high_ttl))
        return peers

    def lost(self, fallen: set[int]) -> Iterator[tuple[Address, str]]:
        """The neighbours that the host's last change has cut off, and how."""
        host = self._host
        for neighbor, (local, ifindex, routable) in list(self.of.items()):
            link = host.link_to(neighbor)
            now = link.index if link else ifindex  # another link may be on the same subnet
            if {ifindex, now} <= fallen and not (routable and self._elsewhere(local, ifindex)):
                reason = "its link went down"
            elif local and not host.owns(local):
                reason = f"our address {format_address(local)} is gone"
            else:
                self.of[neighbor] = Footing(local, now, routable)
                continue
            del self.of[neighbor]
            yield neighbor, reason

    def _elsewhere(self, local: Address, ifindex: int) -> bool:
        return self._host.links.owners.get(local) != {ifindex}
