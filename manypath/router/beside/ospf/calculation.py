"""One route calculation, rooted at the host, on what all the leaves have learnt."""

from collections.abc import Mapping, Sequence

from fib.entries import IPV6
from lsa.database import Database, Scope
from lsa.routing.local import LocalRouter
from lsa.v2.calculator import create_calculator
from manypath.router.beside.ospf.overhearing import Heard
from manypath.router.beside.ospf.own_links import OwnLinks
from manypath.router.beside.routes import Routes
from manypath.router.core import Core
from manypath.router.ospf.link_state import OspfLinkState
from speaker.ospf.v2.leaf import LeafSpeaker


class Calculation:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._calculator = create_calculator()
        self._database = Database()
        self._routes = Routes(core.rib)
        self._local = LocalRouter(core.config.router_id, {}, (), suite=True)
        self.links = OwnLinks()
        self._interfaces: Mapping[str, bool] = {}
        self.state = OspfLinkState(core, self._calculator, lambda: self._interfaces)
        self.count = 0

    def covers(self, leaf: LeafSpeaker) -> bool:
        return self._database.areas.get(leaf.terms.area) is leaf.scope

    def run(self, leaves: Sequence[LeafSpeaker], heard: Sequence[Heard]) -> None:
        """`leaves` are those that have their whole area."""
        database, state, us = self._database, self.state, self._local.router_id
        areas = {leaf.terms.area: leaf.scope for leaf in leaves}
        regrouped, database.areas = areas != database.areas, areas
        self._follow_externals([x.external.scope for x in leaves if not x.terms.settings.stub])
        self.links = OwnLinks()
        for area, scope in sorted(areas.items()):
            self.links.read(self._core.host, us, area, scope, heard)
        addresses = frozenset(x for x in self._core.host.links.owners if x < IPV6)
        settings = {leaf.terms.area: leaf.terms.settings for leaf in leaves}
        attachments = tuple(self.links.attachments)
        local = LocalRouter(us, settings, attachments, addresses=addresses, suite=True)
        named = tuple(sorted(self.links.neighbors)), self.links.interfaces
        # With no leaf, the programs stay on the last links for the labels that others still send.
        if leaves and named != (state.neighbors, self._interfaces):
            state.neighbors, self._interfaces = named
            state.neighbors_changed.emit()
        if not (regrouped or database.changed or local != self._local):
            state.read_announcements(database)
            return
        self._local = local
        update = self._calculator.calculate(database, local)
        self.count += 1
        state.read_announcements(database)
        state.on_calculated(update)
        for prefixes, _, new in update.routes:
            self._routes.place(prefixes, None if new is None or new.connected else new.hops)
        if update.routes:
            self._core.rib.igp_changed.emit()

    def _follow_externals(self, scopes: Sequence[Scope]) -> None:
        """Each leaf in a normal area has them all, so one will do."""
        database = self._database
        if database.external not in scopes and (scopes or len(database.external)):
            database.external = next(iter(scopes), Scope())
        for scope in scopes:
            if scope is not database.external:
                scope.take_changes()
