"""Which next hops the kernel takes. It is asked, since its rules differ between releases."""

import errno
from collections.abc import Callable

from fib.entries import NextHop
from fib.host.picture import Host
from fib.netlink import nexthops
from fib.netlink.channel import Channel

_REMEMBERED = 100_000  # a neighbour may name any number of next hops in turn


class Gateways:
    """`on_refusals` is called when `accepts` may answer otherwise than it has."""

    def __init__(self, channel: Channel, host: Host, on_refusals: Callable[[], object]) -> None:
        self._channel = channel
        self._host = host
        self._on_refusals = on_refusals
        self._accepted: set[NextHop] = set()
        self.refused: set[NextHop] = set()

    def create(self, nexthop_id: int, hop: NextHop | None, ipv6: bool) -> None:
        """Make the hop's object, or raise OSError."""
        try:
            self._request(nexthop_id, hop, ipv6)
        except OSError:
            if hop and hop not in self.refused:
                self._accepted.discard(hop)
                self.refused.add(hop)
                self._on_refusals()
            raise

    def accepts(self, hop: NextHop, spare_id: Callable[[], int]) -> bool:
        if hop not in self._accepted and hop not in self.refused:
            if len(self._accepted) + len(self.refused) >= _REMEMBERED:
                self._accepted.clear()
                self.doubt()
            try:
                self._request(trial := spare_id(), hop, False)
                self._channel.send([nexthops.encode_removal(trial)])
                self._accepted.add(hop)
            except OSError:
                self.refused.add(hop)
        return hop in self._accepted

    def doubt(self) -> None:
        """The cause of a refusal may have gone."""
        if self.refused:
            self.refused.clear()
            self._on_refusals()

    def _request(self, nexthop_id: int, hop: NextHop | None, ipv6: bool) -> None:
        try:
            self._channel.request(nexthops.encode_single(nexthop_id, hop, ipv6))
        except OSError as error:
            unrouted = error.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH, errno.EINVAL)
            if not (hop and unrouted and not hop.onlink and self._is_neighbor(hop)):
                raise
            self._request(nexthop_id, hop._replace(onlink=True), ipv6)

    def _is_neighbor(self, hop: NextHop) -> bool:
        """The kernel wants a route of link scope to a gateway, which a subnet need not have."""
        link = self._host.links.by_index.get(hop.ifindex)
        return link is not None and (
            link is self._host.link_to(hop.gateway)
            or bool(self._host.source_for(link, hop.gateway))
        )
