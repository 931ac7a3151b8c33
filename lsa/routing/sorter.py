"""Sorts prefixes into destinations, redoing only those that a change can reach.

A destination names the routers that offer a prefix, and not the way to them, so a change of cost
elsewhere leaves it as it is. The sorter may lag any number of calculations behind.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from fib.entries import Prefix
from lsa.database import AreaId
from lsa.routing.calculator import Calculator, Update
from lsa.routing.destinations import NoPaths
from lsa.routing.table import ExternalGroup, OspfRoute
from lsa.routing.view import AreaView
from pathcalc.topology import Destination, RouterId


class Sink(NamedTuple):
    """A destination in the area through which this router reaches it."""

    area: AreaId
    destination: Destination

    def may_return(self, last: RouterId) -> bool:
        """Whether a path that ends there leaves for another area's copy of the prefix.

        That area's rules could send the packet back, so no source may choose such a path.
        """
        return self.destination.straddles and last in self.destination.stops


class Sorter:
    def __init__(self) -> None:
        self._stale: set[Prefix] = set()
        self._terms: dict[AreaId, Hashable] = {}
        self._internal: set[Prefix] = set()  # those that some area advertises
        self._groups: dict[ExternalGroup | None, Sink | None] = {}

    @property
    def backlog(self) -> int:
        return len(self._stale)

    def note(self, update: Update) -> None:
        self._stale.update(update.restated)
        for prefixes, old, new in update.routes:
            if (old and old.area) != (new and new.area):
                self._stale.update(prefixes)

    def sort(self, calculator: Calculator) -> Iterator[tuple[Collection[Prefix], Sink | None]]:
        """The prefixes whose sink may have changed since the last call, with the present one."""
        views, table = calculator.views, calculator.table
        stale, self._stale = self._stale, set()
        terms = {area: view.terms for area, view in views.items()}
        if terms == self._terms:
            stale.update(*[view.within_ranges(stale) for view in views.values()])
        else:
            stale.update(self._internal, *(view.prefixes() for view in views.values()))
        self._terms = terms
        self._sort_groups(calculator, stale)

        internal = stale.intersection(table.internal)
        internal.update(*(view.advertised(stale) for view in views.values()))
        self._internal -= stale
        self._internal |= internal
        for prefix in internal:
            view = _view(calculator, table.find(prefix))
            yield (prefix,), _sink(view, view.destination(prefix)) if view else None
        by_group: defaultdict[ExternalGroup | None, list[Prefix]] = defaultdict(list)
        for prefix in stale - internal:
            by_group[table.external.get(prefix)].append(prefix)
        for group, prefixes in by_group.items():
            yield prefixes, self._groups.get(group)

    def _sort_groups(self, calculator: Calculator, stale: set[Prefix]) -> None:
        before, self._groups = self._groups, {}
        for group in calculator.external_groups:
            view = _view(calculator, group.route)
            sink = self._groups[group] = _sink(view, view.external(group)) if view else None
            if group not in before or before[group] != sink:
                stale |= group.prefixes


def _view(calculator: Calculator, route: OspfRoute | None) -> AreaView | None:
    """A border router takes a prefix through one area only: that of its route."""
    if len(calculator.views) == 1:
        return next(iter(calculator.views.values()))
    return calculator.views[route.area] if route else None


def _sink(view: AreaView, destination: Destination | NoPaths) -> Sink | None:
    return Sink(view.area, destination) if isinstance(destination, Destination) else None
