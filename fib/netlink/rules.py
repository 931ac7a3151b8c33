"""IPv4 policy rules that carry our protocol number."""

import socket
from typing import Any, NamedTuple

from pyroute2.netlink.rtnl.fibmsg import FR_ACT_TO_TBL, fibmsg

from fib.netlink.channel import CREATE, EXCLUSIVE, Channel, Message
from fib.netlink.links import decode, encode
from fib.netlink.routes import PROTOCOL

_NEW_RULE, _DELETE_RULE, _GET_RULE = 32, 33, 34
_PRIORITY = 32765  # the last before the main table's rule, so that other programs' rules win


class PolicyRule(NamedTuple):
    table: int
    mark: int = 0
    mask: int = 0
    own_traffic: bool = False  # as in a rule that earlier releases leave


def _encode(rule: PolicyRule) -> bytes:
    attributes: dict[str, int | str] = {
        "FRA_PRIORITY": _PRIORITY,
        "FRA_PROTOCOL": PROTOCOL,
        "FRA_TABLE": rule.table,
        "FRA_FWMARK": rule.mark,
        "FRA_FWMASK": rule.mask,
    }
    if rule.own_traffic:
        attributes["FRA_IIFNAME"] = "lo"
    return encode(fibmsg, attributes, family=socket.AF_INET, action=FR_ACT_TO_TBL)


def add_rule(rule: PolicyRule) -> Message:
    return Message(_NEW_RULE, CREATE | EXCLUSIVE, _encode(rule))


def remove_rule(rule: PolicyRule) -> Message:
    return Message(_DELETE_RULE, 0, _encode(rule))


def _dump(channel: Channel) -> list[Any]:
    messages = channel.dump(_GET_RULE, encode(fibmsg, {}, family=socket.AF_INET))
    rules = (decode(fibmsg, message) for message in messages)
    return [rule for rule in rules if rule.get_attr("FRA_PRIORITY") == _PRIORITY]


def shadows_a_rule(channel: Channel) -> bool:
    """Whether one of ours is tried before another program's rule of the same priority."""
    ours = [found.get_attr("FRA_PROTOCOL") == PROTOCOL for found in _dump(channel)]
    return ours != sorted(ours)


def dump_rules(channel: Channel) -> list[PolicyRule]:
    """In the order in which the kernel tries them."""
    return [
        PolicyRule(
            found.get_attr("FRA_TABLE", 0),
            found.get_attr("FRA_FWMARK", 0),
            found.get_attr("FRA_FWMASK", 0),
            found.get_attr("FRA_IIFNAME") is not None,
        )
        for found in _dump(channel)
        if found.get_attr("FRA_PROTOCOL") == PROTOCOL
    ]
