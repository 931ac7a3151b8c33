"""The external routes that we offer, kept in step with the host prefix by prefix."""

from collections.abc import Collection, Iterable, Iterator

from fib.entries import Prefix, covers, is_ipv4_link_local, is_loopback
from lsa.routing.table import OspfRoute, RouteType
from manypath.config.ospf import Ospf
from manypath.config.ospf_redistribution import ExternalMetric, Redistributed
from manypath.router.routes.rib import DEFAULT_ROUTE, Rib, Source
from pathcalc.topology import RouterId
from speaker.ospf.settings import External

_MULTICAST: Prefix = 224 << 32  # IPv6 prefixes are greater still


class Redistribution:
    """`offers` and `floating` are replaced when they change, never changed in place."""

    def __init__(self, rib: Rib) -> None:
        self._rib = rib
        self._host = rib.host
        self._ospf = Ospf()
        self.offers: dict[Prefix, External] = {}
        self.floating: dict[Prefix, External] = {}
        """The offers whose own way out would yield to an OSPF route."""
        self.neighbors: frozenset[tuple[int, int]] = frozenset()  # OSPF's, by ifindex and address

    @property
    def dead_end(self) -> bool:
        """Whether we offer a default route only because of `always`."""
        return DEFAULT_ROUTE in self.offers and not self._has_default()

    def refuses_default(self, route: OspfRoute, dead_ends: Collection[RouterId]) -> bool:
        """Whether OSPF's default route comes from routers that could only hand the traffic back."""
        own = self.offers.get(DEFAULT_ROUTE)
        if own is None or route.type < RouteType.EXTERNAL_1:
            return False
        hollow = all(router in dead_ends for router in route.advertisers)
        return hollow and not (self.dead_end and outranks(route, own))

    def configure(self, ospf: Ospf) -> None:
        self._ospf = ospf
        self.review({DEFAULT_ROUTE, *self.offers, *self._rib.foreign, *self._rib.connected})

    def review(self, prefixes: Iterable[Prefix]) -> bool:
        """True if that changed anything."""
        if not (self._ospf.redistribute.anything or self.offers):
            return False
        offered = {prefix: self._offer(prefix) for prefix in prefixes if prefix < _MULTICAST}
        floating = {p: offer if self._floats(p) else None for p, offer in offered.items()}
        before = self.offers, self.floating
        self.offers, self.floating = _merged(self.offers, offered), _merged(self.floating, floating)
        return self.offers is not before[0] or self.floating is not before[1]

    def warnings(self) -> Iterator[str]:
        rule = self._ospf.redistribute.default
        if rule and DEFAULT_ROUTE not in self.offers and self._bgp_default() is not None:
            yield (
                "OSPF originates no default route: ours is an internal BGP route through an OSPF "
                "neighbour, which could send the traffic back; originate it at the exit"
            )

    def _offer(self, prefix: Prefix) -> External | None:
        sources = self._ospf.redistribute
        if prefix == DEFAULT_ROUTE:
            rule = sources.default
            return _external(rule) if rule and (rule.always or self._has_default()) else None
        if _takes(sources.connected, prefix) and self._is_connected(prefix):
            assert sources.connected
            return _external(sources.connected)
        found = self._rib.foreign.get(prefix)
        if found and found.static and sources.static and _takes(sources.static, prefix):
            hops = found.route.hops
            return _external(sources.static, hops[0].gateway if len(hops) == 1 else 0)
        return None

    def _is_connected(self, prefix: Prefix) -> bool:
        """A subnet that the kernel has no route to would only draw traffic and lose it."""
        links = self._host.links
        holders = (links.by_index[ifindex] for ifindex in links.networks.get(prefix, ()))
        return (prefix in self._rib.connected or prefix in self._rib.foreign) and any(
            link.up and link.name not in self._ospf.interfaces for link in holders
        )

    def _floats(self, prefix: Prefix) -> bool:
        if prefix == DEFAULT_ROUTE and not self._rib.hosts_own(prefix):
            return self._has_default()
        return self._rib.floats(prefix)

    def _has_default(self) -> bool:
        """One that was not learnt from OSPF, and does not lead straight back into it."""
        found = self._rib.foreign.get(DEFAULT_ROUTE)
        return bool(found and (found.route.hops or found.static)) or bool(self._bgp_default())

    def _bgp_default(self) -> bool | None:
        """Whether BGP's default route leaves OSPF's routers at once; None if there is none."""
        group = self._rib.bgp.get(DEFAULT_ROUTE)
        if group is None or not group.route.hops:
            return None
        return group.source is Source.EBGP or self.neighbors.isdisjoint(
            (hop.ifindex, hop.gateway) for hop in group.route.hops
        )


def outranks(route: OspfRoute, own: External) -> bool:
    own_type = RouteType.EXTERNAL_1 if own.metric_type == 1 else RouteType.EXTERNAL_2
    cost = route.type2_cost if route.type is RouteType.EXTERNAL_2 else route.cost
    return (route.type, cost) < (own_type, own.metric)


def _merged(
    table: dict[Prefix, External], wanted: dict[Prefix, External | None]
) -> dict[Prefix, External]:
    changes = {prefix: offer for prefix, offer in wanted.items() if table.get(prefix) != offer}
    if changes:
        table = dict(table)
    for prefix, offer in changes.items():
        if offer is None:
            del table[prefix]
        else:
            table[prefix] = offer
    return table


def _takes(source: Redistributed | None, prefix: Prefix) -> bool:
    if source is None or is_loopback(prefix >> 8) or is_ipv4_link_local(prefix >> 8):
        return False
    return DEFAULT_ROUTE in source.within or any(covers(outer, prefix) for outer in source.within)


def _external(source: ExternalMetric, gateway: int = 0) -> External:
    return External(source.metric, source.metric_type, source.tag, gateway)
