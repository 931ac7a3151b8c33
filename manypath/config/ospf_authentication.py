"""The `authentication` key of an OSPF interface or area."""

import datetime
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, SecretStr, model_validator

from manypath.config.section import Invalid, OneOrMore, Secret, Section


def _unix_time(value: Any) -> float:
    try:
        moment = datetime.datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value} is not a time, such as 2030-01-31T22:00:00Z") from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


UnixTime: TypeAlias = Annotated[float, PlainValidator(_unix_time)]


def _check_length(secret: SecretStr, limit: int, key: str) -> None:
    if not 0 < len(secret.get_secret_value().encode()) <= limit:
        raise Invalid(f"must be 1 to {limit} bytes long", key)


class Key(Section):
    id: int = Field(ge=0, le=255)
    algorithm: Literal["md5", "hmac-sha-1", "hmac-sha-256", "hmac-sha-384", "hmac-sha-512"]
    secret: Secret
    send_from: UnixTime | None = None
    accept_until: UnixTime | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        _check_length(self.secret, 16 if self.algorithm == "md5" else 255, "secret")
        if self.send_from and self.accept_until and self.accept_until <= self.send_from:
            raise Invalid("must be later than send-from", "accept-until")
        return self


class Authentication(Section):
    """With neither key there is no authentication, which lets an interface differ from its area."""

    password: Secret | None = None
    keys: OneOrMore[Key] = ()

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if "password" in self.model_fields_set:
            _check_length(self.password or SecretStr(""), 8, "password")
            if self.keys:
                raise Invalid("give a password or keys, not both", "password")
        if "keys" in self.model_fields_set and not self.keys:
            raise Invalid("expected at least one key", "keys")
        for place, key in enumerate(self.keys):
            if any(earlier.id == key.id for earlier in self.keys[:place]):
                raise Invalid(f"there is another key {key.id}", "keys", place, "id")
        return self
