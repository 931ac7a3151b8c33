"""`steer` rules: which traffic, and what it should use."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from fib.entries import covers, format_prefix
from manypath.config.section import (
    Invalid,
    Ipv4Address,
    Ipv4Prefix,
    OneOrMore,
    RouterId,
    Section,
    one_or_more,
)
from manypath.config.splits import SplitsName
from manypath.errors import nearest

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "sctp": 132}
_WITH_PORTS = {PROTOCOLS["tcp"], PROTOCOLS["udp"], PROTOCOLS["sctp"]}
_DSCP_NAMES = {
    "ef": 46,
    **{f"cs{n}": 8 * n for n in range(8)},
    **{f"af{c}{d}": 8 * c + 2 * d for c in range(1, 5) for d in range(1, 4)},
}
_WORDS = ("spread", "healthiest")


def _named_number(value: Any, names: dict[str, int], low: int, high: int, example: str) -> int:
    if isinstance(value, str) and value.lower() in names:
        return names[value.lower()]
    if isinstance(value, int) and not isinstance(value, bool) and low <= value <= high:
        return int(value)
    raise ValueError(f"expected a number from {low} to {high}, or a name: {example}")


def _protocol(value: Any) -> int:
    return _named_number(value, PROTOCOLS, 1, 255, ", ".join(PROTOCOLS))


def _dscp(value: Any) -> int:
    return _named_number(value, _DSCP_NAMES, 0, 63, "ef, cs0 to cs7, af11 to af43")


def _ports(value: Any) -> tuple[int, int]:
    if found := re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", str(value)):
        first, last = int(found[1]), int(found[2] or found[1])
        if 1 <= first <= last <= 65535:
            return first, last
    raise ValueError("expected a port from 1 to 65535, or a range such as 5000-5010")


def _as_numbers(value: Any) -> Any:
    return value.split() if isinstance(value, str) else one_or_more(value)


Weights = tuple[Annotated[int, Field(ge=0, le=1000, strict=True)], ...]
AsPath = Annotated[
    tuple[Annotated[int, Field(ge=1, lt=1 << 32)], ...], BeforeValidator(_as_numbers)
]


class Match(Section):
    to: Ipv4Prefix | None = None
    from_: Ipv4Prefix | None = None
    protocol: Annotated[int, PlainValidator(_protocol)] | None = None
    port: Annotated[tuple[int, int], PlainValidator(_ports)] | None = None
    dscp: Annotated[int, PlainValidator(_dscp)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_blanks(cls, value: Any) -> Any:
        """A value that a template left out must not widen the rule to all traffic."""
        for key, item in value.items() if isinstance(value, dict) else ():
            if item is None and key in ("to", "from", "protocol", "port", "dscp"):
                raise Invalid("has no value; leave the key out to match any", key)
        return value

    @model_validator(mode="after")
    def _port_needs_ports(self) -> Self:
        if self.port and self.protocol is not None and self.protocol not in _WITH_PORTS:
            raise Invalid("only tcp, udp and sctp have ports", "port")
        return self

    def includes(self, other: "Match") -> bool:
        """Whether this matches every packet that the other does."""
        prefixes = (self.to, other.to), (self.from_, other.from_)
        ports, theirs = self.port, other.port
        return (
            all(a is None or (b is not None and covers(a, b)) for a, b in prefixes)
            and self.protocol in (None, other.protocol)
            and self.dscp in (None, other.dscp)
            and (not ports or bool(theirs and ports[0] <= theirs[0] and theirs[1] <= ports[1]))
        )

    def describe(self) -> str:
        names = {number: name for name, number in PROTOCOLS.items()}
        parts = {
            "to": None if self.to is None else format_prefix(self.to),
            "from": None if self.from_ is None else format_prefix(self.from_),
            "protocol": self.protocol and names.get(self.protocol, self.protocol),
            "port": self.port and "-".join(map(str, sorted(set(self.port)))),
            "dscp": self.dscp,
        }
        return ", ".join(f"{k} {v}" for k, v in parts.items() if v is not None) or "everything"


class Use(Section):
    via: OneOrMore[RouterId] = ()
    avoid: OneOrMore[RouterId] = ()
    spread: Weights | None = None  # empty: equally over all paths
    healthiest: bool = False
    probe: Ipv4Address | None = None
    tag: Annotated[int, Field(ge=1, le=1023, strict=True)] | None = None
    exit: RouterId | None = None
    as_path: AsPath = ()
    splits: SplitsName = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if value == "splits":
            raise Invalid("needs a file, as in {splits: splits.json}")
        if isinstance(value, str):
            if value not in _WORDS:
                close = nearest(value, _WORDS)
                hint = f"did you mean {close[0]}?" if close else "or keys such as via and avoid"
                raise Invalid(f"expected spread or healthiest; {hint}")
            value = {value: True}
        if isinstance(value, list):
            raise Invalid("expected spread or healthiest, or keys such as via and avoid")
        if isinstance(value, dict) and isinstance(value.get("spread"), bool):
            return value | {"spread": () if value["spread"] else None}
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        chosen = [
            name.replace("_", "-")
            for name, value in self
            if value or (name, value) == ("spread", ())
        ]
        if not chosen:
            raise Invalid("say what to use, such as via, avoid or spread")
        if set(self.via) & set(self.avoid):
            raise Invalid("a router is in both via and avoid", "avoid")
        if self.spread and not any(self.spread):
            raise Invalid("at least one weight must be above 0", "spread")
        if self.probe and not self.healthiest:
            raise Invalid("needs healthiest: true", "probe")
        choosers = [name for name in chosen if name not in ("via", "avoid", "probe")]
        clash = chosen if self.tag or self.splits else choosers
        if len(clash) > 1 and clash != ["exit", "as-path"]:
            raise Invalid(f"cannot be combined with {clash[0]}", clash[1])
        return self


class SteerRule(Section):
    match: Match = Match()
    use: Use

    @property
    def local_only(self) -> bool:
        """Transit traffic from another AS must take the default exit, or two ASes can loop it."""
        leaves_as = self.use.exit is not None or bool(self.use.as_path)
        return leaves_as and self.match.from_ is None

    def hides(self, later: "SteerRule") -> bool:
        return self.match.includes(later.match) and (later.local_only or not self.local_only)
