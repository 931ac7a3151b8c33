"""The `multipath` and `deflection` keys."""

from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from manypath.config.section import Invalid, Section

Multipath: TypeAlias = Literal["ecmp", "downhill", "mara-spe", "mara-mc", "mara-mmmf"]


class Deflection(Section):
    rule: int = Field(2, ge=1, le=3)
    variant: Literal["link", "node"] = "link"
    ip_id: bool = False

    @model_validator(mode="after")
    def _variant_is_of_rule_3(self) -> Self:
        if self.variant == "node" and self.rule != 3:
            raise Invalid("only rule 3 has a node variant", "variant")
        return self
