"""Multipath beside a suite: the programs spread what wider routes would on a router of our own."""

import asyncio
from collections.abc import Mapping

from manypath.router.core import Core
from manypath.router.paths.labels import Draft, LabelSource
from manypath.router.routes.link_state import LinkState, Override
from pathcalc.topology import Destination

PATIENCE = 1.0  # seconds that hops outlast the topology which they were chosen for


class Spreading(LabelSource):
    def __init__(self, core: Core, state: LinkState) -> None:
        self._core, self._state = core, state
        self._overrides: Mapping[Destination, Override] = {}
        self._expiry: asyncio.TimerHandle | None = None
        state.overridden.connect(self._set)
        state.changed.connect(self._doubt)
        core.rib.igp_changed.connect(self._on_routes)

    def fill(self, draft: Draft) -> None:
        routes, prefixes = self._core.rib.igp, self._state.destinations.prefixes
        for destination, (shortest, wider) in self._overrides.items():
            if wider.hops == shortest or destination not in prefixes:
                continue
            group = routes.get(prefixes[destination][0])
            if group and group.route.hops == shortest:
                draft.spread[destination] = wider.hops

    def _set(self, overrides: Mapping[Destination, Override]) -> None:
        if self._expiry:
            self._expiry.cancel()
        self._overrides, self._expiry = overrides, None
        self._core.labels.refresh()

    def _doubt(self) -> None:
        if self._overrides and not self._expiry:
            self._expiry = asyncio.get_running_loop().call_later(PATIENCE, self._set, {})

    def _on_routes(self) -> None:
        if self._overrides:
            self._core.labels.refresh()
