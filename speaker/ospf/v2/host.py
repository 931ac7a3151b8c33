"""The host's links and addresses, followed at a cost that depends only on what changed."""

from collections import Counter
from collections.abc import Mapping

from fib.entries import Address, Interface
from pathcalc.topology import RouterId
from speaker.ospf.v2.addresses import ipv4_addresses, lendable_address


class Host:
    def __init__(self, router_id: RouterId) -> None:
        self.links: dict[str, Interface] = {}
        self.addresses: frozenset[Address] = frozenset()
        """Those of links that are up. A VRRP backup may keep its address on a link that is down."""
        self.lent: Address | None = None  # to links that have no address
        self._router_id = router_id
        self._holders: Counter[Address] = Counter()  # one address may be on several links
        self._lenders: dict[str, Interface] = {}

    def update(self, links: Mapping[str, Interface]) -> set[str]:
        """Returns the names of the links that came, went or changed."""
        before, self.links = self.links, dict(links)
        changed = {
            name
            for name, link in links.items()
            if (old := before.get(name)) is not link and old != link
        }
        changed.update(before.keys() - links.keys())
        holders, touched = self._holders, set[Address]()
        for name in changed:
            lost, gained = _in_use(before.get(name)), _in_use(link := links.get(name))
            holders.subtract(lost)
            holders.update(gained)
            touched.update(lost, gained)
            if link and lendable_address([link], self._router_id) is not None:
                self._lenders[name] = link
            else:
                self._lenders.pop(name, None)
        if flipped := {x for x in touched if bool(holders[x]) != (x in self.addresses)}:
            for address in flipped & self.addresses:
                del holders[address]
            self.addresses = frozenset(flipped ^ self.addresses)
        self.lent = lendable_address(self._lenders.values(), self._router_id)
        return changed


def _in_use(link: Interface | None) -> list[Address]:
    return [own.address for own in ipv4_addresses(link)] if link and link.up else []
