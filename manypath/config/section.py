"""What every config section is made of: the base class and the common kinds of value."""

import ipaddress
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    SecretStr,
    model_validator,
)

from fib.entries import IPV6, Address, Prefix, is_ipv6, parse_address, parse_prefix
from manypath.config.document import Location, Numeral
from manypath.errors import nearest

_Item = TypeVar("_Item")

_SECRETS = frozenset({"password", "secret"})


class Invalid(ValueError):
    """A validator's complaint about the key at `location`, below the value being validated."""

    def __init__(self, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.location: Location = location


class Section(BaseModel):
    """Field `dead_time` is key `dead-time`, and `from_` is `from`. An empty section is `{}`."""

    model_config = ConfigDict(
        alias_generator=lambda name: name.rstrip("_").replace("_", "-"),
        allow_inf_nan=False,
        frozen=True,
        hide_input_in_errors=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {} if value is None else value
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, item in value.items():
            if key not in fields:
                close = nearest(key, fields)
                hint = f"did you mean {close[0]}?" if close else f"known: {', '.join(fields)}"
                # In {password:abc} or {password: ab,c}, YAML takes a secret for a key.
                if item is None and not _SECRETS.isdisjoint(fields):
                    raise Invalid(f"an unknown key, not shown as it may hold a secret; {hint}")
                raise Invalid(f"unknown key; {hint}", key)
            if isinstance(item, bool) and fields[key].annotation in (int, float, int | None):
                raise Invalid("expected a number", key)
        return value


def _address(value: Any) -> Address:
    try:
        return parse_address(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"{value} is not an IP address") from None


def _ipv4_address(value: Any) -> Address:
    if (address := _address(value)) >= IPV6:
        raise ValueError(f"{value} is not an IPv4 address")
    return address


def _router_id(value: Any) -> int:
    try:
        router_id = int(ipaddress.IPv4Address(value if isinstance(value, str) else ""))
    except ValueError:
        raise ValueError(f"{value} is not a router ID, such as 10.255.0.1") from None
    if not router_id:
        raise ValueError("a router ID cannot be 0.0.0.0")
    return router_id


def checked_prefix(value: Any) -> Prefix:
    try:
        network = ipaddress.ip_network(value if isinstance(value, str) else "", strict=False)
    except ValueError:
        raise ValueError(f"{value} is not a prefix, such as 192.0.2.0/24") from None
    try:
        return parse_prefix(value)
    except ValueError:
        raise ValueError(f"{value} has host bits set; did you mean {network}?") from None


def _ipv4_prefix(value: Any) -> Prefix:
    if is_ipv6(prefix := checked_prefix(value)):
        raise ValueError(f"{value} is not an IPv4 prefix")
    return prefix


def _text(value: Any) -> Any:
    return value.text if isinstance(value, Numeral) else value


def _interface_name(value: Any) -> str:
    name = _text(value)
    if (
        not isinstance(name, str)
        or not 0 < len(name.encode()) <= 15
        or not name.isprintable()
        or set(name) & set(" /:")
    ):
        raise ValueError(f"{value!r} is not an interface name: 1 to 15 bytes, no space, / or :")
    return name


def one_or_more(value: Any) -> Any:
    """A BeforeValidator for lists, which lets a single item stand without brackets."""
    if value is None:
        return ()
    return value if isinstance(value, list | tuple) else (value,)


OneOrMore: TypeAlias = Annotated[tuple[_Item, ...], BeforeValidator(one_or_more)]
IpAddress: TypeAlias = Annotated[Address, PlainValidator(_address)]
Ipv4Address: TypeAlias = Annotated[Address, PlainValidator(_ipv4_address)]
RouterId: TypeAlias = Annotated[int, PlainValidator(_router_id)]
IpPrefix: TypeAlias = Annotated[Prefix, PlainValidator(checked_prefix)]
Ipv4Prefix: TypeAlias = Annotated[Prefix, PlainValidator(_ipv4_prefix)]
InterfaceName: TypeAlias = Annotated[str, PlainValidator(_interface_name)]
Text: TypeAlias = Annotated[str, BeforeValidator(_text)]
Secret: TypeAlias = Annotated[SecretStr, BeforeValidator(_text)]
