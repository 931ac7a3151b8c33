"""The settings of one BGP neighbour."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from bgpxm import settings
from bgpxm.policy import ACCEPT_ALL, REJECT_ALL
from fib.entries import IPV6, Address
from manypath.config.bgp_policy import RelationName, Rules, compile_rules, relation_of
from manypath.config.section import Invalid, IpAddress, OneOrMore, Secret, Section, Text

AS_TRANS = 23456


def _as_number(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 0 < value < (1 << 32) - 1:
        raise ValueError("expected an AS number from 1 to 4294967294")
    if value == AS_TRANS:
        raise ValueError(f"AS {AS_TRANS} is reserved as the stand-in for 4-byte numbers")
    return int(value)


AsNumber: TypeAlias = Annotated[int, PlainValidator(_as_number)]
Families: TypeAlias = Annotated[OneOrMore[Literal["ipv4", "ipv6"]], Field(min_length=1)]


class Neighbor(Section):
    as_: AsNumber
    description: Text = ""
    relation: RelationName | None = None
    trust_relation: bool | None = None
    import_: Rules = None
    export: Rules = None
    as_path: settings.Encoding = "sequence"
    cost: int = Field(0, ge=0, lt=1 << 32)
    families: Families | None = None
    max_prefixes: int | None = Field(None, ge=1)
    check_first_as: bool = False
    explicit_paths: bool = False
    max_explicit_paths: int = Field(4, ge=1, le=64)
    local_address: IpAddress | None = None
    password: Secret | None = None
    passive: bool = False
    hold_time: int = Field(90, ge=0, le=65535)
    ttl: int | None = Field(None, ge=1, le=255)
    ttl_security: int | None = Field(None, ge=1, le=254)
    bfd: bool = False
    shutdown: bool = False

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        for key in "password", "ttl-security", "max-prefixes", "trust-relation":
            name = key.replace("-", "_")
            if name in self.model_fields_set and getattr(self, name) is None:
                raise Invalid("it has no value; give one, or remove the key", key)
        if self.ttl_security and self.ttl not in (None, 255):
            raise Invalid("with ttl-security, packets leave with a TTL of 255", "ttl")
        if self.hold_time in (1, 2):
            raise Invalid("expected 0, or at least 3 seconds", "hold-time")
        if (
            self.password is not None
            and not 0 < len(self.password.get_secret_value().encode()) <= 80
        ):
            raise Invalid("a TCP MD5 password has 1 to 80 bytes", "password")
        return self

    @property
    def multihop(self) -> bool:
        """Whether it may be further than one link away. An internal one may be, whatever this says.

        `ttl-security` states the distance, so it decides where it is set. Otherwise any `ttl`
        above 1 counts, even 255: that may be meant for TTL security, or for a distant neighbour.
        """
        return (self.ttl_security or self.ttl or 1) > 1

    def versions(self, address: Address) -> frozenset[int]:
        """The IP versions that it carries: unless told, that of its own address."""
        if self.families is None:
            return frozenset({6 if address >= IPV6 else 4})
        return frozenset(int(family[-1]) for family in self.families)

    def compile(self, address: Address, local_as: int) -> settings.Peer:
        internal = self.as_ == local_as
        otherwise = ACCEPT_ALL if internal or self.relation else REJECT_ALL  # RFC 8212
        return settings.Peer(
            address,
            self.as_,
            internal,
            relation_of(self.relation),
            self.cost,
            compile_rules(self.import_, otherwise),
            compile_rules(self.export, otherwise),
            self.as_path,
            self.max_explicit_paths if self.explicit_paths else 0,
            self.max_prefixes,
            self.check_first_as,
            self.trust_relation is not False,
        )

    def lack_of_policy(self) -> str:
        if self.import_ is None and self.export is None:
            return "with neither a relation nor a policy, this neighbour gets and gives nothing"
        if self.import_ is None:
            return "with neither a relation nor an import policy, none of its routes is accepted"
        if self.export is None:
            return "with neither a relation nor an export policy, it is sent nothing"
        return ""
