"""`beside.bgp`: the internal session to the suite."""

from pydantic import Field

from manypath.config.bgp import Multipath
from manypath.config.section import Secret, Section


class BesideBgp(Section):
    as_: int = Field(ge=1, le=0xFFFFFFFE)
    password: Secret
    multipath: Multipath = Multipath()
