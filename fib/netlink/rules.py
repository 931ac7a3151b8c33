"""IPv4 policy rules that carry our protocol number."""

import socket
from typing import NamedTuple

from pyroute2.netlink.rtnl.fibmsg import FR_ACT_GOTO, FR_ACT_TO_TBL, fibmsg

from fib.netlink.channel import CREATE, EXCLUSIVE, Channel, Message
from fib.netlink.links import decode, encode
from fib.netlink.routes import PROTOCOL

_NEW_RULE, _DELETE_RULE, _GET_RULE = 32, 33, 34
_MAIN_PRIORITY = 32766
_PRIORITY = _MAIN_PRIORITY - 1  # after every other program's rules, so that theirs win


class PolicyRule(NamedTuple):
    table: int  # 0: jump to the main table's rule
    mark: int = 0
    mask: int = 0
    own_traffic: bool = False


def _encode(rule: PolicyRule) -> bytes:
    attributes: dict[str, int | str] = {"FRA_PRIORITY": _PRIORITY, "FRA_PROTOCOL": PROTOCOL}
    attributes |= {"FRA_TABLE": rule.table} if rule.table else {"FRA_GOTO": _MAIN_PRIORITY}
    if rule.mask:
        attributes |= {"FRA_FWMARK": rule.mark, "FRA_FWMASK": rule.mask}
    if rule.own_traffic:
        attributes["FRA_IIFNAME"] = "lo"
    action = FR_ACT_TO_TBL if rule.table else FR_ACT_GOTO
    return encode(fibmsg, attributes, family=socket.AF_INET, action=action)


def add_rule(rule: PolicyRule) -> Message:
    return Message(_NEW_RULE, CREATE | EXCLUSIVE, _encode(rule))


def remove_rule(rule: PolicyRule) -> Message:
    return Message(_DELETE_RULE, 0, _encode(rule))


def dump_rules(channel: Channel) -> list[PolicyRule]:
    """In the order in which the kernel tries them."""
    messages = channel.dump(_GET_RULE, encode(fibmsg, {}, family=socket.AF_INET))
    return [
        PolicyRule(
            found.get_attr("FRA_TABLE", 0),
            found.get_attr("FRA_FWMARK", 0),
            found.get_attr("FRA_FWMASK", 0),
            found.get_attr("FRA_IIFNAME") is not None,
        )
        for found in (decode(fibmsg, message) for message in messages)
        if found.get_attr("FRA_PROTOCOL") == PROTOCOL
    ]
