"""Keeps the programs attached to the links, and ahead of other programs there."""

import contextlib
import os
import socket
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from fib.bpf.program import Hook, Program
from fib.entries import Interface
from fib.host.settings import name_some
from fib.netlink import tc
from fib.netlink.channel import Channel
from fib.plane.hooks import ClsactHooks, Place, Standing, TcxHooks, clsact_filters, tcx_programs

_MAX_RETURNS = 3  # to the front of one chain; another program may want it as much as we do
_AT_STAKE = {
    "ingress": "steer rules, labels and the check on who may send them",
    "egress": "steer rules and labels",
}


class Attached(NamedTuple):
    place: Place
    hook: str  # "tcx", "clsact", or "earlier" for a filter of a release that marked packets
    program_id: int


def find_programs(channel: Channel) -> Iterator[Attached]:
    """Ours, from this process or another. Needs CAP_SYS_ADMIN."""
    for place, identifier, _ in tcx_programs(channel):
        yield Attached(place, "tcx", identifier)
    for place, found in clsact_filters(channel):
        hook = "clsact" if found.priority == tc.PRIORITY else "earlier"
        yield Attached(place, hook, found.program_id)


def attached_program(channel: Channel) -> int:
    """The ID of our newest program, or 0. Egress is replaced first, and is on no tunnel device."""

    def rank(found: Attached) -> tuple[bool, bool, int]:
        return found.hook != "earlier", found.place.direction == "egress", found.program_id

    best = max(find_programs(channel), key=rank, default=None)
    return best.program_id if best else 0


def is_attached(link: str) -> bool:
    """Whether a program of ours sees what arrives on a link of this network namespace."""
    place = Place(socket.if_nametoindex(link), "ingress")
    with contextlib.closing(Channel()) as channel:
        return any(found.place == place for found in find_programs(channel))


