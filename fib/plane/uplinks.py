"""Policy rules, for the one thing that a redirect cannot give: a chosen uplink that NAT and the
firewall see. Such a slot has a packet mark, and a rule that selects a table with its route.

When the hops are dead the table is empty, and the lookup goes on to the main table.
"""

import errno
import itertools
from collections.abc import Callable

from fib.netlink import routes
from fib.netlink.channel import Channel
from fib.netlink.rules import PolicyRule, add_rule, dump_rules, remove_rule, shadows_a_rule

FIRST_TABLE = 163_000  # slot n has the nth after it
_EARLIER_TABLE = 158_000  # releases that marked every packet began here
_METRIC = 1
_EVERYTHING = 0
_FIRST_MARK = 158  # other programs count up from 1, or set single bits


class Uplinks:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._rules = dump_rules(channel)  # in the kernel
        self._wanted: dict[int, PolicyRule] = {}  # by slot
        self._written: dict[int, bytes] = {}  # each slot's way
        self._earlier_table = bool(self._rules)
        self._in_doubt = False
        self.exhausted = False

    def begin(self) -> None:
        self._wanted, self.exhausted = {}, False

    def mark(self, slot: int, bits: int) -> int:
        """The slot keeps the mark that it has, also from an earlier process. 0 if none is left."""
        table, rules = FIRST_TABLE + slot, (*self._rules, *self._wanted.values())
        taken = {rule.mark for rule in rules}
        unit = bits & -bits
        numbers = itertools.chain(range(_FIRST_MARK, bits // unit + 1), range(1, _FIRST_MARK))
        marks = itertools.chain(
            (rule.mark for rule in rules if (rule.table, rule.mask) == (table, bits)),
            (n * unit for n in numbers if n * unit <= bits and n * unit not in taken),
        )
        if mark := next(marks, 0):
            self._wanted[slot] = PolicyRule(table, mark, bits)
        self.exhausted |= not mark
        return mark

    def doubt(self) -> None:
        self._in_doubt = True

    def install(self, way_of: Callable[[int], bytes]) -> None:
        if self._in_doubt and self._wanted:
            self._in_doubt = False
            self._written.clear()
            self._rules = dump_rules(self._channel)
            if shadows_a_rule(self._channel):  # of one priority, the older is tried first
                for rule in filter(self._rules.__contains__, self._wanted.values()):
                    self._channel.send([remove_rule(rule), add_rule(rule)])
        for slot, rule in self._wanted.items():
            way = way_of(slot)
            if way and self._written.get(slot) != way:
                route = routes.route_along(way, rule.table, _METRIC)
                if not self._channel.send([route.message(_EVERYTHING)]):
                    self._written[slot] = way
            if rule not in self._rules:
                self._channel.request(add_rule(rule), tolerate=(errno.EEXIST,))
                self._rules.append(rule)

    def prune(self) -> None:
        """Also removes the rules and tables of the releases that marked every packet."""
        wanted = set(self._wanted.values())
        unwanted = [rule for rule in self._rules if rule not in wanted]
        # The first of them keep unmarked packets away from the others, so they go last.
        self._channel.send([remove_rule(rule) for rule in reversed(unwanted)])
        self._rules = [rule for rule in self._rules if rule in wanted]
        tables = {rule.table for rule in unwanted} - {rule.table for rule in wanted}
        for table in tables - {routes.MAIN_TABLE} | (
            {_EARLIER_TABLE} if self._earlier_table else set()
        ):
            self._written.pop(table - FIRST_TABLE, None)
            self._empty(table)
        self._earlier_table = False

    def _empty(self, table: int) -> None:
        found = map(routes.decode_route, routes.dump_routes(self._channel, table, routes.PROTOCOL))
        self._channel.send(
            [
                routes.removal(table, route.metric).message(prefix)
                for _, prefix, route in filter(None, found)
            ]
        )

    def remove(self) -> None:
        self.begin()
        self.prune()
