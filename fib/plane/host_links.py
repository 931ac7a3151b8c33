"""What the data plane needs to know of the host's links. An unchanged one costs next to nothing."""

from collections.abc import Collection
from typing import NamedTuple

from fib.entries import IPV6, Address, Interface
from fib.host.links import Links


class LinkFacts(NamedTuple):
    mtu: int
    address: Address = 0  # its first IPv4 address
    claimed_tags: frozenset[int] = frozenset()  # whose frames go to a VLAN device with ID 0
    ethernet: bool = True


class HostLinks:
    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._addressed: set[int] = set()  # the links that have an IPv4 address
        self._claimed: dict[int, frozenset[int]] = {}
        self.facts: dict[int, LinkFacts] = {}

    def update(self, links: Links) -> dict[Address, bool]:
        """Returns the addresses that may have come or gone, and whether some link has each."""
        before, now = self._interfaces, dict(links.by_index)
        self._interfaces = now
        old = [link for ifindex, link in before.items() if link is not now.get(ifindex)]
        new = [link for ifindex, link in now.items() if link is not before.get(ifindex)]
        self._addressed -= {link.index for link in old}
        self._addressed |= {link.index for link in new if _ipv4_addresses([link])}
        if old or new:
            self._describe(links, {link.index for link in (*old, *new)})
        return {x: x in links.owners for x in _ipv4_addresses(old) ^ _ipv4_addresses(new)}

    def _describe(self, links: Links, changed: set[int]) -> None:
        claimed: dict[int, frozenset[int]] = {}
        for vlan in links.vlans():
            if vlan.id == 0:
                claimed[vlan.parent] = claimed.get(vlan.parent, frozenset()) | {vlan.ethertype}
        changed.update(ifindex for ifindex, _ in claimed.items() ^ self._claimed.items())
        self._claimed = claimed
        for ifindex in changed:
            self.facts.pop(ifindex, None)
            if link := self._interfaces.get(ifindex):
                address = next((own.address for own in link.addresses if own.address < IPV6), 0)
                tags = claimed.get(ifindex, frozenset())
                self.facts[ifindex] = LinkFacts(link.mtu, address, tags, bool(link.mac))

    def handled(self, named: Collection[int]) -> dict[int, Interface]:
        """Ports of a bridge or bond have no address, and are left to their master."""
        return {
            ifindex: interface
            for ifindex, interface in self._interfaces.items()
            if (ifindex in self._addressed or ifindex in named) and not interface.loopback
        }


def _ipv4_addresses(links: list[Interface]) -> set[Address]:
    return {own.address for link in links for own in link.addresses if own.address < IPV6}