class Attachment:
    """Make it while the process has CAP_SYS_ADMIN. Without that, it keeps to clsact.

    `by_links`, the programs on tcx go with the process, and need no such right.
    """

    def __init__(self, channel: Channel, by_links: bool = False) -> None:
        self._by_links = by_links
        self._tunnel = 0  # the device's ifindex
        self._tcx, self._clsact = TcxHooks(channel), ClsactHooks(channel)
        self._setting = os.environ.get("MANYPATH_HOOKS", "")
        usable = self._tcx.exist if by_links else self._tcx.usable
        self._uses_tcx = usable and self._setting != "clsact"
        self._names: dict[int, str] = {}
        self._wanted: dict[Place, int] = {}  # with each program's descriptor
        self._tried: dict[Place, int] = {}
        self._failures: dict[Place, str] = {}
        self._behind: set[Place] = set()
        self._returns: Counter[Place] = Counter()

    def __bool__(self) -> bool:
        return bool(self._tcx.places or self._clsact.places or self._clsact.earlier)

    @property
    def marking(self) -> bool:
        """Filters of an earlier release, which marks packets, are still there."""
        return bool(self._clsact.earlier)

    @property
    def refused(self) -> dict[int, str]:
        """The links that the programs could not be attached to, and why."""
        return {place.ifindex: reason for place, reason in self._failures.items()}

    @property
    def in_doubt(self) -> bool:
        """`sync` has work to do, even with the same arguments as before."""
        return self._tried != self._wanted

    def doubt(self, ifindexes: Iterable[int] | None = None) -> None:
        """By default of every link."""
        if ifindexes is None:
            self._tried.clear()
        for ifindex in ifindexes or ():
            for direction in tc.DIRECTIONS:
                self._tried.pop(Place(ifindex, direction), None)

    def sync(
        self, program: Program, wanted: Mapping[int, Interface], tunnel: Interface | None = None
    ) -> Iterator[None]:
        """A packet that an ingress program has handled must meet an egress that understands it.
        So egress is attached first, and an earlier release's is removed last.
        """
        links = [link for link in wanted.values() if not tunnel or link.index != tunnel.index]

        def on_links(direction: str) -> dict[Place, int]:
            fds = [program.hooks[Hook(direction, ethernet)] for ethernet in (False, True)]
            return {Place(link.index, direction): fds[bool(link.mac)] for link in links}

        places = on_links("egress")
        self._names = {link.index: link.name for link in links}
        self._tunnel = tunnel.index if tunnel else 0
        if tunnel:
            places[Place(tunnel.index, "ingress")] = program.hooks[Hook("tunnel", False)]
            self._names[tunnel.index] = tunnel.name
        places |= on_links("ingress")
        self._wanted = places
        for place, fd in places.items():
            if self._tried.get(place) != fd:
                self._tried[place] = fd
                self._settle(place, fd)
                yield
        yield from self._remove_unwanted()

    def _settle(self, place: Place, fd: int) -> None:
        self._failures.pop(place, None)
        if Place(place.ifindex, "egress") in self._failures:
            self._detach(place)
            return
        try:
            self._attach(place, fd)
        except OSError as error:
            self._failures[place] = str(error.strerror)
            self._detach(place)  # a predecessor would go on with tables that nobody updates

    def _attach(self, place: Place, fd: int) -> None:
        if self._uses_tcx:
            self._attach_to_tcx(place, fd)
            if self._tcx.standing(place) is Standing.BEHIND and self._may_return(place):
                self._return_to_front(place, fd)
            self._clsact.detach(place)
        else:
            self._clsact.attach(place, fd)
            self._tcx.detach(place)
        self._note(place, self._standing(place))

    def _attach_to_tcx(self, place: Place, fd: int) -> None:
        """The tunnel device's guard must last as long as the device, which a kill removes too."""
        self._tcx.attach(place, fd, self._by_links and place.ifindex != self._tunnel)

    def _may_return(self, place: Place) -> bool:
        return self._uses_tcx and self._returns[place] < _MAX_RETURNS and self._tcx.is_last(place)

    def _return_to_front(self, place: Place, fd: int) -> None:
        """A chain holds a program only once, so it must leave first. Meanwhile it stands in as
        the first filter of clsact, which sees the same packets as the last program of tcx.
        """
        self._returns[place] += 1
        try:
            self._clsact.attach(place, fd)
        except OSError:
            return
        if self._clsact.standing(place) is Standing.FIRST:
            self._tcx.detach(place)
            self._attach_to_tcx(place, fd)

    def _detach(self, place: Place) -> None:
        self._behind.discard(place)
        self._tcx.detach(place)
        self._clsact.detach(place)

    def _remove_unwanted(self) -> Iterator[None]:
        def ingress_first(places: Iterable[Place]) -> list[Place]:
            return sorted(places, key=lambda place: place.direction == "egress")

        known = {*self._tcx.places, *self._clsact.places, *self._tried, *self._failures}
        for place in ingress_first(known - self._wanted.keys()):
            for notes in (self._tried, self._failures, self._returns):
                notes.pop(place, None)
            self._detach(place)
            yield
        for place in ingress_first(self._clsact.earlier):
            self._clsact.detach_earlier(place)
            yield
        yield from self._clsact.release_qdiscs({place.ifindex for place in self._wanted})
        self._tcx.release_unused()

    def _standing(self, place: Place) -> Standing:
        if self._uses_tcx:
            return self._tcx.standing(place)
        standing = self._clsact.standing(place)
        overtaken = standing is Standing.FIRST and not self._tcx.is_empty(place)
        return Standing.BEHIND if overtaken else standing

    def _note(self, place: Place, standing: Standing) -> None:
        if standing is Standing.BEHIND:
            self._behind.add(place)
        else:
            self._behind.discard(place)

    def audit(self) -> Iterator[None]:
        """Look at every hook, since tcx announces no change. `in_doubt` tells the result."""
        for place in list(self._tried):
            if place not in self._tried:
                continue
            if place in self._failures or Place(place.ifindex, "egress") in self._failures:
                if self._uses_tcx:
                    self.doubt([place.ifindex])
                continue
            standing = self._standing(place)
            if standing is Standing.ABSENT or (
                standing is Standing.BEHIND and self._may_return(place)
            ):
                del self._tried[place]
            else:
                self._note(place, standing)
            yield

    def complaints(self) -> Iterator[str]:
        if self._setting not in ("", "tcx", "clsact"):
            yield f"MANYPATH_HOOKS is ignored, as it is {self._setting!r} and not tcx or clsact"
        refused = self.refused
        for reason in dict.fromkeys(refused.values()):
            if names := self._name(n for n in refused if refused[n] == reason):
                yield f"labels are not handled on {names}: {reason}"
        rival = "tcx program" if self._uses_tcx else "tc filter or tcx program"
        for direction, at_stake in _AT_STAKE.items():
            if names := self._name(x.ifindex for x in self._behind if x.direction == direction):
                yield (
                    f"another {rival} runs before manypath's on the {direction} of {names}; "
                    f"unless it passes packets on to the next, it defeats {at_stake}"
                )

    def _name(self, ifindexes: Iterable[int]) -> str:
        return name_some(sorted(self._names[n] for n in ifindexes if n in self._names))

    def remove(self) -> None:
        self._wanted = {}
        for _ in self._remove_unwanted():
            pass

    def close(self) -> None:
        """What is attached goes on running, unless it is by a link."""
        self._tcx.close()
