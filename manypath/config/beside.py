"""The `beside` section: FRR or BIRD keeps the protocols, and manypath adds only the paths."""

import re
from typing import Annotated, Self, TypeAlias

from pydantic import AfterValidator, model_validator

from manypath.config.beside_bgp import BesideBgp
from manypath.config.beside_isis import IsisAuthentication
from manypath.config.section import InterfaceName, Invalid, OneOrMore, Section

MAX_DEVICES = 64


def _device_name(name: str) -> str:
    """It goes into the suite's config, where other signs could be patterns or syntax."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]*", name):
        raise ValueError(
            "a device's name begins with a letter, and has only letters, digits and _.-"
        )
    return name


DeviceName: TypeAlias = Annotated[InterfaceName, AfterValidator(_device_name)]


class Beside(Section):
    ospf: OneOrMore[DeviceName] = ()
    isis: OneOrMore[DeviceName] = ()
    isis_authentication: IsisAuthentication = IsisAuthentication()
    bgp: BesideBgp | None = None

    @property
    def devices(self) -> tuple[str, ...]:
        return self.ospf + self.isis

    @model_validator(mode="after")
    def _is_one_suite(self) -> Self:
        if not (self.devices or self.bgp):
            raise Invalid("name at least one of ospf, isis and bgp")
        if self.ospf and self.isis:
            raise Invalid("manypath follows OSPF or IS-IS, and not both at once", "isis")
        if "isis_authentication" in self.model_fields_set and not self.isis:
            raise Invalid("there is no device in beside.isis", "isis-authentication")
        if len(self.isis) > 1:
            raise Invalid(
                "one device serves both levels; a second instance is not supported", "isis"
            )
        if len(self.ospf) > MAX_DEVICES:
            raise Invalid(f"more than the limit of {MAX_DEVICES} devices", "ospf")
        for index, name in enumerate(self.ospf):
            if name in self.ospf[:index]:
                raise Invalid(f"{name} is named twice; each area needs its own", "ospf", index)
        return self
