"""The `beside.isis-authentication` section, whose keys are named as FRR's commands are."""

from typing import Annotated, TypeAlias

from pydantic import AfterValidator, SecretStr

from manypath.config.section import Secret, Section

_MAX_LENGTH = 254  # a TLV holds one more byte, for the type


def _fits(secret: SecretStr) -> SecretStr:
    if not 0 < len(secret.get_secret_value().encode()) <= _MAX_LENGTH:
        raise ValueError(f"must be 1 to {_MAX_LENGTH} bytes long")
    return secret


Password: TypeAlias = Annotated[Secret, AfterValidator(_fits)]


class IsisAuthentication(Section):
    """Whether each is sent in clear or keys an HMAC-MD5 follows from the suite's packets."""

    password: Password | None = None  # of the hellos on the device
    area_password: Password | None = None  # of level 1
    domain_password: Password | None = None  # of level 2
