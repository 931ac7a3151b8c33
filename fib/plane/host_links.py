"""What the data plane needs to know of the host's links. An unchanged one costs next to nothing."""

from collections.abc import Collection

from fib.entries import IPV6, Address, Interface
from fib.host.links import Links


class HostLinks:
    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._addressed: set[int] = set()  # the links that have an IPv4 address
        self.claimed_tags: dict[int, set[int]] = {}
        """By link, the kinds of priority tag whose frames go to a VLAN device with ID 0."""

    def update(self, links: Links) -> dict[Address, bool]:
        """Returns the addresses that may have come or gone, and whether some link has each."""
        before, now = self._interfaces, dict(links.by_index)
        self._interfaces = now
        old = [link for ifindex, link in before.items() if link is not now.get(ifindex)]
        new = [link for ifindex, link in now.items() if link is not before.get(ifindex)]
        self._addressed -= {link.index for link in old}
        self._addressed |= {link.index for link in new if _ipv4_addresses([link])}
        if old or new:
            self.claimed_tags = {}
            for vlan in links.vlans():
                if vlan.id == 0:
                    self.claimed_tags.setdefault(vlan.parent, set()).add(vlan.ethertype)
        return {x: x in links.owners for x in _ipv4_addresses(old) ^ _ipv4_addresses(new)}

    def handled(self, named: Collection[int]) -> dict[int, Interface]:
        """Ports of a bridge or bond have no address, and are left to their master."""
        return {
            ifindex: interface
            for ifindex, interface in self._interfaces.items()
            if (ifindex in self._addressed or ifindex in named) and not interface.loopback
        }


def _ipv4_addresses(links: list[Interface]) -> set[Address]:
    return {own.address for link in links for own in link.addresses if own.address < IPV6}
