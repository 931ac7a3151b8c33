"""The `bgp` section."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bgpxm import settings
from bgpxm.communities import LIMIT_EXPORT, Communities
from bgpxm.pattern_advice import pitfall
from bgpxm.prefixes import PrefixList, is_martian, prefix_list
from fib.entries import (
    IPV6,
    Address,
    format_address,
    format_prefix,
    holds,
    is_link_local,
    parse_address,
    parse_prefix,
)
from manypath.config.bgp_neighbor import AsNumber, Neighbor
from manypath.config.bgp_policy import CommunityList, PrefixRanges, keeps_relation
from manypath.config.document import Location
from manypath.config.section import Invalid, IpPrefix, OneOrMore, Section

MAX_K = 64

_NOT_UNICAST = tuple(map(parse_prefix, ("0.0.0.0/32", "224.0.0.0/3", "::/128", "ff00::/8")))


class PrefixMultipath(Section):
    prefix: PrefixRanges
    k: int | None = Field(None, ge=1, le=MAX_K)
    ulmp: int | None = Field(None, ge=0, le=255)


class Multipath(Section):
    beside: ClassVar[bool] = False

    k: int = Field(1, ge=1, le=MAX_K)
    ulmp: int = Field(0, ge=0, le=255)
    prefixes: OneOrMore[PrefixMultipath] = ()
    zero_med_is_none: bool = False
    equal_communities: CommunityList = ()
    oscillation_guard: bool = True

    def compile(self, special: PrefixMultipath | None = None) -> settings.Multipath:
        return settings.Multipath(
            special.k if special and special.k else self.k,
            special.ulmp if special and special.ulmp is not None else self.ulmp,
            self.zero_med_is_none,
            LIMIT_EXPORT | Communities.of(*self.equal_communities),
            self.beside,
        )

    def per_prefix(self) -> tuple[tuple[PrefixList, settings.Multipath], ...]:
        return tuple((prefix_list(each.prefix), self.compile(each)) for each in self.prefixes)


def _neighbors(value: Any) -> Any:
    """Checks the keys, which stay as they were written so that errors can name their lines."""
    if not isinstance(value, dict):
        return {} if value is None else value
    seen: dict[Address, str] = {}
    for key in value:
        try:
            address = parse_address(key if isinstance(key, str) and "%" not in key else "")
        except ValueError:
            raise Invalid("a neighbour is named by its IP address", key) from None
        if is_link_local(address):
            raise Invalid("a link-local address cannot name a neighbour; use a global one", key)
        if any(holds(prefix, address) for prefix in _NOT_UNICAST):
            raise Invalid("expected a unicast address", key)
        if seen.setdefault(address, key) != key:
            raise Invalid(f"the same neighbour as {seen[address]}", key)
    return value


class Bgp(Section):
    as_: AsNumber
    engine: Literal["exabgp", "native"] = "exabgp"
    announce: OneOrMore[IpPrefix] = ()
    multipath: Multipath = Multipath()
    graceful_restart: bool = True
    restart_time: int = Field(120, ge=1, le=4095)
    neighbors: Annotated[dict[str, Neighbor], BeforeValidator(_neighbors)] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _prefixes_and_neighbors_make_sense(self) -> Self:
        for prefix in filter(is_martian, self.announce):
            raise Invalid(f"{format_prefix(prefix)} is not routable", "announce")
        for name, neighbor in self.neighbors.items():
            for key, message in self._faults(parse_address(name), neighbor):
                raise Invalid(message, "neighbors", name, *key)
        return self

    def _faults(self, address: Address, neighbor: Neighbor) -> Iterator[tuple[Location, str]]:
        internal, local = neighbor.as_ == self.as_, neighbor.local_address
        if local is not None and (local >= IPV6) != (address >= IPV6):
            yield ("local-address",), f"not of the same family as {format_address(address)}"
        for key in ("relation", "cost", "check-first-as"):
            if internal and getattr(neighbor, key.replace("-", "_")):
                yield (key,), "only an external neighbour can have this"
        if neighbor.trust_relation and not internal:
            yield ("trust-relation",), "only an internal neighbour is believed about a relation"
        if neighbor.explicit_paths and 4 not in neighbor.versions(address):
            yield ("explicit-paths",), "explicit paths need the ipv4 family"
        distant = address >= IPV6 or neighbor.multihop
        if neighbor.explicit_paths and distant and not internal:
            yield ("explicit-paths",), "an external neighbour needs an IPv4 address on our link"
        for index, rule in enumerate(neighbor.export or ()):
            if rule.set and rule.set.relation:
                yield ("export", index, "set", "relation"), "a relation is set on import"
            if rule.set and rule.set.prepend and internal:
                yield ("export", index, "set", "prepend"), "an internal neighbour would see a loop"
            if rule.set and rule.set.local_preference is not None and not internal:
                where = "export", index, "set", "local-preference"
                yield where, "local preference does not leave the AS"

    @cached_property
    def enabled(self) -> dict[Address, Neighbor]:
        return {
            parse_address(key): each for key, each in self.neighbors.items() if not each.shutdown
        }

    def compile(self, router_id: int) -> settings.Settings:
        multipath = self.multipath
        return settings.Settings(
            self.as_,
            router_id,
            {address: each.compile(address, self.as_) for address, each in self.enabled.items()},
            frozenset(self.announce),
            multipath.compile(),
            multipath.per_prefix(),
            multipath.oscillation_guard,
        )

    def warnings(self) -> Iterator[tuple[Location, str]]:
        unrelated = []
        for name, neighbor in self.neighbors.items():
            if neighbor.as_ != self.as_ and not neighbor.relation:
                unrelated.append(name)
                if lack := neighbor.lack_of_policy():
                    yield ("neighbors", name), f"{lack} (RFC 8212)"
            for key, rules in ("import", neighbor.import_), ("export", neighbor.export):
                if rules and all(rule.action != "accept" for rule in rules):
                    message = "no rule accepts, so nothing passes; end with `- action: accept`"
                    yield ("neighbors", name, key), message
                for index, rule in enumerate(rules or ()):
                    pattern = rule.match and rule.match.as_path
                    if pattern and (advice := pitfall(pattern.text)):
                        yield ("neighbors", name, key, index, "match", "as-path"), advice
        yield from self._forgeable_relations()
        multipaths = map(self.multipath.compile, (None, *self.multipath.prefixes))
        if unrelated and any(each.ulmp for each in multipaths):
            yield (
                ("multipath",),
                "with ulmp above 0, routes can oscillate unless each external neighbour has a "
                f"relation; without one: {', '.join(unrelated)}",
            )

    def _forgeable_relations(self) -> Iterator[tuple[Location, str]]:
        """A relation mark decides only whether a route goes to peers and providers."""
        upstream = [
            name
            for name, each in self.neighbors.items()
            if each.relation in ("peer", "provider") and each.export != ()
        ]
        for name, neighbor in self.neighbors.items() if upstream else ():
            # Only manypath has explicit paths, and it takes outsiders' marks off.
            unknown = neighbor.trust_relation is None and not neighbor.explicit_paths
            if neighbor.as_ == self.as_ and unknown and keeps_relation(neighbor.import_):
                yield (
                    ("neighbors", name),
                    "trust-relation is unset: if this router passes on outsiders' communities, "
                    f"they can pose as customers and be announced to {upstream[0]}; "
                    "set it to true if it runs manypath or removes the mark, and else to false",
                )
