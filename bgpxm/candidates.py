"""Candidate sets. Prefixes with the same routes and policy share one, and its selection."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

from bgpxm.prefixes import PrefixIndex, PrefixList
from bgpxm.routes import BgpRoute, Learnt
from bgpxm.settings import Multipath, Settings
from fib.entries import Prefix


@dataclass(eq=False, slots=True)
class Entry:
    """Its routes and selection never change: its prefixes move to another entry instead."""

    profile: "Profile"
    routes: tuple[Learnt, ...]  # by peer address and path ID
    selected: tuple[BgpRoute, ...]
    checked: int  # the last generation of the table in which it was known to be right
    prefixes: int = 0


class Profile:
    """All that policy knows of a prefix."""

    __slots__ = ("empty", "entries", "lists", "multipath", "retired")

    def __init__(self, lists: frozenset[PrefixList], multipath: Multipath) -> None:
        self.lists = lists
        self.multipath = multipath
        self.retired = False
        self.entries: dict[tuple[Learnt, ...], Entry] = {}
        self.empty = Entry(self, (), (), 0)


class Profiles:
    """Finds the profile of a prefix under one configuration."""

    def __init__(self, settings: Settings, held: Container[Prefix]) -> None:
        self._settings = settings
        self._held = held
        self._index = PrefixIndex(settings.prefix_lists())
        self._known: dict[tuple[frozenset[PrefixList], bool], Profile] = {}
        self._usual = self._profile(frozenset(), False)

    def suit(self, settings: Settings) -> bool:
        ours = self._settings
        return (ours.multipath, ours.per_prefix, self._index.lists) == (
            settings.multipath,
            settings.per_prefix,
            frozenset(settings.prefix_lists()),
        )

    def retire(self) -> None:
        for profile in self._known.values():
            profile.retired = True

    def of(self, prefix: Prefix) -> Profile:
        if self._index.lists or prefix in self._held:
            return self._profile(self._index.holding(prefix), prefix in self._held)
        return self._usual

    def split(self, prefixes: list[Prefix]) -> Iterable[tuple[Profile, list[Prefix]]]:
        if not (self._index.lists or self._held):
            return [(self._usual, prefixes)]
        parts: dict[Profile, list[Prefix]] = {}
        for prefix in prefixes:
            parts.setdefault(self.of(prefix), []).append(prefix)
        return parts.items()

    def _profile(self, lists: frozenset[PrefixList], held: bool) -> Profile:
        profile = self._known.get((lists, held))
        if profile is None:
            chosen = (each for prefixes, each in self._settings.per_prefix if prefixes in lists)
            multipath = next(chosen, self._settings.multipath)
            profile = Profile(lists, replace(multipath, k=1) if held else multipath)
            self._known[lists, held] = profile
        return profile
