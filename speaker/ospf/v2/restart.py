"""What a graceful restart reads and writes in OSPFv2's LSAs (RFC 3623 2.2 and A)."""

from collections.abc import Iterator

from fib.entries import format_address
from lsa.database import Scope
from lsa.instance import OPTION_OPAQUE, Lsa, LsaType, make_key
from lsa.v2.bodies import LinkType, NetworkLsa, RouterLink, RouterLsa
from lsa.v2.opaque import Grace, OpaqueType, opaque_id
from pathcalc.topology import RouterId
from speaker.ospf.settings import Binding
from speaker.ospf.version import Inconsistent

_REASON_UNKNOWN, _REASON_SOFTWARE = 0, 1


def grace_lsa(binding: Binding, options: int, seconds: int, planned: bool) -> Lsa:
    grace = Grace(seconds, _REASON_SOFTWARE if planned else _REASON_UNKNOWN, binding.address)
    key = make_key(LsaType.OPAQUE_LINK, opaque_id(OpaqueType.GRACE), 0)
    return Lsa.build(key, grace.encode(), options | OPTION_OPAQUE)


def grace_period(lsa: Lsa) -> int | None:
    if lsa.id >> 24 != OpaqueType.GRACE:
        return None
    grace = Grace(0) if lsa.flushed else Grace.decode(lsa.body)
    return grace.period if grace else None


def far_ends(area: Scope, own: Lsa, binding: Binding) -> list[Iterator[RouterId]]:
    links = (x for x in own.read(RouterLsa.decode).links if x.type != LinkType.STUB)
    return [_far_ends(area, own.advertiser, x) for x in links if x.data == binding.link_data]


def _far_ends(area: Scope, us: RouterId, link: RouterLink) -> Iterator[RouterId]:
    if link.type == LinkType.POINT_TO_POINT:
        if area.router(link.id) and not lists_us(area, us, link.id, None):
            raise Inconsistent(f"{format_address(link.id)} no longer lists us")
        yield link.id
    elif lan := _network(area, link.id):
        routers = lan.read(NetworkLsa.decode).routers
        if us not in routers:
            raise Inconsistent(f"{format_address(lan.advertiser)} no longer lists us")
        yield from set(routers) - {us} if lan.advertiser == us else [lan.advertiser]
    else:
        yield 0


def lists_us(area: Scope, us: RouterId, neighbor: RouterId, dr: int | None) -> bool:
    lsa = area.router(neighbor)
    links = ((x.type, x.id) for x in lsa.read(RouterLsa.decode).links) if lsa else ()
    if dr is None:
        return (LinkType.POINT_TO_POINT, us) in links
    routers = lan.read(NetworkLsa.decode).routers if (lan := _network(area, dr)) else ()
    return us in routers and neighbor in routers and (LinkType.TRANSIT, dr) in links


def _network(area: Scope, address: int) -> Lsa | None:
    return next((lsa for lsa in area.live[LsaType.NETWORK].values() if lsa.id == address), None)
