"""The answer to `show database`."""

import asyncio
import ipaddress
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from fib.entries import format_address, format_prefix
from lsa.database import AreaId, Scope
from lsa.information import RouterInformation
from lsa.instance import Lsa, LsaType
from lsa.v2.bodies import (
    ExternalLsa,
    LinkType,
    NetworkLsa,
    RouterLink,
    RouterLsa,
    SummaryLsa,
    masked_prefix,
)
from lsa.v2.opaque import Grace, OpaqueType, TeLink
from lsa.v2.settings_link import LeafSettings, SettingsLink
from manypath.errors import UserError
from manypath.router.service import Json
from pathcalc.topology import Algorithm
from speaker.ospf.speaker import Speaker

_CHUNK = 2000  # LSAs described before the event loop gets a turn
_TYPES = {kind.value: kind.name.lower().replace("_", "-") for kind in LsaType}
_LINK_TYPES = {kind.value: kind.name.lower().replace("_", "-") for kind in LinkType}
_ALGORITHMS = {algorithm.value: algorithm.name.lower() for algorithm in Algorithm}


async def database(
    speakers: Sequence[Speaker], area: str | None, kind: str | None, router: str | None
) -> Json:
    only_area, only_router = _number(area, "an area"), _number(router, "a router ID")
    now = max((speaker.router.clock.now for speaker in speakers), default=0)
    rows: list[Json] = []
    for scope_area, interface, scope in list(_scopes(speakers)):
        if only_area not in (None, scope_area):
            continue
        place = {"area": None if scope_area is None else format_address(scope_area)}
        if interface:
            place["interface"] = interface
        for lsa in sorted(scope, key=lambda lsa: lsa.key):
            if only_router in (None, lsa.advertiser) and _TYPES[lsa.type].startswith(kind or ""):
                rows.append(place | _header(lsa, now) | _body(lsa))
                if len(rows) % _CHUNK == 0:
                    await asyncio.sleep(0)
    return {"lsas": rows}


def _number(text: str | None, what: str) -> int | None:
    if text is None:
        return None
    try:
        return int(ipaddress.IPv4Address(int(text) if str(text).isdigit() else text))
    except ValueError:
        raise UserError(f"{text} is not {what}") from None


def _scopes(speakers: Sequence[Speaker]) -> Iterator[tuple[AreaId | None, str | None, Scope]]:
    """Leaves in several areas each hold the same externals, or none."""
    areas = {area: flooder for speaker in speakers for area, flooder in speaker.areas.items()}
    for area, flooder in sorted(areas.items()):
        yield area, None, flooder.scope
    for interface in (x for speaker in speakers for x in speaker.interfaces.values()):
        yield interface.link.settings.area, interface.name, interface.local.scope
    yield None, None, max((x.external.scope for x in speakers), key=len, default=Scope())


def _header(lsa: Lsa, now: float) -> Json:
    return {
        "type": _TYPES[lsa.type],
        "id": format_address(lsa.id),
        "router": format_address(lsa.advertiser),
        "age": lsa.age(now),
        "sequence": lsa.sequence & 0xFFFFFFFF,
        "checksum": lsa.checksum,
        "options": lsa.options,
    }


def _body(lsa: Lsa) -> Json:
    match lsa.type:
        case LsaType.EXTERNAL | LsaType.NSSA:
            external = lsa.read(ExternalLsa.decode)
            return {
                "prefix": format_prefix(masked_prefix(lsa.id, external.mask)),
                "metric": external.metric,
                "metric_type": external.metric_type,
                "forwarding": format_address(external.forwarding) if external.forwarding else None,
                "tag": external.tag,
            }
        case LsaType.ROUTER:
            return _router(lsa)
        case LsaType.NETWORK:
            network = lsa.read(NetworkLsa.decode)
            prefix = format_prefix(masked_prefix(lsa.id, network.mask))
            return {"prefix": prefix, "routers": list(map(format_address, network.routers))}
        case LsaType.SUMMARY:
            summary = lsa.read(SummaryLsa.decode)
            prefix = format_prefix(masked_prefix(lsa.id, summary.mask))
            return {"prefix": prefix, "metric": summary.metric}
        case LsaType.ASBR_SUMMARY:
            return {"metric": lsa.read(SummaryLsa.decode).metric}
    return {"opaque_type": lsa.id >> 24, "data": lsa.body.hex(), **_opaque(lsa)}


def _router(lsa: Lsa) -> Json:
    router, said = lsa.read(RouterLsa.decode), SettingsLink.of(lsa)
    return {
        "upgraded": lsa.upgraded,
        "k": router.k if lsa.upgraded else None,
        "algorithm": _ALGORITHMS.get(router.algorithm, "unknown") if lsa.upgraded else None,
        "border": router.border,
        "boundary": router.boundary,
        "virtual_link_end": router.virtual,
        "links": list(map(_link, router.links)),
        "settings_links": list(map(_link, router.settings_links)),
        "link_settings": asdict(said.information) if said else None,
        "accepts_tunnels": said.accepts_tunnels if said else None,
        "folds": said.folds if said else None,
        "leaf": _leaf(leaf) if (leaf := LeafSettings.of(router)) else None,
    }


def _leaf(said: LeafSettings) -> Json:
    return {
        "speaks_for_host": said.speaks,
        "k": said.k,
        "algorithm": _ALGORITHMS.get(said.algorithm, "unknown"),
        "settings": asdict(said.information),
        "accepts_tunnels": said.accepts_tunnels,
    }


def _link(link: RouterLink) -> Json:
    return {
        "type": _LINK_TYPES.get(link.type, "unknown"),
        "id": format_address(link.id),
        "data": format_address(link.data),
        "metric": link.metric,
    }


def _opaque(lsa: Lsa) -> Json:
    kind = lsa.id >> 24
    if kind == OpaqueType.ROUTER_INFORMATION and (settings := RouterInformation.decode(lsa.body)):
        return {"settings": asdict(settings)}
    if kind == OpaqueType.TRAFFIC_ENGINEERING and (link := TeLink.decode(lsa.body)):
        return {"link": format_address(link.id), "bandwidth": link.bandwidth}
    if kind == OpaqueType.GRACE and (grace := Grace.decode(lsa.body)):
        return {"grace_period": grace.period}
    return {}
