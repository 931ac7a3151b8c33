"""The link-state database: one `Scope` for each area, and one for the whole AS.

A scope keeps live LSAs apart from those being flushed, so that route calculation never sees an
LSA at MaxAge. It also notes which LSAs have changed in substance, for incremental calculation.
"""

from collections.abc import Callable, Iterable, Iterator, KeysView
from typing import TypeAlias

from lsa.instance import Lsa, LsaKey, LsaType, make_key
from pathcalc.topology import RouterId

AreaId: TypeAlias = int
BACKBONE: AreaId = 0
_Same: TypeAlias = Callable[[Lsa, Lsa], bool]


class Scope:
    """The LSAs that are flooded throughout one link, one area or the AS."""

    def __init__(self) -> None:
        self.live: dict[int, dict[LsaKey, Lsa]] = {int(kind): {} for kind in LsaType}
        """By type, then key."""
        self.flushing: dict[LsaKey, Lsa] = {}
        self.originated: dict[int, int] = {}
        """By type, how many LSAs this router wants to have here."""
        self._changes: dict[LsaKey, Lsa | None] = {}

    def __len__(self) -> int:
        return sum(map(len, self.live.values())) + len(self.flushing)

    def __iter__(self) -> Iterator[Lsa]:
        for lsas in self.live.values():
            yield from lsas.values()
        yield from self.flushing.values()

    def get(self, key: LsaKey) -> Lsa | None:
        """The current instance, even at MaxAge. The key's type must be one of `LsaType`."""
        return self.live[key >> 64].get(key) or self.flushing.get(key)

    def get_all(self, kind: int, keys: KeysView[LsaKey]) -> list[Lsa]:
        """The current instances that there are for those keys, which are of one type."""
        tables = self.live[kind], self.flushing
        return [table[key] for table in tables for key in table.keys() & keys]

    def router(self, router: RouterId) -> Lsa | None:
        return self.live[LsaType.ROUTER].get(make_key(LsaType.ROUTER, router, router))

    def install(self, lsa: Lsa, same: _Same = Lsa.says_the_same) -> bool:
        """Replace any earlier instance, and tell whether that is a change, as `same` judges."""
        key = lsa.key
        live = self.live[key >> 64]
        old = live.get(key)
        if lsa.flushed:
            self.flushing[key] = lsa
            if old is None:
                return False
            del live[key]
        else:
            live[key] = lsa
            if old is None:
                self.flushing.pop(key, None)
            elif same(old, lsa):
                return False
        self._changes.setdefault(key, old)
        return True

    def install_all(
        self, lsas: list[Lsa], same: _Same = Lsa.says_the_same
    ) -> tuple[list[Lsa], list[Lsa]]:
        """The instances that these replaced, and those of them that changed something."""
        fresh = {lsa.key: lsa for lsa in lsas if not lsa.flushed}
        live, keys = self.live[lsas[0].type], fresh.keys()
        if (
            len(fresh) == len(lsas)
            and min(keys) >> 64 == max(keys) >> 64
            and all(keys.isdisjoint(x.keys()) for x in (live, self.flushing, self._changes))
        ):  # as while a database is loaded
            live.update(fresh)
            self._changes.update(dict.fromkeys(fresh))
            return [], lsas
        replaced = [old for lsa in lsas if (old := self.get(lsa.key))]
        return replaced, [lsa for lsa in lsas if self.install(lsa, same)]

    @property
    def changed(self) -> bool:
        return bool(self._changes)

    def restart_changes(self) -> None:
        """For a new reader, to which every LSA has just come."""
        self._changes = dict.fromkeys(key for lsas in self.live.values() for key in lsas)

    def take_changes(self) -> dict[LsaKey, Lsa | None]:
        """The LSAs that came, went or changed since the last call, each as it was live then."""
        changes, self._changes = self._changes, {}
        return changes


class Database:
    def __init__(self) -> None:
        self.areas: dict[AreaId, Scope] = {}
        self.external = Scope()

    def __len__(self) -> int:
        return len(self.external) + sum(map(len, self.areas.values()))

    def originated(self, kinds: Iterable[int]) -> int:
        scopes = (self.external, *self.areas.values())
        return sum(scope.originated.get(kind, 0) for kind in kinds for scope in scopes)

    @property
    def changed(self) -> bool:
        return self.external.changed or any(area.changed for area in self.areas.values())
