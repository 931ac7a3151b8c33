"""The whole config file. Each protocol's section has a module of its own."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from fib.entries import format_address, parse_address
from fib.tables import MARK_BITS, MAX_RULES
from manypath.config.beside import Beside
from manypath.config.bfd import Bfd
from manypath.config.bgp import Bgp
from manypath.config.document import Location
from manypath.config.hop_by_hop import Deflection, Multipath
from manypath.config.ospf import Ospf
from manypath.config.section import InterfaceName, Invalid, IpAddress, OneOrMore, RouterId, Section
from manypath.config.splits import NamedSplits
from manypath.config.steer import SteerRule

MIN_MARK_BITS = 4


def _mark_bits(value: Any) -> int:
    if not isinstance(value, int) or isinstance(value, bool) or not 0 <= value <= 0xFFFFFFFF:
        raise ValueError(f"expected a 32-bit mask, such as {MARK_BITS:#x}")
    if "0" in f"{value:b}".strip("0"):
        raise ValueError(f"the bits of {value:#x} are not one run, as those of {MARK_BITS:#x} are")
    if (count := value.bit_count()) < MIN_MARK_BITS:
        raise ValueError(f"at least {MIN_MARK_BITS} bits are needed, and {value:#x} has {count}")
    return int(value)


class Paths(Section):
    k: int = Field(default=5, ge=0, le=31)
    algorithm: Literal["shortest", "best", "disjoint", "hops", "all"] = "best"
    encoding: Literal["hash", "index"] = "hash"
    mtu: int | None = Field(default=None, ge=576, le=65535)
    carrier: Literal["option", "udp"] = "option"
    mark_bits: Annotated[int, PlainValidator(_mark_bits)] = MARK_BITS


class Probes(Section):
    rate: int = Field(default=1000, ge=10, le=10_000)
    receipts: bool = True


class Metrics(Section):
    address: IpAddress = parse_address("127.0.0.1")
    port: int = Field(default=9658, ge=1, le=65535)


def _switch(value: Any) -> Any:
    """Lets `true` stand for a section with its defaults, and `false` for none."""
    if not isinstance(value, bool | dict | Section | None):
        raise ValueError("expected true, false, or keys with values")
    return {} if value is True or value is None else None if value is False else value


def _beside(value: Any) -> Any:
    if not isinstance(value, dict | Section | None):
        raise ValueError("expected the protocols to follow, such as {ospf: [mp0]} or {isis: [mp0]}")
    return {} if value is None else value


class Config(Section):
    router_id: RouterId
    ospf: Annotated[Ospf | None, BeforeValidator(_switch)] = None
    bgp: Bgp | None = None
    beside: Annotated[Beside | None, BeforeValidator(_beside)] = None
    bfd: Bfd = Bfd()
    trust_labels: OneOrMore[InterfaceName] = ()
    distrust_labels: OneOrMore[InterfaceName] = ()
    paths: Paths = Paths()
    multipath: Multipath = "ecmp"
    flow_hash: Literal["ports", "addresses"] = "ports"
    deflection: Annotated[Deflection | None, BeforeValidator(_switch)] = Deflection()
    alternates: bool = True
    steer: OneOrMore[SteerRule] = ()
    probes: Probes = Probes()
    metrics: Annotated[Metrics | None, BeforeValidator(_switch)] = None

    @model_validator(mode="before")
    @classmethod
    def _core_routers_do_not_deflect_unasked(cls, value: Any) -> Any:
        paths = value.get("paths") if isinstance(value, dict) else None
        if isinstance(paths, dict) and paths.get("k") == 0:
            return {"deflection": False} | value
        return value

    @model_validator(mode="after")
    def _trust_is_clear(self) -> Self:
        for name in self.distrust_labels:
            if name in self.trust_labels:
                raise Invalid(f"{name} is in trust-labels too", "distrust-labels")
        return self

    @model_validator(mode="after")
    def _the_suite_keeps_its_seat(self) -> Self:
        if not self.beside:
            return self
        for key in ("ospf", "bgp"):
            if getattr(self, key):
                raise Invalid(f"beside a suite, the suite runs it; use beside.{key}", key)
        if self.multipath in ("mara-mc", "mara-mmmf"):
            fault = "would loop while manypath is down; beside a suite, use downhill or mara-spe"
            raise Invalid(f"{self.multipath} {fault}", "multipath")
        for index, rule in enumerate(self.steer):
            if rule.use.exit or rule.use.as_path:
                fault = "beside a suite there is no exit or AS path to choose"
                raise Invalid(fault, "steer", index, "use")
        return self

    @model_validator(mode="after")
    def _rules_fit(self) -> Self:
        if len(self.steer) > MAX_RULES:
            raise Invalid(f"more than the limit of {MAX_RULES} rules", "steer", MAX_RULES)
        return self

    @property
    def as_(self) -> int | None:
        """The router's AS, if manypath speaks BGP."""
        bgp = self.beside.bgp if self.beside else self.bgp
        return bgp.as_ if bgp else None

    @property
    def index_table_only(self) -> bool:
        """A core router with nothing else to do, whose label tables need no destinations."""
        tunnels_to_exits = self.bgp and self.paths.carrier == "udp"
        work = self.beside or self.paths.k or self.deflection or self.steer or tunnels_to_exits
        return not work and self.multipath == "ecmp"

    def warnings(self) -> Iterator[tuple[Location, str]]:
        """What is valid, but probably not what was meant."""
        for name, section in (("ospf", self.ospf), ("bgp", self.bgp)):
            for location, message in section.warnings() if section else ():
                yield (name, *location), message
        if not self.paths.k and any(not (x.use.tag or x.use.splits) for x in self.steer):
            yield ("steer",), "with paths.k 0 this router has no paths to steer onto"
        for index, rule in enumerate(self.steer):
            if self.router_id in rule.use.avoid:
                yield ("steer", index, "use", "avoid"), "names this router, which is on every path"
            if hiding := [n for n in range(index) if self.steer[n].hides(rule)]:
                cause = f"steer[{hiding[0]}] takes all that it matches"
                if self.steer[hiding[0]].use.splits and not rule.use.splits:
                    cause += ", even what it has no split for; put the splits last"
                yield ("steer", index), f"never applies, as {cause}"
            if rule.use.splits:
                for message in self._unlike_the_plan(rule.use.splits):
                    yield ("steer", index, "use", "splits"), message
        yield from self._futile_exits()
        if self.beside:
            if "alternates" in self.model_fields_set and self.alternates:
                yield ("alternates",), "has no effect beside a suite, which keeps the routes"
            if "bfd" in self.model_fields_set:
                yield ("bfd",), "has no effect beside a suite, which runs BFD itself"
        if self.paths.carrier == "udp":
            yield from self._not_tunnelled()

    def _not_tunnelled(self) -> Iterator[tuple[Location, str]]:
        kept = "name no router to tunnel to, so they keep the IP option under paths.carrier udp"
        if self.paths.encoding == "index":
            yield ("paths", "encoding"), f"index labels {kept}"
        for index, rule in enumerate(self.steer):
            if rule.use.tag:
                yield ("steer", index, "use", "tag"), f"tags {kept}"

    def _unlike_the_plan(self, splits: NamedSplits) -> Iterator[str]:
        """Even a router with no splits of its own carries the paths and the traffic of others."""
        file, paths, own = splits.file, self.paths, splits.of(self.router_id)
        if self.router_id not in file.names:
            yield (
                f"{splits.path} has no router with the ID {format_address(self.router_id)}, "
                "so nothing is split here"
            )
            return
        k = max(file.k.get(file.name(self.router_id), 0), 1 if own else 0)
        if paths.k < k:
            yield f"the splits need paths.k {k} or more here, and it is {paths.k}"
        if k and paths.algorithm != "best":
            yield f"the splits need paths.algorithm best; {paths.algorithm} offers other paths"
        if own and paths.encoding != "hash":
            yield "the splits need paths.encoding hash; index may offer other paths"
        if self.multipath != "ecmp":
            yield (
                f"the splits assume multipath ecmp; {self.multipath} spreads the rest of the "
                "traffic otherwise, so the loads will not be as planned"
            )
        if bgp := self.bgp:
            plain = {x for x, n in bgp.enabled.items() if n.as_ == bgp.as_ and not n.explicit_paths}
            for name in sorted(file.k.keys() & map(file.name, plain & own.keys())):
                yield f"BGP routes by {name} are not split, as the session lacks explicit-paths"

    def _futile_exits(self) -> Iterator[tuple[Location, str]]:
        bgp = self.bgp
        exits = bgp and any(n.explicit_paths and n.as_ == bgp.as_ for n in bgp.neighbors.values())
        for index, rule in enumerate(self.steer):
            where = "steer", index, "use"
            if not bgp and (rule.use.exit or rule.use.as_path):
                yield where, "without a bgp section there is no exit or AS path to choose"
            elif not exits and rule.use.exit not in (None, self.router_id):
                yield where, "an exit is known only by an internal session with explicit-paths"
