"""The kernel's next-hop objects, by which FRR routes. A change returns the IDs that it affects."""

from collections.abc import Mapping

from fib.entries import NextHop
from fib.host.index import reindex
from fib.netlink.nexthops import KernelNexthop


def _links_of(found: KernelNexthop | None) -> set[int]:
    return {found.hop.ifindex} if found and found.hop else set()


def _members_of(found: KernelNexthop | None) -> set[int]:
    return {member for member, _ in found.members} if found else set()


class NexthopObjects:
    def __init__(self) -> None:
        self._objects: dict[int, KernelNexthop] = {}
        self._on_link: dict[int, set[int]] = {}
        self._groups_with: dict[int, set[int]] = {}

    def __contains__(self, nexthop_id: int) -> bool:
        return nexthop_id in self._objects

    def hops(self, nexthop_id: int) -> tuple[NextHop, ...]:
        """() for one that discards, or is not known."""
        found = self._objects.get(nexthop_id)
        members = (found.members or ((nexthop_id, 1),)) if found else ()
        singles = ((self._objects.get(member), weight) for member, weight in members)
        return tuple(x.hop._replace(weight=weight) for x, weight in singles if x and x.hop)

    def by_link(self, ifindex: int) -> set[int]:
        """The link's own, and the groups that hold one of them."""
        singles = self._on_link.get(ifindex, set())
        return singles.union(*(self._groups_with.get(n, ()) for n in singles))

    def put(self, nexthop_id: int, new: KernelNexthop) -> set[int]:
        if new == self._objects.get(nexthop_id):
            return set()
        self._store(nexthop_id, new)
        return {nexthop_id, *self._groups_with.get(nexthop_id, ())}

    def remove(self, nexthop_id: int) -> set[int]:
        """As Linux does, this takes it out of its groups, and removes those that become empty."""
        self._store(nexthop_id, None)
        groups = set(self._groups_with.get(nexthop_id, ()))
        for group_id in groups:
            group = self._objects[group_id]
            members = tuple(member for member in group.members if member[0] != nexthop_id)
            self._store(group_id, group._replace(members=members) if members else None)
        return groups | {nexthop_id}

    def replace_all(self, found: Mapping[int, KernelNexthop]) -> set[int]:
        affected = self._objects.keys() - found.keys()
        for nexthop_id in affected:
            self._store(nexthop_id, None)
        return affected.union(*(self.put(*item) for item in found.items()))

    def _store(self, nexthop_id: int, new: KernelNexthop | None) -> None:
        old = self._objects.pop(nexthop_id, None)
        if new:
            self._objects[nexthop_id] = new
        reindex(self._on_link, nexthop_id, _links_of(old), _links_of(new))
        reindex(self._groups_with, nexthop_id, _members_of(old), _members_of(new))
