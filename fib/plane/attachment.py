"""Keeps the program attached to the links."""

from collections.abc import Iterable, Iterator

from fib.bpf.program import Hook, Program
from fib.entries import Interface
from fib.netlink import tc
from fib.netlink.channel import Channel

# The filter's name tells a later process whether the qdisc is ours to remove.
_GUEST, _OWNER = "manypath", "manypath+clsact"


def find_filters(channel: Channel) -> Iterator[tuple[int, tc.Filter]]:
    """Ours, from this process or another, each with its ifindex."""
    for ifindex in tc.ingress_qdiscs(channel):
        for direction in tc.DIRECTIONS:
            yield from (
                (ifindex, f) for f in tc.dump_filters(channel, ifindex, direction) if f.ours
            )


class Attachment:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._names = {ifindex: found.name for ifindex, found in find_filters(channel)}
        self._current: set[int] = set()
        self.refused: dict[int, str] = {}

    def __bool__(self) -> bool:
        return bool(self._names)

    def doubt(self) -> None:
        self._current.clear()

    def sync(self, program: Program, interfaces: Iterable[Interface]) -> Iterator[None]:
        wanted = {interface.index: interface for interface in interfaces}
        for ifindex in self._names.keys() - wanted.keys():
            self._detach(ifindex)
            yield
        self.refused.clear()
        missing = wanted.keys() - self._current
        qdiscs = tc.ingress_qdiscs(self._channel) if missing else {}
        for ifindex in missing:
            try:
                self._attach(program, wanted[ifindex], qdiscs.get(ifindex))
            except OSError as error:
                name = wanted[ifindex].name
                self.refused[ifindex] = f"labels are not handled on {name}: {error.strerror}"
            yield

    def _attach(self, program: Program, interface: Interface, qdisc: str | None) -> None:
        ifindex = interface.index
        if qdisc is None:
            self._channel.request(tc.add_clsact(ifindex))
            self._names[ifindex] = _OWNER
        elif qdisc != "clsact":
            raise OSError(0, f"its {qdisc} qdisc is in the way of clsact")
        name = self._names.setdefault(ifindex, _GUEST)
        for direction in ("egress", "ingress"):
            fd = program.hooks[Hook(direction, ethernet=bool(interface.mac))]
            self._channel.request(tc.set_filter(ifindex, direction, fd, name))
        self._current.add(ifindex)

    def _detach(self, ifindex: int) -> None:
        self._current.discard(ifindex)
        self._channel.send([tc.remove_filter(ifindex, direction) for direction in tc.DIRECTIONS])
        if self._names.pop(ifindex) == _OWNER and not any(
            tc.dump_filters(self._channel, ifindex, direction) for direction in tc.DIRECTIONS
        ):
            self._channel.send([tc.remove_clsact(ifindex)])

    def remove(self) -> None:
        for ifindex in list(self._names):
            self._detach(ifindex)
