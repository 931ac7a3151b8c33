"""Next-hop groups in the kernel. Routes name a group, so its hops can change without them.

Losing carrier makes the kernel take a hop out of its groups, and delete a group that becomes
empty together with its routes. That is what hands traffic to backup routes with no daemon
involved; `audit` finds out afterwards what is gone.
"""

import contextlib
import errno
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from fib.entries import NextHop, format_address
from fib.gateways import Gateways
from fib.netlink import nexthops
from fib.netlink.channel import Channel
from fib.netlink.routes import PROTOCOL
from fib.sysctls import briefly

_MAX_WEIGHT = 256
_MANY_ROUTES = 500

_Single: TypeAlias = tuple[NextHop | None, bool]
"""A hop of weight 1, or None to discard; and whether it serves IPv6 routes."""


@dataclass(eq=False, slots=True)
class Group:
    """One kernel object. Its `id` is 0 while it is not there, and is never used twice."""

    id: int = 0
    members: nexthops.Members = ()
    hops: tuple[NextHop, ...] = ()  # as wanted, usable or not


class Groups:
    def __init__(self, channel: Channel, gateways: Gateways) -> None:
        self._channel = channel
        self._gateways = gateways
        found = nexthops.dump_nexthops(channel)
        self._taken = set(found)
        self._last_id = nexthops.FIRST_ID
        self._singles: dict[_Single, int] = {}
        self._live: dict[int, Group] = {}
        self._retired: list[int] = []
        self._untidy = False  # some hop may have lost its last group
        self._inherited = [n for n, nexthop in found.items() if nexthop.protocol == PROTOCOL]
        self._unusable: dict[_Single, OSError] = {}
        self._lacking: dict[Group, list[_Single]] = {}
        self.count_routes: Callable[[], int] = lambda: 0

    @property
    def inherited(self) -> bool:
        return bool(self._inherited)

    def accepts(self, hop: NextHop) -> bool:
        return self._gateways.accepts(hop._replace(weight=1), self._new_id)

    def hops(self) -> set[NextHop]:
        """Those that are in the kernel, or that it has refused."""
        wanted = (key[0] for key in (*self._singles, *self._unusable))
        return {*filter(None, wanted), *self._gateways.refused}

    def _new_id(self) -> int:
        self._last_id += 1
        while self._last_id in self._taken:
            self._last_id += 1
        return self._last_id

    def _single(self, key: _Single) -> int:
        """The hop's ID, or 0 if the kernel will not have it, as on a link that is down."""
        if key not in self._singles and key not in self._unusable:
            new_id = self._new_id()
            try:
                self._gateways.create(new_id, *key)
                self._singles[key] = new_id
            except OSError as error:
                self._unusable[key] = error
        return self._singles.get(key, 0)

    def _members(self, group: Group, ipv6: bool) -> nexthops.Members:
        weights: Counter[_Single] = Counter()
        for hop in group.hops:
            weights[NextHop(hop.ifindex, hop.gateway, 1, hop.onlink), ipv6] += hop.weight
        if not group.hops:
            weights[None, ipv6] = 1
        self._lacking.pop(group, None)
        if lacking := [key for key in weights if not self._single(key)]:
            self._lacking[group] = lacking
        return tuple(
            (self._singles[key], max(1, min(weight, _MAX_WEIGHT)))
            for key, weight in weights.items()
            if key not in lacking
        )

    def complaints(self) -> Iterator[str]:
        """A link that is down is no news."""
        errors = {key[0]: self._unusable[key] for keys in self._lacking.values() for key in keys}
        for hop, error in errors.items():
            if error.errno not in (errno.ENETDOWN, errno.ENODEV):
                name = format_address(hop.gateway) if hop else "that discards"
                yield f"the kernel refuses the next hop {name}: {error.strerror}"

    def write(self, group: Group, hops: tuple[NextHop, ...], ipv6: bool) -> bool:
        """Point the group at the usable hops; with () it discards. True if it has a new ID."""
        group.hops = hops
        members = self._members(group, ipv6)
        if members == group.members:
            return False
        self._untidy = True
        if not members:
            self._condemn(group)
            return False
        group_id = group.id or self._new_id()
        # In compatibility mode the kernel searches all routes for the group's, to announce each.
        quietly = group.id and self.count_routes() > _MANY_ROUTES
        with briefly("ipv4/nexthop_compat_mode", 0) if quietly else contextlib.nullcontext():
            failed = self._channel.send([nexthops.encode_group(group_id, members)])
        if failed:  # a member has just lost its link, and the event will bring us back here
            return False
        created = group_id != group.id
        group.id, group.members = group_id, members
        self._live[group_id] = group
        return created

    def retire(self, group: Group) -> None:
        """The object stays until `sweep`, so that routes can move off it first."""
        self._lacking.pop(group, None)
        self._condemn(group)

    def _condemn(self, group: Group) -> None:
        if group.id:
            self._retired.append(group.id)
            self._forget(group)

    def _forget(self, group: Group) -> None:
        del self._live[group.id]
        self._untidy = True
        group.id, group.members = 0, ()

    def retire_inherited(self) -> None:
        self._retired += self._inherited
        self._inherited = []

    def retire_all(self) -> None:
        self.retire_inherited()
        for group in list(self._live.values()):
            self.retire(group)

    def sweep(self) -> Iterator[None]:
        """Remove retired groups and unused hops, pausing after each."""
        while self._retired:
            self._channel.send([nexthops.encode_removal(self._retired.pop())])
            yield
        if not self._untidy:
            return
        self._untidy = False
        used = {member for group in self._live.values() for member, _ in group.members}
        for key, single_id in list(self._singles.items()):
            if single_id not in used:
                self._channel.send([nexthops.encode_removal(self._singles.pop(key))])

    def audit(self) -> None:
        """Learn what the kernel really holds. Every group must then be written again."""
        found = nexthops.dump_nexthops(self._channel)
        # An ID that awaits removal stays taken, or its next object would be removed instead.
        self._taken = {*found, *self._inherited, *self._retired}
        self._unusable.clear()
        self._gateways.doubt()
        self._lacking.clear()
        for key, single_id in list(self._singles.items()):
            if single_id not in found:
                del self._singles[key]
            elif not _is(found[single_id], key[0]):
                self._retired.append(self._singles.pop(key))
        for group in list(self._live.values()):
            if group.id in found:
                group.members = found[group.id].members
            else:
                self._forget(group)


def _is(found: nexthops.KernelNexthop, hop: NextHop | None) -> bool:
    if hop is None or found.hop is None:
        return hop is found.hop
    return (found.hop.ifindex, found.hop.gateway) == (hop.ifindex, hop.gateway)
