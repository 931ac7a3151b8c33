"""BGP import and export rules."""

import re
import warnings
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from bgpxm import policy
from bgpxm.attributes import Community, LargeCommunity
from bgpxm.communities import LABEL_ONLY, RELATION, Communities, parse_community
from bgpxm.patterns import PathPattern
from bgpxm.prefixes import PrefixRange, prefix_list
from fib.entries import is_ipv6
from manypath.config.document import Numeral
from manypath.config.section import Invalid, OneOrMore, Section, checked_prefix, one_or_more

MAX_PREPEND = 16
MAX_ADDED_COMMUNITIES = 16

_RANGE = re.compile(r"(\S+?)(?:(\+)|(?: +ge +([0-9]{1,3}))?(?: +le +([0-9]{1,3}))?)")


def _prefix_range(value: Any) -> PrefixRange:
    found = _RANGE.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found:
        raise ValueError(
            f"{value} is not a prefix, with + or with ge and le, as in 10.0.0.0/8 le 24"
        )
    prefix = checked_prefix(found[1])
    length, bits = prefix & 0xFF, 128 if is_ipv6(prefix) else 32
    shortest = int(found[3] or length)
    longest = int(found[4] or (bits if found[2] or found[3] else length))
    if not length <= shortest <= longest <= bits:
        raise ValueError(f"{value}: the lengths must rise, from {length} to at most {bits}")
    return PrefixRange(prefix, shortest, longest)


def _community(value: Any) -> Community | LargeCommunity:
    community = parse_community(str(value))
    if isinstance(community, tuple) and community[1] in (LABEL_ONLY, RELATION):
        raise ValueError(f"{value} is one of the marks that manypath sets and reads itself")
    return community


def _path_pattern(value: Any) -> PathPattern:
    if isinstance(value, Numeral | int) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str):
        raise ValueError("expected an AS number, or a regular expression such as ^65001_")
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # as of `[[`
            return policy.path_pattern(f"_{value}_" if value.isdigit() else value)
    except (re.error, OverflowError, RecursionError) as error:
        reason = error.msg if isinstance(error, re.error) else "it is too large"
        raise ValueError(f"{value} is not a regular expression: {reason}") from None


def _rules(value: Any) -> Any:
    if isinstance(value, str | bool | None):
        if value not in ("all", "none"):
            raise ValueError("expected all, none or a list of rules")
        return ({},) if value == "all" else ()
    for index, rule in enumerate(one_or_more(value)):
        if rule is None:
            raise Invalid("a rule is empty; to accept every route, write `action: accept`", index)
        if isinstance(rule, dict) and rule.get("match", {}) is None:
            raise Invalid("it has no value, and would match every route", index, "match")
    return one_or_more(value)


Uint32: TypeAlias = Annotated[int, Field(ge=0, lt=1 << 32, strict=True)]
RelationName: TypeAlias = Literal["customer", "peer", "provider"]
PrefixRanges: TypeAlias = Annotated[
    OneOrMore[Annotated[PrefixRange, PlainValidator(_prefix_range)]], Field(min_length=1)
]
CommunityList: TypeAlias = OneOrMore[
    Annotated[Community | LargeCommunity, PlainValidator(_community)]
]


def relation_of(name: RelationName | None) -> policy.Relation | None:
    return policy.Relation[name.upper()] if name else None


class Match(Section):
    prefix: PrefixRanges | None = None
    as_path: Annotated[PathPattern, PlainValidator(_path_pattern)] | None = None
    community: Annotated[CommunityList, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _nothing_blank(self) -> Self:
        for name in sorted(self.model_fields_set):
            if getattr(self, name) is None:
                raise Invalid(
                    "it has no value, and would match every route", name.replace("_", "-")
                )
        return self


class Changes(Section):
    local_preference: Uint32 | None = None
    med: Uint32 | None = None
    prepend: int = Field(0, ge=0, le=MAX_PREPEND)
    add_communities: CommunityList = Field((), max_length=MAX_ADDED_COMMUNITIES)
    remove_communities: CommunityList = ()
    relation: RelationName | None = None

    def compile(self) -> policy.Changes:
        return policy.Changes(
            self.local_preference,
            self.med,
            self.prepend,
            Communities.of(*self.add_communities),
            Communities.of(*self.remove_communities),
            relation_of(self.relation),
        )


class Rule(Section):
    match: Match = Match()
    set: Changes | None = None
    action: Literal["accept", "reject", "continue"] = "accept"

    @model_validator(mode="after")
    def _changes_matter(self) -> Self:
        if self.set and self.action == "reject":
            raise Invalid("a rule that rejects a route has nothing to set", "set")
        return self

    def compile(self) -> policy.Rule:
        match = self.match
        prefixes = prefix_list(match.prefix) if match.prefix else None
        communities = Communities.of(*match.community) if match.community else None
        changes = self.set.compile() if self.set else None
        return policy.Rule(prefixes, match.as_path, communities, changes, self.action)


Rules: TypeAlias = Annotated[tuple[Rule, ...] | None, BeforeValidator(_rules)]


def compile_rules(rules: tuple[Rule, ...] | None, otherwise: policy.Policy) -> policy.Policy:
    compiled = otherwise if rules is None else tuple(rule.compile() for rule in rules)
    # bgpxm knows this one by identity, and skips the rules.
    return policy.ACCEPT_ALL if compiled == policy.ACCEPT_ALL else compiled


def keeps_relation(rules: tuple[Rule, ...] | None) -> bool:
    """Whether some route may pass these import rules with the relation that it came with."""
    for rule in rules or ():
        replaces = rule.set is not None and rule.set.relation is not None
        if rule.action == "accept" and not replaces:
            return True
        if not rule.match.model_fields_set and (replaces or rule.action == "reject"):
            return False
    return rules is None
