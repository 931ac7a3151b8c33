"""What the operator decides: the local AS, its multipath policy and its neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal, TypeAlias

from bgpxm.communities import LIMIT_EXPORT, Communities
from bgpxm.patterns import PathPattern
from bgpxm.policy import ACCEPT_ALL, Policy, Relation
from bgpxm.prefixes import PrefixList
from fib.entries import Address, Prefix

Encoding: TypeAlias = Literal["sequence", "set", "set-origin-last"]

_OF_IMPORT = attrgetter(
    "asn",
    "internal",
    "relation",
    "trust_relation",
    "cost",
    "imports",
    "explicit_paths",
    "check_first_as",
)


@dataclass(frozen=True, slots=True)
class Multipath:
    k: int = 1
    ulmp: int = 0
    zero_med_is_none: bool = False
    equal_communities: Communities = LIMIT_EXPORT  # those that limit export
    beside: bool = False  # a suite's export filters will see the assembled route, not its members


@dataclass(frozen=True, slots=True)
class Peer:
    address: Address
    asn: int
    internal: bool = False
    relation: Relation | None = None
    cost: int = 0  # the distance of an external neighbour's routes
    imports: Policy = ACCEPT_ALL
    exports: Policy = ACCEPT_ALL
    encoding: Encoding = "sequence"
    explicit_paths: int = 0  # how many label-only routes a prefix may have; 0 turns them off
    max_prefixes: int | None = None
    check_first_as: bool = False
    trust_relation: bool = True  # if internal: it lets no outsider's marks through

    def imports_like(self, other: "Peer") -> bool:
        """Whether routes that were admitted from `other` can stay as they are."""
        return bool(_OF_IMPORT(self) == _OF_IMPORT(other))


@dataclass(frozen=True, slots=True)
class Settings:
    asn: int
    router_id: int
    peers: Mapping[Address, Peer] = field(default_factory=dict)
    announce: frozenset[Prefix] = frozenset()
    multipath: Multipath = field(default_factory=Multipath)
    per_prefix: tuple[tuple[PrefixList, Multipath], ...] = ()  # the first match wins
    guard: bool = True

    def patterns(self) -> Iterator[PathPattern]:
        for peer in self.peers.values():
            yield from (rule.as_path for rule in peer.imports + peer.exports if rule.as_path)

    def prefix_lists(self) -> Iterator[PrefixList]:
        yield from (prefixes for prefixes, _ in self.per_prefix)
        for peer in self.peers.values():
            yield from (rule.prefixes for rule in peer.imports + peer.exports if rule.prefixes)
