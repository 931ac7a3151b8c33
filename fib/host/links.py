"""The host's links and addresses. An event costs time in proportion to its own link alone."""

from collections.abc import Iterable

from fib.entries import (
    Address,
    Interface,
    InterfaceAddress,
    Prefix,
    host_prefix,
    is_ipv4_link_local,
)
from fib.host.index import reindex
from fib.netlink.links import KernelAddress, KernelLink, Vlan


def _rank(found: KernelAddress) -> tuple[bool, int, bool, bool]:
    """Programs give 169.254 addresses any scope. Among equals the older address comes first."""
    return is_ipv4_link_local(found.own.address), found.scope, found.deprecated, found.secondary


class Links:
    """The setters note what the kernel says, and `settle` brings the public tables up to date."""

    def __init__(self) -> None:
        self.interfaces: dict[str, Interface] = {}  # replaced on a change, so it can be kept
        self.by_index: dict[int, Interface] = {}
        self.owners: dict[Address, set[int]] = {}  # the links that have each address
        self.networks: dict[Prefix, set[int]] = {}  # and those with an address in each subnet
        self.fallen: set[int] = set()  # went down since `settle`, though they may be up again
        self._links: dict[int, KernelLink] = {}
        self._addresses: dict[int, dict[InterfaceAddress, KernelAddress]] = {}
        self._masters: set[int] = set()  # have had ports, which are described by their names
        self._touched: set[int] = set()

    def set_link(self, link: KernelLink) -> None:
        before, self._links[link.ifindex] = self._links.get(link.ifindex), link
        if link != before:
            self._touched.add(link.ifindex)
        self._masters.add(link.master)
        if before and before.up and not link.up:
            self.fallen.add(link.ifindex)
        if (before.name if before else None) != link.name and link.ifindex in self._masters:
            self._touched.update(
                n for n, each in self._links.items() if each.master == link.ifindex
            )

    def remove_link(self, ifindex: int) -> None:
        self._addresses.pop(ifindex, None)
        self._masters.discard(ifindex)
        if self._links.pop(ifindex, None):
            self._touched.add(ifindex)
            self.fallen.add(ifindex)

    def set_address(self, found: KernelAddress) -> None:
        known = self._addresses.setdefault(found.ifindex, {})
        if known.get(found.own) != found:  # a lease that is only renewed changes nothing
            known[found.own] = found
            self._touched.add(found.ifindex)

    def remove_address(self, found: KernelAddress) -> None:
        if self._addresses.get(found.ifindex, {}).pop(found.own, None):
            self._touched.add(found.ifindex)

    def replace_all(self, links: Iterable[KernelLink], addresses: Iterable[KernelAddress]) -> None:
        present = {link.ifindex: link for link in links}
        for ifindex in self._links.keys() - present.keys():
            self.remove_link(ifindex)
        for link in present.values():
            self.set_link(link)
        self._touched.update(self._addresses)
        self._addresses = {}
        for found in addresses:
            self.set_address(found)

    def is_up(self, ifindex: int) -> bool:
        """A link that is not known yet is given the benefit of the doubt."""
        link = self._links.get(ifindex)
        return link is None or link.up

    def details(self, ifindex: int) -> Iterable[KernelAddress]:
        """All that the link has, also while it is unfit."""
        return self._addresses.get(ifindex, {}).values()

    def vlans(self) -> list[Vlan]:
        return [link.vlan for link in self._links.values() if link.vlan]

    def settle(self) -> tuple[set[int], set[Prefix]]:
        """The links that differ from before, and the subnets and addresses that this concerns."""
        changed: dict[int, tuple[Interface | None, Interface | None]] = {}
        for ifindex in self._touched:
            old, new = self.by_index.get(ifindex), self._describe(ifindex)
            if old != new:
                changed[ifindex] = old, new
        self._touched = set()
        prefixes: set[Prefix] = set()
        if changed:
            self.interfaces = dict(self.interfaces)
        for old, _ in changed.values():  # first, as two links may have swapped names
            if old:
                del self.interfaces[old.name], self.by_index[old.index]
        for ifindex, (old, new) in changed.items():
            if new:
                self.interfaces[new.name] = self.by_index[ifindex] = new
            prefixes |= self._move_addresses(ifindex, old, new)
        return set(changed), prefixes

    def _move_addresses(
        self, ifindex: int, old: Interface | None, new: Interface | None
    ) -> set[Prefix]:
        had, has = (set(link.addresses if link else ()) for link in (old, new))
        reindex(self.owners, ifindex, {x.address for x in had}, {x.address for x in has})
        reindex(self.networks, ifindex, {x.network for x in had}, {x.network for x in has})
        same_state = old and new and (old.up, old.name) == (new.up, new.name)
        concerned = had ^ has if same_state else had | has
        return {prefix for own in concerned for prefix in (own.network, host_prefix(own.address))}

    def _describe(self, ifindex: int) -> Interface | None:
        if (link := self._links.get(ifindex)) is None:
            return None
        ranked = sorted(self.details(ifindex), key=_rank)
        master = self._links[link.master].name if link.master in self._links else ""
        unfit = _unfit(link, master, addressed=any(not found.scope for found in ranked))
        addresses = () if unfit else tuple(found.own for found in ranked if found.usable)
        return Interface(
            link.name, ifindex, link.up, link.mtu, addresses, link.loopback, link.mac, master, unfit
        )


def _unfit(link: KernelLink, master: str, addressed: bool) -> str:
    if link.in_vrf:
        what = f"it is in the VRF {master}" if link.master else "it is a VRF"
        return f"{what}, and manypath routes only in the main table"
    if link.master and not addressed:
        return f"it is a port of {master}, which takes its packets; name that instead"
    return ""
