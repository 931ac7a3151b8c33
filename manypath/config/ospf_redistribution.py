"""The `ospf.redistribute` section."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from manypath.config.section import Invalid, Ipv4Prefix, OneOrMore, Section, one_or_more

MAX_METRIC = 0xFFFFFE


def _switch(value: Any) -> Any:
    return {} if value is True or value is None else None if value is False else value


class ExternalMetric(Section):
    metric: int = Field(default=20, ge=0, le=MAX_METRIC)
    metric_type: int = Field(default=2, ge=1, le=2)
    tag: int = Field(default=0, ge=0, le=0xFFFFFFFF)


class Redistributed(ExternalMetric):
    within: OneOrMore[Ipv4Prefix] = (0,)


class DefaultRoute(ExternalMetric):
    always: bool = False


class Redistribute(Section):
    connected: Annotated[Redistributed | None, BeforeValidator(_switch)] = None
    static: Annotated[Redistributed | None, BeforeValidator(_switch)] = None
    default: Annotated[DefaultRoute | None, BeforeValidator(_switch)] = None

    @model_validator(mode="before")
    @classmethod
    def _is_supported(cls, value: Any) -> Any:
        if "bgp" in value:
            raise Invalid("redistributing BGP routes is not supported", "bgp")
        if "kernel" in value:
            raise Invalid("the routes that operators add to the kernel are called static", "kernel")
        return value

    @property
    def anything(self) -> bool:
        return bool(self.connected or self.static or self.default)


def sources(value: Any) -> Any:
    """`[connected, static]` is short for those sources with their defaults."""
    return value if isinstance(value, dict) else dict.fromkeys(map(str, one_or_more(value)), True)
