"""The two ways to put a program on a link, tcx and clsact, and what we have put there by each."""

import enum
import errno
import os
from collections.abc import Iterator, Set
from typing import NamedTuple

from fib.bpf import tcx
from fib.bpf.syscall import identify_program, open_program
from fib.netlink import tc
from fib.netlink.channel import Channel
from fib.netlink.links import dump_links

_NAME = "manypath"  # begins the name of each of our programs
_EARLIER_CLAIM = "manypath+clsact"  # on a filter of an earlier release that made the qdisc


class Place(NamedTuple):
    ifindex: int
    direction: str


class Standing(enum.Enum):
    ABSENT = enum.auto()
    FIRST = enum.auto()
    BEHIND = enum.auto()  # another's program or filter


def may_open_programs() -> bool:
    """Whether we can learn whose a tcx program is."""
    try:
        os.close(open_program(0))
    except OSError as error:
        return error.errno == errno.ENOENT
    return True


def tcx_programs(channel: Channel) -> Iterator[tuple[Place, int, int]]:
    """Ours, each with its ID and a descriptor that lasts until the next. Needs CAP_SYS_ADMIN."""
    for link in dump_links(channel) if tcx.is_available() else ():
        for direction in tc.DIRECTIONS:
            for identifier in tcx.chain(link.ifindex, direction):
                try:
                    fd = open_program(identifier)
                except FileNotFoundError:
                    continue
                try:
                    if identify_program(fd)[1].startswith(_NAME):
                        yield Place(link.ifindex, direction), identifier, fd
                finally:
                    os.close(fd)


def clsact_filters(channel: Channel) -> Iterator[tuple[Place, tc.Filter]]:
    """Ours, of this release or an earlier one."""
    for ifindex in tc.links_with_ingress_qdisc(channel):
        for direction in tc.DIRECTIONS:
            for found in tc.dump_filters(channel, ifindex, direction):
                if found.ours:
                    yield Place(ifindex, direction), found


class TcxHooks:
    """A predecessor's programs are opened at once, as the right to do that is given up later."""

    def __init__(self, channel: Channel) -> None:
        self.exist = tcx.is_available()
        self.usable = self.exist and may_open_programs()
        self.places: dict[Place, set[int]] = {}  # with the IDs of our programs there
        self._fds: dict[int, int] = {}
        self._links: dict[tuple[Place, int], int] = {}  # by place and program ID
        for place, identifier, fd in tcx_programs(channel) if self.usable else ():
            self._record(place, identifier, fd)

    def _record(self, place: Place, identifier: int, fd: int) -> None:
        self.places.setdefault(place, set()).add(identifier)
        if identifier not in self._fds:
            self._fds[identifier] = os.dup(fd)

    def attach(self, place: Place, fd: int, by_link: bool) -> None:
        """At the front, unless it is in the chain already. Any other program of ours goes.

        `by_link`, it goes with this process.
        """
        identifier, _ = identify_program(fd)
        chain, others = tcx.chain(*place), self.places.get(place, set()) - {identifier}
        if identifier not in chain:
            if by_link:
                self._close_link(place, identifier)  # another program has detached it
                self._links[place, identifier] = tcx.prepend_by_link(*place, fd)
            elif chain and chain[0] in others:
                tcx.replace(*place, fd, self._fds[chain[0]])
            else:
                tcx.prepend(*place, fd)
        self._record(place, identifier, fd)
        for other in others:
            self._take_off(place, other)
        self.places[place] = {identifier}

    def detach(self, place: Place) -> None:
        for identifier in self.places.pop(place, ()):
            self._take_off(place, identifier)

    def _take_off(self, place: Place, identifier: int) -> None:
        if not self._close_link(place, identifier):
            tcx.detach(*place, self._fds[identifier])

    def _close_link(self, place: Place, identifier: int) -> bool:
        if (link := self._links.pop((place, identifier), None)) is not None:
            os.close(link)
        return link is not None

    def standing(self, place: Place) -> Standing:
        chain, ours = tcx.chain(*place), self.places.get(place, set())
        if ours.isdisjoint(chain):
            return Standing.ABSENT
        return Standing.FIRST if chain[0] in ours else Standing.BEHIND

    def is_last(self, place: Place) -> bool:
        return not self.places.get(place, set()).isdisjoint(tcx.chain(*place)[-1:])

    def is_empty(self, place: Place) -> bool:
        return not (self.exist and tcx.chain(*place))

    def release_unused(self) -> None:
        """A descriptor keeps a program in memory, with all its maps."""
        for identifier in self._fds.keys() - set().union(*self.places.values()):
            os.close(self._fds.pop(identifier))

    def close(self) -> None:
        while self._links:
            os.close(self._links.popitem()[1])
        self.places.clear()
        self.release_unused()


class ClsactHooks:
    """Linux drops what a link sends while a qdisc is added or removed. So one that we have made
    stays for as long as we handle its link, even with no filter on it.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.places: set[Place] = set()
        self.earlier: set[Place] = set()  # with filters of the releases that marked packets
        self._qdiscs = set(tc.links_with_ingress_qdisc(channel))  # those that may be ours
        self._inherited: set[int] = set()
        for place, found in clsact_filters(channel):
            (self.places if found.priority == tc.PRIORITY else self.earlier).add(place)
            if found.name == _EARLIER_CLAIM:
                self._inherited.add(place.ifindex)

    def attach(self, place: Place, fd: int) -> None:
        ifindex, request = place.ifindex, self._channel.request
        if request(tc.add_clsact(ifindex), tolerate=(errno.EEXIST,)):
            self._qdiscs.add(ifindex)
            request(tc.add_claim(ifindex))
        elif not request(tc.confirm_clsact(ifindex), tolerate=(errno.EINVAL,)):
            raise OSError(0, "its ingress qdisc is in the way of clsact")
        request(tc.set_filter(*place, fd))
        self.places.add(place)

    def detach(self, place: Place) -> None:
        if place in self.places:
            self.places.remove(place)
            self._channel.send([tc.remove_filter(*place)])

    def detach_earlier(self, place: Place) -> None:
        if place.ifindex in self._inherited:
            self._inherited.remove(place.ifindex)
            self._channel.send([tc.add_claim(place.ifindex)])
        # From the last, since the kernel may wait whenever a link's first filter changes.
        self._channel.send([tc.remove_filter(*place, n) for n in reversed(tc.EARLIER_PRIORITIES)])
        self.earlier.remove(place)

    def release_qdiscs(self, keep: Set[int]) -> Iterator[None]:
        """One that holds others' filters becomes theirs."""
        for ifindex in self._qdiscs - keep:
            self._qdiscs.remove(ifindex)
            if tc.is_claimed(self._channel, ifindex):
                used = any(tc.dump_filters(self._channel, ifindex, way) for way in tc.DIRECTIONS)
                self._channel.send([(tc.remove_claim if used else tc.remove_clsact)(ifindex)])
            yield

    def standing(self, place: Place) -> Standing:
        """Among the filters; all tcx programs run before these."""
        rivals = (found for found in tc.dump_filters(self._channel, *place) if found.sees_ipv4)
        for position, found in enumerate(rivals):
            if found.ours and found.priority == tc.PRIORITY:
                return Standing.BEHIND if position else Standing.FIRST
        return Standing.ABSENT
