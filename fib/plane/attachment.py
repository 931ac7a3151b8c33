"""Keeps the program attached to the links."""

import errno
from collections.abc import Iterable, Iterator, Mapping, Set

from fib.bpf.program import Hook, Program
from fib.entries import Interface
from fib.netlink import tc
from fib.netlink.channel import Channel

# The filter's name tells a later process whether the qdisc is ours to remove.
_GUEST, _OWNER = "manypath", "manypath+clsact"
_NONE: Set[int] = frozenset()


def find_filters(channel: Channel) -> Iterator[tuple[int, tc.Filter]]:
    """Ours, from this process or another, each with its ifindex."""
    for ifindex in tc.links_with_ingress_qdisc(channel):
        for direction in tc.DIRECTIONS:
            yield from (
                (ifindex, f) for f in tc.dump_filters(channel, ifindex, direction) if f.ours
            )


class Attachment:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._names = {ifindex: found.name for ifindex, found in find_filters(channel)}
        self._tried: dict[int, Set[int]] = {}  # with the tags that were left out
        self.refused: dict[int, str] = {}  # and why

    def __bool__(self) -> bool:
        return bool(self._names)

    def doubt(self, ifindexes: Iterable[int] | None = None) -> None:
        """By default of every link."""
        for ifindex in list(self._tried) if ifindexes is None else ifindexes:
            self._tried.pop(ifindex, None)

    def sync(
        self, program: Program, wanted: Mapping[int, Interface], claimed: Mapping[int, Set[int]]
    ) -> Iterator[None]:
        """`claimed` has, by link, the ethertypes of tags that are another device's business."""
        for ifindex in (self._names.keys() | self.refused.keys()) - wanted.keys():
            self._detach(ifindex)
            yield
        for ifindex in [n for n in wanted if self._tried.get(n) != claimed.get(n, _NONE)]:
            self._tried[ifindex] = left_out = claimed.get(ifindex, _NONE)
            self.refused.pop(ifindex, None)
            try:
                self._attach(program, wanted[ifindex], left_out)
            except OSError as error:
                self.refused[ifindex] = str(error.strerror)
            yield

    def _attach(self, program: Program, interface: Interface, left_out: Set[int]) -> None:
        ifindex, request = interface.index, self._channel.request
        if request(tc.add_clsact(ifindex), tolerate=(errno.EEXIST,)):
            self._names[ifindex] = _OWNER
        elif not request(tc.confirm_clsact(ifindex), tolerate=(errno.EINVAL,)):
            raise OSError(0, "its ingress qdisc is in the way of clsact")
        name = self._names.setdefault(ifindex, _GUEST)
        for direction in ("egress", "ingress"):
            fd = program.hooks[Hook(direction, ethernet=bool(interface.mac))]
            for ethertype in tc.PRIORITIES:
                if ethertype in left_out:
                    self._channel.send([tc.remove_filter(ifindex, direction, ethertype)])
                else:
                    request(tc.set_filter(ifindex, direction, ethertype, fd, name))

    def _detach(self, ifindex: int) -> None:
        self._tried.pop(ifindex, None)
        self.refused.pop(ifindex, None)
        name = self._names.pop(ifindex, None)
        filters = (f for way in tc.DIRECTIONS for f in tc.dump_filters(self._channel, ifindex, way))
        if name == _OWNER and all(found.ours for found in filters):
            self._channel.send([tc.remove_clsact(ifindex)])
        elif name:
            # From the last, since the kernel may wait whenever a link's first filter changes.
            places = ((way, kind) for way in tc.DIRECTIONS for kind in reversed(tc.PRIORITIES))
            self._channel.send([tc.remove_filter(ifindex, *place) for place in places])

    def remove(self) -> None:
        for ifindex in list(self._names):
            self._detach(ifindex)
