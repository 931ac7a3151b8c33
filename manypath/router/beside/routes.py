"""Puts the routes that a leaf has computed for its host into the Rib."""

from collections.abc import Iterable
from weakref import WeakValueDictionary

from fib.entries import Prefix, Route
from fib.tables import Hops
from manypath.router.routes.rib import Group, Rib, Source


class Routes:
    """After a calculation, the caller emits `rib.igp_changed`. It also sets `rib.resolve_igp`."""

    def __init__(self, rib: Rib) -> None:
        self._rib = rib
        self._groups: WeakValueDictionary[Hops, Group] = WeakValueDictionary()

    def place(self, prefixes: Iterable[Prefix], hops: Hops | None) -> None:
        """`hops` are the shortest paths, sorted. None: there is no route, or a connected one."""
        group = self._groups.setdefault(hops, Group(Source.IGP, Route(hops))) if hops else None
        self._rib.set_igp(prefixes, group)
