"""`beside.bgp`: the internal session to the suite."""

import re
from typing import ClassVar, Self

from pydantic import model_validator

from bgpxm import settings
from manypath.config.bgp import Multipath
from manypath.config.bgp_neighbor import AsNumber
from manypath.config.section import Invalid, Ipv4Address, Secret, Section

# One word to vtysh, which gives ? and | a meaning, and one string to BIRD.
_PASSWORD = re.compile(r'(?![!#])(?:(?!["\\?|])[!-~]){1,80}')


class SuiteMultipath(Multipath):
    beside: ClassVar[bool] = True


class BesideBgp(Section):
    as_: AsNumber
    password: Secret
    address: Ipv4Address | None = None
    as_path: settings.Encoding = "sequence"
    multipath: SuiteMultipath = SuiteMultipath()

    @model_validator(mode="after")
    def _password_suits_both_suites(self) -> Self:
        if not _PASSWORD.fullmatch(self.password.get_secret_value()):
            raise Invalid(
                'expected 1 to 80 ASCII characters, with no space, ", \\, ? or |, and no ! or # '
                "at the start, so that the suite's config can hold it",
                "password",
            )
        return self

    def compile(self, router_id: int) -> settings.Settings:
        return settings.Settings(
            self.as_,
            router_id,
            multipath=self.multipath.compile(),
            per_prefix=self.multipath.per_prefix(),
            guard=self.multipath.oscillation_guard,
        )
