"""A manypath router's settings, in a link of its router-LSA to a router that does not exist.

Every router floods that link, which not all do for an opaque LSA, and none routes over it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from lsa.database import Scope
from lsa.information import RouterInformation
from lsa.instance import HEADER_SIZE, MAX_LINK_METRIC, Lsa, LsaType
from lsa.v2.bodies import SETTINGS_DATA, SETTINGS_ID, LinkType, RouterLink, RouterLsa
from lsa.v2.opaque import OpaqueType, opaque_id, router_information
from pathcalc.topology import RouterId

_VERSION = 1
_ACCEPTS_TUNNELS = 0x10


@dataclass(frozen=True, slots=True)
class SettingsLink:
    information: RouterInformation
    accepts_tunnels: bool = False

    @classmethod
    def of(cls, lsa: Lsa) -> "SettingsLink | None":
        """The first in a router-LSA that has a version which this release knows."""
        for link in lsa.read(RouterLsa.decode).settings_links:
            if link.id >> 13 & 7 == _VERSION:
                return _decode(link.id, lsa.upgraded)
        return None

    def encode(self, router: RouterId) -> RouterLink:
        mode, rule, flags = self.information.pack()
        flags |= self.accepts_tunnels * _ACCEPTS_TUNNELS
        link_id = SETTINGS_ID << 16 | _VERSION << 13 | mode << 10 | rule << 8 | flags
        # With any other metric, earlier releases would not recognize stub-router mode.
        return RouterLink(LinkType.POINT_TO_POINT, link_id, _link_data(router), MAX_LINK_METRIC)


def _link_data(router: RouterId) -> int:
    """It must differ between routers: with `mpls-te on`, FRR 8.4 crashes on one that two share.

    The router ID itself will not do. Earlier releases would take a network that holds it for the
    subnet of a link.
    """
    return (SETTINGS_DATA + (router >> 24) % 31) << 24 | router & 0xFFFFFF


@lru_cache(maxsize=64)  # read at every route calculation, and alike on most routers
def _decode(link_id: int, upgraded: bool) -> SettingsLink:
    mode, rule, flags = link_id >> 10 & 7, link_id >> 8 & 3, link_id & 0xFF
    information = RouterInformation.unpack(bytes((mode, rule, flags)))
    return SettingsLink(information, upgraded and bool(flags & _ACCEPTS_TUNNELS))


@dataclass(frozen=True, slots=True)
class Announcements:
    """What the manypath routers of one area say of themselves, reachable or not."""

    information: dict[RouterId, RouterInformation]
    common: dict[RouterId, RouterInformation]  # the part on which routers can agree
    accepts_tunnels: dict[RouterId, bool]  # without earlier releases, which do not say

    @classmethod
    def read(cls, area: Scope, reachable: Callable[[RouterId], bool]) -> "Announcements":
        """Earlier releases send and read only Router Information LSAs.

        While one is in the area, only routers whose such LSA gets here count toward agreement. Else
        we might run Rule 3 while it falls back to Rule 2 for want of one, and that mixture loops.
        """
        opaque = router_information(area)
        information, tunnels, mixed = dict(opaque), {}, False
        for lsa in area.live[LsaType.ROUTER].values():
            router = lsa.advertiser
            if link := SettingsLink.of(lsa):
                information[router], tunnels[router] = link.information, link.accepts_tunnels
            elif lsa.upgraded and reachable(router):
                mixed = True
        return cls(
            information, {x: information[x] for x in opaque} if mixed else information, tunnels
        )


def same_but_for_settings(old: Lsa, new: Lsa) -> bool:
    """Whether two live instances of an LSA give the same routes and the same topology."""
    if old.says_the_same(new):
        return True
    if new.type == LsaType.ROUTER:
        head = slice(HEADER_SIZE, HEADER_SIZE + 2)  # the flags, k and the algorithm
        alike = old.options == new.options and old.data[head] == new.data[head]
        return alike and old.read(RouterLsa.decode).links == new.read(RouterLsa.decode).links
    return new.type == LsaType.OPAQUE_AREA and new.id == opaque_id(OpaqueType.ROUTER_INFORMATION)
