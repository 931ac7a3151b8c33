"""A router's own LSAs in one scope (RFC 2328 12.4, 13.4 and 14.1).

The router says what it wants advertised. This module decides when a new instance is due and how
it is numbered, and flushes whatever bears the router's ID without being wanted.
"""

import math
from collections.abc import Mapping

from lsa.database import Scope
from lsa.instance import INITIAL_SEQUENCE, MAX_SEQUENCE, Lsa, LsaKey, make_key
from pathcalc.topology import RouterId

REFRESH_TIME = 1800
_REFRESH_GROUP = 30  # LSAs that are due within this many seconds are refreshed together
_BATCH = 1000  # the most instances made in one go, so that hellos are not kept waiting


class Origination:
    def __init__(self, scope: Scope, router_id: RouterId) -> None:
        self._scope = scope
        self._router_id = router_id
        self._wanted: dict[int, Mapping[int, bytes]] = {}
        self._options: dict[int, int] = {}
        self._issued: dict[LsaKey, Lsa] = {}
        self._pending: set[LsaKey] = set()
        self._next_review = math.inf
        self._next_refresh = math.inf

    @property
    def deadline(self) -> float:
        return min(self._next_review, self._next_refresh)

    @property
    def pending(self) -> bool:
        return bool(self._pending)

    def want(self, kind: int, bodies: Mapping[int, bytes], options: int) -> None:
        """Make these, by Link State ID, the router's only LSAs of that type."""
        before = self._wanted.get(kind, {})
        same_options = self._options.get(kind) == options
        if same_options and bodies == before:
            return
        self._wanted[kind], self._options[kind] = bodies, options
        self._scope.originated[kind] = len(bodies)
        differing = [x for x, body in bodies.items() if not same_options or before.get(x) != body]
        for link_state_id in (*differing, *before.keys() - bodies.keys()):
            self.review(make_key(kind, link_state_id, self._router_id))

    def withdraw_all(self) -> None:
        for kind, options in self._options.items():
            self.want(kind, {}, options)

    def review(self, key: LsaKey) -> None:
        """Have the next `take_due` bring that LSA in line with what is wanted."""
        self._pending.add(key)
        self._next_review = -math.inf

    def forget(self, key: LsaKey) -> None:
        """The LSA has left the database."""
        self._issued.pop(key, None)

    def take_due(self, now: float, interval: float) -> list[Lsa]:
        """The instances to install and flood now. `interval` is MinLSInterval."""
        if now >= self._next_refresh:
            self._find_old(now)
        due: list[Lsa] = []
        waiting = set()
        self._next_review = math.inf
        while self._pending and len(due) < _BATCH:
            key = self._pending.pop()
            if (again := self._advance(key, now, interval, due)) is not None:
                waiting.add(key)
                self._next_review = min(self._next_review, again)
        if self._pending:
            self._next_review = now + 0.001
        self._pending |= waiting
        return due

    def _find_old(self, now: float) -> None:
        self._next_refresh = math.inf
        for key, lsa in self._issued.items():
            if _is_old(lsa, now):
                self._pending.add(key)
            else:
                self._next_refresh = min(self._next_refresh, lsa.arrived + REFRESH_TIME)

    def _advance(self, key: LsaKey, now: float, interval: float, due: list[Lsa]) -> float | None:
        """Append to `due` what the LSA needs now, and return when to look again, if at all."""
        kind = key >> 64
        current, issued = self._scope.get(key), self._issued.get(key)
        ours = key & 0xFFFFFFFF == self._router_id
        body = self._wanted.get(kind, {}).get(key >> 32 & 0xFFFFFFFF) if ours else None
        if body is None or (current and current.sequence == MAX_SEQUENCE):
            if current and not current.flushed:
                due.append(current.at_max_age(now))
            # The numbering may start again only once everybody has acknowledged the flush.
            return None if body is None else now + 1
        options = self._options[kind]
        if issued:
            same = issued is current and (issued.options, issued.body) == (options, body)
            if same and not _is_old(issued, now):
                return None
            if now < issued.arrived + interval:
                return issued.arrived + interval
        sequence = current.sequence + 1 if current else INITIAL_SEQUENCE
        self._issued[key] = lsa = Lsa.build(key, body, options, sequence, now)
        self._next_refresh = min(self._next_refresh, now + REFRESH_TIME)
        due.append(lsa)
        return None


def _is_old(lsa: Lsa, now: float) -> bool:
    return now >= lsa.arrived + REFRESH_TIME - _REFRESH_GROUP
