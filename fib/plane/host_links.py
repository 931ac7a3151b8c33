"""What the data plane needs to know of the host's links. An unchanged one costs next to nothing."""

from collections import Counter
from collections.abc import Collection, Iterable

from fib.entries import IPV6, Address, Interface
from fib.netlink.vlans import Vlan, read_vlan


class HostLinks:
    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._addresses: dict[int, set[Address]] = {}  # of the links that have any of IPv4
        self._holders: Counter[Address] = Counter()
        self._vlans_0: dict[int, Vlan] = {}

    def update(self, interfaces: Iterable[Interface]) -> dict[Address, bool]:
        """Returns the addresses that may have come or gone, and whether some link has each."""
        before, now = self._interfaces, {interface.index: interface for interface in interfaces}
        for ifindex in now.keys() - before.keys():
            if now[ifindex].mac and (vlan := read_vlan(ifindex)) and vlan.id == 0:
                self._vlans_0[ifindex] = vlan
        self._interfaces = now
        moved: set[Address] = set()
        for ifindex in before.keys() - now.keys():
            self._vlans_0.pop(ifindex, None)
            moved |= self._set_addresses(ifindex, set())
        for ifindex, interface in now.items():
            if interface is not before.get(ifindex):
                ipv4 = {own.address for own in interface.addresses if own.address < IPV6}
                moved |= self._set_addresses(ifindex, ipv4)
        return {address: address in self._holders for address in moved}

    def _set_addresses(self, ifindex: int, addresses: set[Address]) -> set[Address]:
        before = self._addresses.pop(ifindex, set())
        if addresses:
            self._addresses[ifindex] = addresses
        self._holders.update(addresses - before)
        for address in before - addresses:
            self._holders[address] -= 1
            if not self._holders[address]:
                del self._holders[address]
        return addresses ^ before

    def handled(self, named: Collection[int]) -> dict[int, Interface]:
        """Ports of a bridge or bond have no address, and are left to their master."""
        return {
            ifindex: interface
            for ifindex, interface in self._interfaces.items()
            if (ifindex in self._addresses or ifindex in named) and not interface.loopback
        }

    def claimed_tags(self) -> dict[int, set[int]]:
        """By link, the kinds of priority tag whose frames go to a VLAN device with ID 0."""
        claimed: dict[int, set[int]] = {}
        for vlan in self._vlans_0.values():
            claimed.setdefault(vlan.parent, set()).add(vlan.ethertype)
        return claimed
