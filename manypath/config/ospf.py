"""The `ospf` section."""

import ipaddress
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from fib.entries import format_address, format_prefix
from manypath.config.document import Location
from manypath.config.ospf_authentication import Authentication
from manypath.config.ospf_redistribution import MAX_METRIC, Redistribute, sources
from manypath.config.section import InterfaceName, Invalid, Ipv4Prefix, OneOrMore, Section

_BANDWIDTH = re.compile(r"(\d+(?:\.\d+)?) ?([kmgt]?)(?:bit|bps|bit/s)?", re.IGNORECASE)
_UNSUPPORTED = {
    "nssa": "NSSA areas",
    "virtual-link": "virtual links",
    "virtual-links": "virtual links",
    "nbma": "NBMA networks",
    "non-broadcast": "NBMA networks",
    "neighbors": "NBMA networks, with their lists of neighbours,",
    "point-to-multipoint": "point-to-multipoint networks",
}


def _area_id(value: Any) -> int:
    if value is None:
        raise ValueError("expected an area, such as 0 or 0.0.0.1")
    try:
        return int(ipaddress.IPv4Address(int(text) if (text := str(value)).isdigit() else text))
    except ValueError:
        raise ValueError(f"{value} is not an area, such as 0 or 0.0.0.1") from None


def _bandwidth(value: Any) -> float:
    if match := _BANDWIDTH.fullmatch(str(value)):
        bits = float(match[1]) * 1000.0 ** " kmgt".index(match[2].lower() or " ")
        if 1 <= bits <= 1e15:
            return float(bits)
    raise ValueError(f"{value} is not a bandwidth in bits per second, such as 100M or 2.5G")


def _mapping(value: Any) -> Any:
    return {} if value is None else value


AreaId: TypeAlias = Annotated[int, PlainValidator(_area_id)]
Bandwidth: TypeAlias = Annotated[float, PlainValidator(_bandwidth)]


class _OspfSection(Section):
    """Names what other routers offer and this one does not, where one might ask for it."""

    @model_validator(mode="before")
    @classmethod
    def _is_supported(cls, value: Any) -> Any:
        for key, item in value.items() if isinstance(value, dict) else ():
            if feature := _UNSUPPORTED.get(str(item if key == "type" else key).lower()):
                raise Invalid(f"{feature} are not supported", key)
        return value


class OspfInterface(_OspfSection):
    area: AreaId = 0
    type: Literal["broadcast", "point-to-point"] = "broadcast"
    passive: bool = False
    cost: int | None = Field(default=None, ge=1, le=65535)
    hello: int = Field(default=10, ge=1, le=65535)
    dead: int | None = Field(default=None, ge=2, le=262140)
    retransmit: int = Field(default=5, ge=1, le=3600)
    priority: int = Field(default=1, ge=0, le=255)
    mtu_ignore: bool = False
    bandwidth: Bandwidth | None = None
    authentication: Authentication | None = None
    bfd: bool = False

    @property
    def dead_interval(self) -> int:
        return self.dead or 4 * self.hello

    @model_validator(mode="after")
    def _outlives_a_hello(self) -> Self:
        if self.dead_interval <= self.hello:
            raise Invalid(f"must be longer than hello, which is {self.hello}", "dead")
        return self


class Range(Section):
    prefix: Ipv4Prefix
    advertise: bool = True
    cost: int | None = Field(default=None, ge=0, le=MAX_METRIC)


def _range(value: Any) -> Any:
    return value if isinstance(value, dict) else {"prefix": value}


class Area(_OspfSection):
    type: Literal["normal", "stub"] = "normal"
    default_cost: int = Field(default=1, ge=0, le=MAX_METRIC)
    summaries: bool = True
    ranges: OneOrMore[Annotated[Range, BeforeValidator(_range)]] = ()
    authentication: Authentication | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        for name in ("default_cost", "summaries"):
            if name in self.model_fields_set and self.type != "stub":
                raise Invalid("this needs type: stub", name.replace("_", "-"))
        seen = set()
        for place, held in enumerate(self.ranges):
            if held.prefix in seen:
                raise Invalid(f"{format_prefix(held.prefix)} is listed twice", "ranges", place)
            seen.add(held.prefix)
        return self


class GracefulRestart(Section):
    period: int = Field(default=120, ge=0, le=1800)
    helper: bool = True


class Timers(Section):
    lsa_interval: float = Field(default=1.0, ge=0.01, le=60)
    lsa_arrival: float = Field(default=0.2, ge=0, le=60)
    spf_delay: float = Field(default=0.01, ge=0, le=60)
    spf_hold: float = Field(default=0.05, ge=0, le=60)
    spf_max_hold: float = Field(default=1.0, ge=0, le=60)

    @model_validator(mode="after")
    def _holds_are_in_order(self) -> Self:
        if self.spf_hold > self.spf_max_hold:
            raise Invalid(f"must be at most spf-max-hold, {self.spf_max_hold:g}", "spf-hold")
        return self


class Ospf(_OspfSection):
    interfaces: Annotated[dict[InterfaceName, OspfInterface], BeforeValidator(_mapping)] = Field(
        default_factory=dict
    )
    areas: Annotated[dict[AreaId, Area], BeforeValidator(_mapping)] = Field(default_factory=dict)
    redistribute: Annotated[Redistribute, BeforeValidator(sources)] = Redistribute()
    stub_router: bool = False
    max_lsas: int = Field(default=250_000, ge=10, le=10_000_000)
    graceful_restart: GracefulRestart = GracefulRestart()
    timers: Timers = Timers()

    @field_validator("areas", mode="wrap")
    @classmethod
    def _areas_are_distinct(cls, value: Any, validate: Any) -> Any:
        areas = validate(value)
        seen = set()
        for name in value or ():
            if (area := _area_id(name)) in seen:
                raise Invalid(f"area {format_address(area)} is listed twice", name)
            if area == 0 and areas[area].type == "stub":
                raise Invalid("the backbone cannot be a stub area", name, "type")
            seen.add(area)
        return areas

    def warnings(self) -> Iterator[tuple[Location, str]]:
        used = {interface.area for interface in self.interfaces.values()}
        if not used:
            yield (), "no interface is listed, so OSPF does nothing"
        for area in self.areas.keys() - used:
            yield ("areas",), f"no interface is in area {format_address(area)}"
        if len(used) > 1 and 0 not in used:
            yield ("interfaces",), "none is in area 0, so no routes pass between the areas"
        if len(used) == 1 and any(area.ranges for area in self.areas.values()):
            yield ("areas",), "ranges take effect only on a border router"
        stubs = {area for area, settings in self.areas.items() if settings.type == "stub"}
        if used and used <= stubs and self.redistribute.anything:
            yield ("redistribute",), "a stub area carries no external routes"
