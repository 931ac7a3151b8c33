"""What the data plane needs to know of the host's links. It is worked out when they change."""

from collections.abc import Collection

from fib.entries import IPV6, Interface, Prefix, host_prefix
from fib.host.links import Links


class HostLinks:
    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._addressed: set[int] = set()  # the links that have an IPv4 address
        self.local: set[Prefix] = set()  # those addresses
        self.claimed_tags: dict[int, set[int]] = {}
        """By link, the kinds of priority tag whose frames go to a VLAN device with ID 0."""

    def update(self, links: Links) -> bool:
        """False if nothing has changed since the last call."""
        if links.by_index == self._interfaces:
            return False
        self._interfaces = dict(links.by_index)
        addresses = [address for address in links.owners if address < IPV6]
        self._addressed = {ifindex for address in addresses for ifindex in links.owners[address]}
        self.local = set(map(host_prefix, addresses))
        self.claimed_tags = {}
        for vlan in links.vlans():
            if vlan.id == 0:
                self.claimed_tags.setdefault(vlan.parent, set()).add(vlan.ethertype)
        return True

    def handled(self, named: Collection[int]) -> dict[int, Interface]:
        """Ports of a bridge or bond have no address, and are left to their master."""
        return {
            ifindex: interface
            for ifindex, interface in self._interfaces.items()
            if (ifindex in self._addressed or ifindex in named) and not interface.loopback
        }
