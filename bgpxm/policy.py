"""Import and export rules. The first rule that matches decides; if none does, the route fails."""

import enum
import weakref
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from bgpxm.attributes import Attributes
from bgpxm.communities import Communities
from bgpxm.patterns import PathPattern
from bgpxm.prefixes import PrefixList


class Relation(enum.IntEnum):
    """What a neighbouring AS is to us. The values travel in the relation mark."""

    CUSTOMER = 1
    PEER = 2
    PROVIDER = 3

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Changes:
    local_pref: int | None = None
    med: int | None = None
    prepend: int = 0
    add: Communities = field(default_factory=Communities)
    remove: Communities = field(default_factory=Communities)
    relation: Relation | None = None


@dataclass(frozen=True, slots=True)
class Rule:
    """A route matches if it meets every condition that is not None."""

    prefixes: PrefixList | None = None
    as_path: PathPattern | None = None
    communities: Communities | None = None
    changes: Changes | None = None
    action: Literal["accept", "reject", "continue"] = "accept"


Policy: TypeAlias = tuple[Rule, ...]

ACCEPT_ALL: Policy = (Rule(),)
REJECT_ALL: Policy = ()


class Outcome(NamedTuple):
    """An accepted route, and the changes that its caller has still to make."""

    attributes: Attributes
    local_pref: int | None = None
    med: int | None = None
    prepend: int = 0
    relation: Relation | None = None


_PATTERNS: weakref.WeakValueDictionary[str, PathPattern] = weakref.WeakValueDictionary()


def path_pattern(text: str) -> PathPattern:
    """Interned, so that a reload finds its rules unchanged and keeps their counts."""
    return _PATTERNS.get(text) or _PATTERNS.setdefault(text, PathPattern(text))


def evaluate(policy: Policy, attributes: Attributes, lists: frozenset[PrefixList]) -> Outcome | str:
    """Run the rules on a route whose prefix is in `lists`. A string says why it was rejected."""
    outcome = Outcome(attributes)
    for number, rule in enumerate(policy, 1):
        try:
            if not _matches(rule, outcome.attributes, lists):
                continue
        except TimeoutError:  # to guess either way could let through what a filter is to stop
            return f"the as-path pattern of rule {number} ran out of time"
        if rule.action == "reject":
            return f"rule {number} rejects it"
        if rule.changes:
            outcome = _changed(outcome, rule.changes)
        if rule.action == "accept":
            return outcome
    return "no rule accepts it" if policy else "nothing is allowed"


def _matches(rule: Rule, attributes: Attributes, lists: frozenset[PrefixList]) -> bool:
    return (
        (rule.prefixes is None or rule.prefixes in lists)
        and (rule.communities is None or rule.communities.any_on(attributes))
        and (rule.as_path is None or rule.as_path.matches(attributes.as_path))
    )


def _changed(outcome: Outcome, changes: Changes) -> Outcome:
    attributes = outcome.attributes
    if changes.remove:
        attributes = changes.remove.removed_from(attributes)
    if changes.add:
        attributes = changes.add.added_to(attributes)
    return Outcome(
        attributes,
        outcome.local_pref if changes.local_pref is None else changes.local_pref,
        outcome.med if changes.med is None else changes.med,
        changes.prepend or outcome.prepend,
        changes.relation or outcome.relation,
    )
