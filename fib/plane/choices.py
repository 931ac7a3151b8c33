"""A rule's choices as the program reads them, with the accounts that count their traffic.

Only an action's number reaches egress, where traffic is counted. So each counted path has a copy
of its action that names its account. The plain action stays, for when there is no room for that.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fib.bpf import layout
from fib.bpf.layout import ACCOUNTS, ACTION, KEY, Table
from fib.plane.ledger import Ledger, Subject
from fib.plane.numbering import Numbering
from fib.tables import Forward

_PLAIN_ACTION = layout.VALUE_SIZE - ACCOUNTS.size


class Range(NamedTuple):
    """The flows that one choice takes."""

    last_flow: int
    action: int  # or USUAL_ROUTE, or NO_CHOICE
    forward: Forward


EVERY_FLOW_UNSTEERED = (Range(layout.FLOWS - 1, layout.NO_CHOICE, Forward()),)


class Accountant:
    """Serves one round, after all plain actions have their numbers. With no ledger, counts none."""

    def __init__(
        self, ledger: Ledger | None, actions: Numbering[bytes], entries: dict[bytes, bytes]
    ) -> None:
        self._ledger = ledger
        self._actions = actions
        self._entries = entries
        self.uncounted = 0  # subjects for which there was no room

    def open_links(self, ifindexes: set[int]) -> Mapping[Hashable, int]:
        """The accounts of what is switched to each link."""
        return self._open(Subject(), dict.fromkeys(sorted(ifindexes), 0.0), 0) if ifindexes else {}

    def words(
        self, subject: Subject | None, ranges: Sequence[Range], names: Mapping[Forward, Hashable]
    ) -> Iterator[int]:
        """For each choice, the last flow hash that it takes and its action.

        A rule behind another with the same match gets no packets, and so has no subject.
        """
        paths = [
            None if each.action & layout.USUAL_ROUTE else names.get(each.forward, each.forward)
            for each in ranges
        ]
        shares: dict[Hashable, float] = dict.fromkeys([*paths, None], 0.0)
        start = -1
        for path, each in zip(paths, ranges, strict=True):
            shares[path] += (each.last_flow - start) / layout.FLOWS
            start = each.last_flow
        steered = [each for each in ranges if not each.action & layout.USUAL_ROUTE]
        accounts = self._open(subject, shares, actions=len(steered)) if subject else {}
        for path, (last_flow, action, _) in zip(paths, ranges, strict=True):
            yield last_flow
            if path is None or not accounts:
                yield action | accounts.get(None, 0)
            else:
                yield self._counted(action, ACCOUNTS.pack(accounts[path], accounts[None]))

    def _open(
        self, subject: Subject, shares: Mapping[Hashable, float], actions: int
    ) -> Mapping[Hashable, int]:
        if self._ledger is None:
            return {}
        # Half of the numbers stay free, so that counting never keeps a new label from its own.
        room = not actions or len(self._actions.numbers) + actions <= layout.MAX_ACTION // 2
        accounts = self._ledger.open(subject, shares) if room and self._actions.has(actions) else {}
        self.uncounted += not accounts
        return accounts

    def _counted(self, action: int, accounts: bytes) -> int:
        counted = self._entries[KEY.pack(Table.ACTIONS, action, 0, 0)][:_PLAIN_ACTION] + accounts
        number = self._actions.number(counted)
        self._entries[KEY.pack(Table.ACTIONS, number, 0, 0)] = counted
        return number

    def keep_earlier_actions(self) -> None:
        """For packets that the last tables, or the last process, have sent on their way."""
        for action, number in self._actions.dropped():
            if any(action[_PLAIN_ACTION:]) or ACTION.unpack(action)[0] & layout.SWITCHES:
                self._entries[KEY.pack(Table.ACTIONS, number, 0, 0)] = action
