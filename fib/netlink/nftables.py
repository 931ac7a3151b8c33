"""Reads the chains, rules and sets of nftables, which also holds those of iptables-nft."""

import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from fib.netlink.channel import Channel, attribute, read_attributes, read_list

NETFILTER = 12  # the netlink protocol
GROUP = 7
NEW_GENERATION = 0xA0F  # the event that ends each transaction
INPUT, FORWARD, POSTROUTING = 1, 2, 4
INET, IPV4 = 1, 2
DROP = 0

_GET_TABLE, _GET_CHAIN, _GET_RULE, _GET_ELEMENTS = 0xA01, 0xA04, 0xA07, 0xA0D
_HEAD = struct.Struct("B3x")
_TABLE = 1  # in every kind of message
_TABLE_FLAGS, _DORMANT = 2, 1
_CHAIN_NAME, _HOOK, _POLICY, _USES, _HOOK_NUMBER = 3, 4, 5, 6, 1
_RULE_CHAIN, _EXPRESSIONS, _EXPRESSION_NAME, _EXPRESSION_DATA = 2, 4, 1, 2
_SET, _ELEMENTS, _KEY, _DATA, _ELEMENT_FLAGS, _INTERVAL_END = 2, 3, 1, 2, 3, 1
_VALUE, _VERDICT, _CODE, _TARGET = 1, 2, 1, 2

Attributes: TypeAlias = dict[int, bytes]


class Table(NamedTuple):
    family: int
    name: bytes


class BaseChain(NamedTuple):
    table: Table
    name: bytes
    hook: int
    drops: bool  # by its policy
    rules: int


class Expression(NamedTuple):
    name: bytes
    attributes: Attributes

    def number(self, kind: int) -> int:
        return int.from_bytes(self.attributes.get(kind, b""))

    def data(self, kind: int) -> "Data":
        return _read_data(self.attributes.get(kind, b""))


class Data(NamedTuple):
    value: bytes
    verdict: int | None
    chain: bytes  # that the verdict jumps or goes to


class Element(NamedTuple):
    key: bytes
    ends_interval: bool  # the key is the first that lies outside
    chain: bytes  # in a map of verdicts


def _read_data(data: bytes) -> Data:
    found = read_attributes(data)
    verdict = read_attributes(found.get(_VERDICT, b""))
    code = int.from_bytes(verdict[_CODE]) if verdict else None
    return Data(found.get(_VALUE, b""), code, verdict.get(_TARGET, b""))


def _dump(channel: Channel, kind: int, family: int, wanted: bytes = b"") -> Iterator[Attributes]:
    """A transaction may spoil it, but then its event asks for another."""
    messages = list(channel.stream(kind, _HEAD.pack(family) + wanted))
    return (read_attributes(message.body, _HEAD.size) for message in messages)


def dump_base_chains(channel: Channel) -> Iterator[BaseChain]:
    """Those that see IPv4 packets."""
    for family in (INET, IPV4):
        tables = _dump(channel, _GET_TABLE, family)
        awake = {x[_TABLE] for x in tables if not int.from_bytes(x[_TABLE_FLAGS]) & _DORMANT}
        for found in _dump(channel, _GET_CHAIN, family) if awake else ():
            if _HOOK in found and found[_TABLE] in awake:
                yield BaseChain(
                    Table(family, found[_TABLE]),
                    found[_CHAIN_NAME],
                    int.from_bytes(read_attributes(found[_HOOK])[_HOOK_NUMBER]),
                    int.from_bytes(found[_POLICY]) == DROP,
                    int.from_bytes(found[_USES]),  # nothing can jump to a base chain
                )


def dump_rules(channel: Channel, table: Table, chain: bytes) -> list[bytes]:
    """In order, and each still packed for `decode_rule`."""
    wanted = attribute(_TABLE, table.name) + attribute(_RULE_CHAIN, chain)
    return [x.get(_EXPRESSIONS, b"") for x in _dump(channel, _GET_RULE, table.family, wanted)]


def decode_rule(rule: bytes) -> list[Expression]:
    return [
        Expression(x[_EXPRESSION_NAME].rstrip(b"\0"), read_attributes(x.get(_EXPRESSION_DATA, b"")))
        for x in read_list(rule)
    ]


def dump_elements(channel: Channel, table: Table, name: bytes) -> list[Element]:
    wanted = attribute(_TABLE, table.name) + attribute(_SET, name)
    return [
        Element(
            _read_data(found.get(_KEY, b"")).value,
            bool(int.from_bytes(found.get(_ELEMENT_FLAGS, b"")) & _INTERVAL_END),
            _read_data(found.get(_DATA, b"")).chain,
        )
        for part in _dump(channel, _GET_ELEMENTS, table.family, wanted)
        for found in read_list(part.get(_ELEMENTS, b""))
    ]
