"""From the config file and the kernel's state to what the speaker is told."""

import math
from collections.abc import Mapping

from fib.entries import Address, Interface, Prefix, Route, covers
from lsa.opaque import RouterInformation
from lsa.routing.seat import AreaRange, AreaSettings
from manypath.config import ospf_authentication
from manypath.config.model import Config
from manypath.config.ospf import Area, Ospf, OspfInterface
from manypath.config.ospf_redistribution import ExternalMetric, Redistributed
from pathcalc.topology import Algorithm
from speaker.ospf.authentication import Authentication, Key
from speaker.ospf.binding import ipv4_addresses
from speaker.ospf.settings import External, InterfaceSettings, Settings, Timers

_DEFAULT_ROUTE: Prefix = 0
_MULTICAST: Prefix = 224 << 32  # IPv6 prefixes are greater still
_LOOPBACK_BYTE, _LINK_LOCAL_BYTES = 127, 0xA9FE


def speaker_settings(config: Config, upgraded: bool) -> Settings:
    ospf = config.ospf or Ospf()
    return Settings(
        config.router_id,
        {name: _interface(each, ospf) for name, each in ospf.interfaces.items()},
        {area: _area(each) for area, each in ospf.areas.items()},
        upgraded=upgraded,
        k=config.paths.k,
        algorithm=Algorithm[config.paths.algorithm.upper()],
        information=_information(config, upgraded),
        boundary=ospf.redistribute.anything,
        stub_router=ospf.stub_router,
        max_lsas=ospf.max_lsas,
        helper=ospf.graceful_restart.helper,
        timers=Timers(**ospf.timers.model_dump()),
    )


def _information(config: Config, upgraded: bool) -> RouterInformation:
    if not (upgraded and (deflection := config.deflection)):
        return RouterInformation(config.multipath)
    node_variant = deflection.variant == "node"
    return RouterInformation(config.multipath, deflection.rule, node_variant, deflection.ip_id)


def _interface(interface: OspfInterface, ospf: Ospf) -> InterfaceSettings:
    area = ospf.areas.get(interface.area) or Area()
    return InterfaceSettings(
        area=interface.area,
        point_to_point=interface.type == "point-to-point",
        passive=interface.passive,
        cost=interface.cost,
        hello=interface.hello,
        dead=interface.dead_interval,
        retransmit=interface.retransmit,
        priority=interface.priority,
        mtu_ignore=interface.mtu_ignore,
        bandwidth=interface.bandwidth,
        authentication=_authentication(interface.authentication or area.authentication),
    )


def _authentication(section: ospf_authentication.Authentication | None) -> Authentication:
    if section is None:
        return Authentication()
    if section.password:
        return Authentication(password=section.password.get_secret_value().encode())
    return Authentication(keys=tuple(map(_key, section.keys)))


def _key(key: ospf_authentication.Key) -> Key:
    send_from = -math.inf if key.send_from is None else key.send_from
    accept_until = math.inf if key.accept_until is None else key.accept_until
    secret = key.secret.get_secret_value().encode()
    return Key(key.id, key.algorithm, secret, send_from, accept_until)


def _area(area: Area) -> AreaSettings:
    ranges = tuple(AreaRange(held.prefix, held.advertise, held.cost) for held in area.ranges)
    return AreaSettings(area.type == "stub", area.default_cost, area.summaries, ranges)


def redistributed_routes(
    ospf: Ospf, links: Mapping[str, Interface], static: Mapping[Prefix, Route]
) -> dict[Prefix, External]:
    sources = ospf.redistribute
    externals: dict[Prefix, External] = {}
    if sources.static or sources.default:
        static = usable(static, links)
    if sources.static:
        gateways = {prefix: _sole_gateway(route) for prefix, route in static.items()}
        externals.update(_select(sources.static, gateways))
    if sources.connected:
        others = [link for link in links.values() if link.up and link.name not in ospf.interfaces]
        networks = [own.network for link in others for own in ipv4_addresses(link)]
        externals.update(_select(sources.connected, dict.fromkeys(networks, 0)))
    if sources.default and (sources.default.always or _DEFAULT_ROUTE in static):
        externals[_DEFAULT_ROUTE] = _external(sources.default, 0)
    return externals


def usable(static: Mapping[Prefix, Route], links: Mapping[str, Interface]) -> dict[Prefix, Route]:
    """The kernel keeps a route whose link has lost carrier. A blackhole route has no link."""
    down = {link.index for link in links.values() if not link.up}
    return {
        prefix: route
        for prefix, route in static.items()
        if not (down and route.hops and all(hop.ifindex in down for hop in route.hops))
    }


def _sole_gateway(route: Route) -> Address:
    return route.hops[0].gateway if len(route.hops) == 1 else 0


def _select(source: Redistributed, gateways: Mapping[Prefix, Address]) -> dict[Prefix, External]:
    externals = {gateway: _external(source, gateway) for gateway in set(gateways.values())}
    routable = [
        prefix
        for prefix in gateways
        if _DEFAULT_ROUTE < prefix < _MULTICAST
        and prefix >> 32 != _LOOPBACK_BYTE
        and prefix >> 24 != _LINK_LOCAL_BYTES
    ]
    if _DEFAULT_ROUTE not in source.within:
        routable = [x for x in routable if any(covers(outer, x) for outer in source.within)]
    return {prefix: externals[gateways[prefix]] for prefix in routable}


def _external(source: ExternalMetric, gateway: Address) -> External:
    return External(source.metric, source.metric_type, source.tag, gateway)
