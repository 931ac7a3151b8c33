"""A manypath router's settings, in a link of its router-LSA to a router that does not exist.

Every router floods that link, which not all do for an opaque LSA, and none routes over it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from lsa.database import Scope
from lsa.information import RouterInformation
from lsa.instance import HEADER_SIZE, MAX_LINK_METRIC, Lsa, LsaType
from lsa.routing.folding import Folding, Leaf
from lsa.v2.bodies import SETTINGS_DATA, SETTINGS_ID, LinkType, RouterLink, RouterLsa
from lsa.v2.opaque import OpaqueType, opaque_id, router_information
from pathcalc.topology import MAX_K, RouterId

_PATHS, _OWN, _LEAF = 0, 1, 2  # the versions
_ACCEPTS_TUNNELS, _SPEAKS, _FOLDS = 0x10, 0x20, 0x40


@dataclass(frozen=True, slots=True)
class SettingsLink:
    information: RouterInformation
    accepts_tunnels: bool = False
    folds: bool = True  # it knows of leaves

    @classmethod
    def of(cls, lsa: Lsa) -> "SettingsLink | None":
        """The first in a router-LSA in which a router speaks of itself."""
        link_id = _first(lsa.read(RouterLsa.decode), _OWN)
        return _decode(link_id, lsa.upgraded) if link_id else None

    def encode(self, router: RouterId) -> RouterLink:
        flags = self.accepts_tunnels * _ACCEPTS_TUNNELS | self.folds * _FOLDS
        return _link(router, _OWN, _pack(self.information) | flags)


@dataclass(frozen=True, slots=True)
class LeafSettings:
    """What a leaf says of its host, in two links of versions that earlier releases ignore."""

    information: RouterInformation
    accepts_tunnels: bool
    k: int
    algorithm: int
    speaks: bool  # for its host; otherwise it stands by

    @classmethod
    def of(cls, body: RouterLsa) -> "LeafSettings | None":
        settings, paths = _first(body, _LEAF), _first(body, _PATHS)
        return _decode_leaf(settings, paths) if settings and paths else None

    def encode(self, leaf: RouterId) -> tuple[RouterLink, RouterLink]:
        flags = self.accepts_tunnels * _ACCEPTS_TUNNELS | self.speaks * _SPEAKS
        settings = _link(leaf, _LEAF, _pack(self.information) | flags)
        return settings, _link(leaf, _PATHS, self.algorithm << 5 | self.k)


class Role(NamedTuple):
    """What a router-LSA means for folding."""

    leaf: Leaf | None = None
    own: bool = False  # manypath is the router itself
    unable: bool = False  # it is upgraded, and knows nothing of leaves

    @classmethod
    def of(cls, body: RouterLsa, upgraded: bool) -> "Role":
        """A router that could carry or attract traffic is no leaf, whatever it says."""
        link_id = _first(body, _OWN)
        if upgraded or link_id:
            return cls(own=True, unable=upgraded and not link_id & _FOLDS)
        said = LeafSettings.of(body)
        if not said or body.border or body.boundary or body.virtual:
            return _LEGACY
        if [link.type for link in body.links] not in ([], [LinkType.POINT_TO_POINT]):
            return _LEGACY
        host = body.links[0].id if body.links else None
        return cls(Leaf(host, said.speaks, said.k, said.algorithm))


_LEGACY = Role()


def _first(body: RouterLsa, version: int) -> int:
    """The ID of the first settings link of that version, or 0."""
    for link in body.settings_links:
        if link.id >> 13 & 7 == version:
            return link.id
    return 0


def _pack(information: RouterInformation) -> int:
    mode, rule, flags = information.pack()
    return mode << 10 | rule << 8 | flags


def _link(router: RouterId, version: int, content: int) -> RouterLink:
    """With any other metric, earlier releases would not recognize stub-router mode."""
    link_id = SETTINGS_ID << 16 | version << 13 | content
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
    tunnels = upgraded and bool(flags & _ACCEPTS_TUNNELS)
    return SettingsLink(information, tunnels, bool(flags & _FOLDS))


@lru_cache(maxsize=256)
def _decode_leaf(settings: int, paths: int) -> LeafSettings:
    said, speaks = _decode(settings, True), bool(settings & _SPEAKS)
    k, algorithm = paths & MAX_K, paths >> 5 & 7
    return LeafSettings(said.information, said.accepts_tunnels, k, algorithm, speaks)


@dataclass(frozen=True, slots=True)
class Announcements:
    """What the manypath routers of one area say of themselves, reachable or not."""

    information: dict[RouterId, RouterInformation]
    common: dict[RouterId, RouterInformation]  # the part on which routers can agree
    accepts_tunnels: dict[RouterId, bool]  # without earlier releases, which do not say
    cannot_fold: tuple[RouterId, ...]

    @classmethod
    def read(
        cls, area: Scope, reachable: Callable[[RouterId], bool], folding: Folding
    ) -> "Announcements":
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
        for host, leaf in folding.speakers.items():
            if (own := area.router(leaf)) and (said := LeafSettings.of(own.read(RouterLsa.decode))):
                information[host], tunnels[host] = said.information, said.accepts_tunnels
        common = {x: information[x] for x in opaque} if mixed else information
        return cls(information, common, tunnels, folding.cannot_fold)


def same_but_for_settings(old: Lsa, new: Lsa) -> bool:
    """Whether two live instances of an LSA give the same routes and the same topology."""
    if old.says_the_same(new):
        return True
    if new.type == LsaType.ROUTER:
        head = slice(HEADER_SIZE, HEADER_SIZE + 2)  # the flags, k and the algorithm
        alike = old.options == new.options and old.data[head] == new.data[head]
        before, after = old.read(RouterLsa.decode), new.read(RouterLsa.decode)
        alike = alike and before.links == after.links
        return alike and Role.of(before, old.upgraded) == Role.of(after, new.upgraded)
    return new.type == LsaType.OPAQUE_AREA and new.id == opaque_id(OpaqueType.ROUTER_INFORMATION)
