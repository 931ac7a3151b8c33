"""IPv4 policy rules that carry our protocol number, and those of other programs."""

import socket
import struct
from typing import NamedTuple

from fib.entries import Prefix
from fib.netlink.channel import (
    CREATE,
    EXCLUSIVE,
    Channel,
    Message,
    attribute,
    number_attribute,
    read_attributes,
    read_number,
)
from fib.netlink.routes import LOCAL_TABLE, MAIN_TABLE, PROTOCOL

_NEW_RULE, _DELETE_RULE, _GET_RULE = 32, 33, 34
_RULE = struct.Struct("=B6xB4x")  # family and action
_LOOK_UP = 1
_INPUT_LINK, _ORDER, _MARK, _TABLE, _MASK, _OWNER = 3, 6, 10, 15, 16, 21
_TO, _FROM, _OF_VRFS = 1, 2, 19
_INVERTED = 2
_MAIN_PRIORITY = 32766
_OURS = bytes([PROTOCOL])
_PRIORITY = 32765  # the last before the main table's rule, so that other programs' rules win


class PolicyRule(NamedTuple):
    table: int
    mark: int = 0
    mask: int = 0
    own_traffic: bool = False  # as in a rule that earlier releases leave


class ForeignRule(NamedTuple):
    priority: int
    to: Prefix | None
    source: Prefix | None


def _encode(rule: PolicyRule) -> bytes:
    numbers = {_ORDER: _PRIORITY, _TABLE: rule.table, _MARK: rule.mark, _MASK: rule.mask}
    body = _RULE.pack(socket.AF_INET, _LOOK_UP) + attribute(_OWNER, _OURS)
    body += b"".join(number_attribute(kind, value) for kind, value in numbers.items())
    return body + (attribute(_INPUT_LINK, b"lo\0") if rule.own_traffic else b"")


def add_rule(rule: PolicyRule) -> Message:
    return Message(_NEW_RULE, CREATE | EXCLUSIVE, _encode(rule))


def remove_rule(rule: PolicyRule) -> Message:
    return Message(_DELETE_RULE, 0, _encode(rule))


def _dump(channel: Channel) -> list[dict[int, bytes]]:
    messages = channel.dump(_GET_RULE, _RULE.pack(socket.AF_INET, 0))
    rules = (read_attributes(message.body, _RULE.size) for message in messages)
    return [rule for rule in rules if read_number(rule, _ORDER) == _PRIORITY]


def foreign_rules(channel: Channel) -> list[ForeignRule]:
    """Those that send some packets to another table before the main one is tried."""
    rules = []
    for message in channel.dump(_GET_RULE, _RULE.pack(socket.AF_INET, 0)):
        found = read_attributes(message.body, _RULE.size)
        _, to_length, from_length, action, flags = struct.unpack_from("=3B4xBI", message.body)
        priority, table = read_number(found, _ORDER), read_number(found, _TABLE)
        usual = table in (LOCAL_TABLE, MAIN_TABLE) or _OF_VRFS in found or priority > _MAIN_PRIORITY
        if action == _LOOK_UP and not usual and found.get(_OWNER) != _OURS:
            to, source = (
                int.from_bytes(found[kind]) << 8 | length
                if length and not flags & _INVERTED
                else None
                for kind, length in ((_TO, to_length), (_FROM, from_length))
            )
            rules.append(ForeignRule(priority, to, source))
    return rules


def shadows_a_rule(channel: Channel) -> bool:
    """Whether one of ours is tried before another program's rule of the same priority."""
    ours = [found.get(_OWNER) == _OURS for found in _dump(channel)]
    return ours != sorted(ours)


def dump_rules(channel: Channel) -> list[PolicyRule]:
    """In the order in which the kernel tries them."""
    return [
        PolicyRule(
            read_number(found, _TABLE),
            read_number(found, _MARK),
            read_number(found, _MASK),
            _INPUT_LINK in found,
        )
        for found in _dump(channel)
        if found.get(_OWNER) == _OURS
    ]
