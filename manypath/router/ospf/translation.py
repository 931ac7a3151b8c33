"""From the config file and the kernel's state to what the speaker is told."""

import math
from dataclasses import replace

from lsa.information import RouterInformation
from lsa.routing.local import AreaRange, AreaSettings
from manypath.config import ospf_authentication
from manypath.config.model import Config
from manypath.config.ospf import Area, Ospf, OspfInterface
from pathcalc.topology import Algorithm
from speaker.ospf.settings import Authentication, InterfaceSettings, Key, Settings, Timers


def speaker_settings(
    config: Config, upgraded: bool, dead_end: bool = False, accepts_tunnels: bool = False
) -> Settings:
    ospf = config.ospf or Ospf()
    return Settings(
        config.router_id,
        {name: _interface(each, ospf) for name, each in ospf.interfaces.items()},
        {area: _area(each) for area, each in ospf.areas.items()},
        upgraded=upgraded,
        k=config.paths.k,
        algorithm=Algorithm[config.paths.algorithm.upper()],
        information=replace(router_information(config, upgraded), dead_end=dead_end),
        accepts_tunnels=accepts_tunnels,
        boundary=ospf.redistribute.anything,
        stub_router=ospf.stub_router,
        max_lsas=ospf.max_lsas,
        graceful_restart=ospf.graceful_restart.period > 0,
        helper=ospf.graceful_restart.helper,
        timers=Timers(**ospf.timers.model_dump()),
    )


def router_information(config: Config, upgraded: bool) -> RouterInformation:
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
