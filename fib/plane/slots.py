"""Slots: for each set of next hops, a routing table and a rule that selects it by the mark.

When the hops are dead the table is empty, and the lookup goes on to the main table.
"""

import errno
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fib.bpf.layout import SLOT_ADDRESSES, SLOT_MASK, SLOT_SHIFT
from fib.entries import Prefix
from fib.groups import Group, Groups
from fib.netlink.channel import Channel
from fib.netlink.routes import MAIN_TABLE, removal, route_by, unreachable
from fib.netlink.rules import PolicyRule, add_rule, dump_rules, remove_rule, shadows_a_rule
from fib.tables import Hops

OWN_TABLE = 158_000  # for the router's own traffic; slot n has table OWN_TABLE + n
SLOT_METRIC = 1

_EVERYTHING = 0
_SLOT_NETWORK = SLOT_ADDRESSES << 8 | 16
_SHORTCUT = PolicyRule(MAIN_TABLE, 0, SLOT_MASK)  # unmarked packets skip the slots' rules
_FIRST_RULES = [PolicyRule(OWN_TABLE, 0, SLOT_MASK, own_traffic=True), _SHORTCUT]


class Slot(NamedTuple):
    hops: Hops
    mtu: int = 0  # 0: the link's own


def _rule(number: int) -> PolicyRule:
    return PolicyRule(OWN_TABLE + number, number << SLOT_SHIFT, SLOT_MASK)


def _address(number: int) -> Prefix:
    return (SLOT_ADDRESSES | number) << 8 | 32


class Slots:
    def __init__(self, channel: Channel, groups: Groups) -> None:
        self._channel = channel
        self._groups = groups
        self._group_of: dict[int, Group] = {}
        self._written: dict[int, tuple[int, int]] = {}
        self._rules = dump_rules(channel)
        self._in_doubt = True

    def occupied(self) -> set[int]:
        """Numbers in use in the kernel, an earlier process's included."""
        ruled = {rule.mark >> SLOT_SHIFT for rule in self._rules if rule.mark}
        return ruled | self._group_of.keys()

    def doubt(self) -> None:
        self._in_doubt = True

    def install(self, slots: Mapping[Slot, int]) -> Iterator[None]:
        if self._in_doubt:
            self._in_doubt = False
            self._written.clear()
            self._install_first_rules()
        present = set(self._rules)
        for slot, number in slots.items():
            self._write_routes(slot, number)
            if (rule := _rule(number)) not in present:
                self._channel.request(add_rule(rule), tolerate=(errno.EEXIST,))
                self._rules.append(rule)
            yield

    def _install_first_rules(self) -> None:
        self._channel.request(unreachable(OWN_TABLE, SLOT_METRIC).message(_SLOT_NETWORK))
        self._rules = dump_rules(self._channel)
        if self._rules[:2] != _FIRST_RULES or shadows_a_rule(self._channel):
            # Rules of one priority are tried in the order in which they were added.
            self._channel.send([remove_rule(rule) for rule in self._rules])
            self._rules = [*_FIRST_RULES, *(rule for rule in self._rules if rule.mark)]
            for rule in self._rules:
                self._channel.request(add_rule(rule))

    def _write_routes(self, slot: Slot, number: int) -> None:
        group = self._group_of.setdefault(number, Group())
        self._groups.write(group, slot.hops, ipv6=False, mtu=slot.mtu)
        if group.id and self._written.get(number) != (group.id, slot.mtu):
            messages = [
                route_by(group.id, OWN_TABLE + number, SLOT_METRIC, slot.mtu).message(_EVERYTHING),
                route_by(group.id, OWN_TABLE, SLOT_METRIC).message(_address(number)),
            ]
            if not self._channel.send(messages):
                self._written[number] = group.id, slot.mtu

    def prune(self, slots: Mapping[Slot, int]) -> None:
        for number in self.occupied() - set(slots.values()):
            rule = _rule(number)
            self._channel.send(
                [
                    remove_rule(rule),
                    removal(rule.table, SLOT_METRIC).message(_EVERYTHING),
                    removal(OWN_TABLE, SLOT_METRIC).message(_address(number)),
                ]
            )
            self._rules = [other for other in self._rules if other != rule]
            self._written.pop(number, None)
            self._groups.retire(self._group_of.pop(number, Group()))

    def remove(self) -> None:
        self.prune({})
        self._channel.send([remove_rule(rule) for rule in self._rules])
        self._channel.send([removal(OWN_TABLE, SLOT_METRIC).message(_SLOT_NETWORK)])
        self._rules = []
