"""The links' sysctls that can defeat routing, which other programs may set at any time."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from fib.entries import Interface
from fib.netlink.links import ALL_LINKS

_STRICT = 1
_NAMED = 5  # links in one warning


def name_some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


class LinkSettings:
    def __init__(self) -> None:
        self._values: dict[str, dict[int, int]] = {"forwarding": {}, "rp_filter": {}}

    def update(self, ifindex: int, values: Mapping[str, int]) -> None:
        for name, value in values.items():
            self._values[name][ifindex] = value

    def forget(self, ifindex: int) -> None:
        for values in self._values.values():
            values.pop(ifindex, None)

    def complaints(self, links: Iterable[Interface], routed: Collection[int]) -> Iterator[str]:
        """`routed` are the links that our routes use. Others may be meant not to forward."""
        live = [link for link in links if link.up and not (link.loopback or link.unfit)]
        filters, forwarding = self._values["rp_filter"], self._values["forwarding"]
        floor = filters.get(ALL_LINKS, 0)
        if strict := [x.name for x in live if max(floor, filters.get(x.index, 0)) == _STRICT]:
            yield (
                f"strict rp_filter on {name_some(strict)} drops packets that arrive off the "
                "shortest path; set it to 2 or 0, on legacy routers too"
            )
        if off := [x.name for x in live if x.index in routed and forwarding.get(x.index) == 0]:
            yield (
                f"IPv4 forwarding is off on {name_some(off)}, so transit packets that arrive there "
                "are dropped; set net.ipv4.conf.NAME.forwarding to 1"
            )
