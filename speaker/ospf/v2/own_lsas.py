"""What this router says of itself: the bodies of its LSAs (RFC 2328 12.4)."""

from collections.abc import Iterator

from fib.entries import split_prefix
from lsa.database import AreaId
from lsa.information import Capability
from lsa.instance import MAX_LINK_METRIC, OPTION_EXTERNAL, OPTION_MULTIPATH, OPTION_OPAQUE, LsaType
from lsa.routing.summaries import Summaries
from lsa.v2 import bodies
from lsa.v2.bodies import LinkType, NetworkLsa, RouterLink, RouterLsa, SummaryLsa, mask_of
from lsa.v2.opaque import OpaqueType, TeLink, encode_router_address, opaque_id
from lsa.v2.settings_link import SettingsLink
from speaker.ospf.flooding import Flooder
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.link import InterfaceState
from speaker.ospf.settings import Settings

MAX_LINKS = 5000
"""A router-LSA with more would not fit in an IP packet. Stub networks are left out first."""


def advertise_links(
    settings: Settings, area: AreaId, flooder: Flooder, interfaces: list[Interface], border: bool
) -> None:
    """Bring the router-LSA, network-LSAs and opaque LSAs of one area up to date."""
    options = _options(settings, area)
    links = [link for each in interfaces for link in _transit_links(each, settings.stub_router)]
    links += dict.fromkeys(link for each in interfaces for link in _stub_links(each))
    router = RouterLsa(
        tuple(links[:MAX_LINKS]),
        border=border,
        boundary=settings.boundary and bool(options),
        k=settings.k if settings.upgraded else 0,
        algorithm=settings.algorithm if settings.upgraded else 0,
        settings_links=_settings_links(settings),
    )
    router_options = options | OPTION_MULTIPATH * settings.upgraded
    flooder.want(LsaType.ROUTER, {settings.router_id: router.encode()}, router_options)
    flooder.want(LsaType.NETWORK, dict(_networks(settings, interfaces)), options)
    flooder.want(LsaType.OPAQUE_AREA, _opaque(settings, interfaces), options | OPTION_OPAQUE)


def advertise_summaries(
    settings: Settings, area: AreaId, flooder: Flooder, summaries: Summaries
) -> None:
    networks = {
        link_state_id: SummaryLsa(mask_of(prefix & 0xFF), summaries.networks[prefix]).encode()
        for link_state_id, prefix in bodies.assign_ids(summaries.networks).items()
    }
    routers = {router: SummaryLsa(0, cost).encode() for router, cost in summaries.routers.items()}
    flooder.want(LsaType.SUMMARY, networks, _options(settings, area))
    flooder.want(LsaType.ASBR_SUMMARY, routers, _options(settings, area))


def _options(settings: Settings, area: AreaId) -> int:
    return 0 if settings.area(area).stub else OPTION_EXTERNAL


def _settings_links(settings: Settings) -> tuple[RouterLink, ...]:
    if not settings.information:
        return ()
    accepts_tunnels = settings.upgraded and settings.accepts_tunnels
    return (SettingsLink(settings.information, accepts_tunnels).encode(settings.router_id),)


def _is_transit(interface: Interface) -> bool:
    """Whether we are adjacent to the LAN's DR, or are its DR and adjacent to anyone."""
    if interface.waiting:
        return False
    leading = interface.link.state is InterfaceState.DR
    neighbors = interface.neighbors.values()
    return any(x.adjacent and (leading or x.id == interface.link.dr) for x in neighbors)


def _transit_links(interface: Interface, stub_router: bool = False) -> list[RouterLink]:
    cost = MAX_LINK_METRIC if stub_router else interface.cost
    data = interface.link.binding.link_data
    if interface.link.settings.point_to_point:
        routers = sorted(interface.adjacent())
        return [RouterLink(LinkType.POINT_TO_POINT, router, data, cost) for router in routers]
    if _is_transit(interface):
        return [RouterLink(LinkType.TRANSIT, interface.link.dr, data, cost)]
    return []


def _stub_links(interface: Interface) -> Iterator[RouterLink]:
    lan = interface.link.binding.primary.network if _is_transit(interface) else None
    for network in interface.link.binding.networks:
        if network != lan:
            address, length = split_prefix(network)
            yield RouterLink(LinkType.STUB, address, mask_of(length), interface.cost)


def _networks(settings: Settings, interfaces: list[Interface]) -> Iterator[tuple[int, bytes]]:
    for interface in interfaces:
        if interface.link.state is InterfaceState.DR and _is_transit(interface):
            routers = tuple(sorted({settings.router_id, *interface.adjacent()}))
            lan = NetworkLsa(interface.link.binding.mask_or_id, routers)
            yield interface.link.binding.address, lan.encode()


def _opaque(settings: Settings, interfaces: list[Interface]) -> dict[int, bytes]:
    lsas = {}
    for interface in interfaces:
        bandwidth = interface.link.settings.bandwidth
        if bandwidth and (links := _transit_links(interface)):
            te_link = TeLink(links[0].type, links[0].id, links[0].data, bandwidth)
            instance = interface.link.binding.ifindex & 0xFFFFFF
            lsas[opaque_id(OpaqueType.TRAFFIC_ENGINEERING, instance)] = te_link.encode()
    if lsas:
        address = encode_router_address(settings.router_id)
        lsas[opaque_id(OpaqueType.TRAFFIC_ENGINEERING)] = address
    if settings.information:
        information = _capabilities(settings).encode() + settings.information.encode()
        lsas[opaque_id(OpaqueType.ROUTER_INFORMATION)] = information
    return lsas


def _capabilities(settings: Settings) -> Capability:
    """What the router can do as it is configured, whether or not it is doing so now."""
    capabilities = Capability.STUB_ROUTER | Capability.POINT_TO_POINT_OVER_LAN
    if settings.graceful_restart:
        capabilities |= Capability.GRACEFUL_RESTART
    if settings.helper:
        capabilities |= Capability.RESTART_HELPER
    if any(interface.bandwidth for interface in settings.interfaces.values()):
        capabilities |= Capability.TRAFFIC_ENGINEERING
    return capabilities
