"""Sorts prefixes into destinations, redoing only those that a change can reach.

A destination names the routers that offer a prefix, and not the way to them, so a change of cost
elsewhere leaves it as it is. The sorter may lag any number of calculations behind.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator

from fib.entries import Prefix
from lsa.database import AreaId
from lsa.routing.calculator import Calculator, Update
from lsa.routing.destinations import NoPaths
from lsa.routing.table import ExternalGroup, OspfRoute
from lsa.routing.view import AreaView
from pathcalc.topology import Destination


class Sorter:
    def __init__(self) -> None:
        self._stale: set[Prefix] = set()
        self._terms: dict[AreaId, Hashable] = {}
        self._internal: set[Prefix] = set()  # those that some area advertises
        self._groups: dict[ExternalGroup | None, Destination | None] = {}

    @property
    def backlog(self) -> int:
        return len(self._stale)

    def note(self, update: Update) -> None:
        self._stale.update(update.restated)
        for prefixes, old, new in update.routes:
            if (old and old.area) != (new and new.area):
                self._stale.update(prefixes)

    def sort(
        self, calculator: Calculator
    ) -> Iterator[tuple[Collection[Prefix], Destination | None]]:
        """The prefixes whose destination may have changed since the last call, each with it."""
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
            yield (prefix,), _usable(view.destination(prefix)) if view else None
        by_group: defaultdict[ExternalGroup | None, list[Prefix]] = defaultdict(list)
        for prefix in stale - internal:
            by_group[table.external.get(prefix)].append(prefix)
        for group, prefixes in by_group.items():
            yield prefixes, self._groups.get(group)

    def _sort_groups(self, calculator: Calculator, stale: set[Prefix]) -> None:
        before, self._groups = self._groups, {}
        for group in calculator.external_groups:
            view = _view(calculator, group.route)
            found = self._groups[group] = _usable(view.external(group)) if view else None
            if group not in before or before[group] != found:
                stale |= group.prefixes


def _view(calculator: Calculator, route: OspfRoute | None) -> AreaView | None:
    """A border router takes a prefix through one area only: that of its route."""
    if len(calculator.views) == 1:
        return next(iter(calculator.views.values()))
    return calculator.views[route.area] if route else None


def _usable(found: Destination | NoPaths) -> Destination | None:
    return found if isinstance(found, Destination) else None
