"""Turns `Tables` into one bank of the program's maps."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fib.bpf import layout
from fib.bpf.layout import ACTION, KEY, LINK, PAGE, PAIR, State, Table
from fib.entries import Address
from fib.label import Kind, Label, encode_label
from fib.plane.choices import EVERY_FLOW_UNSTEERED, Accountant, Range
from fib.plane.ledger import Ledger, Subject
from fib.plane.matches import encode_rule
from fib.plane.numbering import Numbering
from fib.plane.slots import Slot
from fib.tables import (
    ENTERING,
    UNKNOWN,
    Choice,
    DestinationKey,
    Forward,
    Hops,
    Link,
    Match,
    Role,
    Tables,
)

_SHORT_LABEL = Label().length
_PAGE_WORDS = 16
_DEFAULT_MTU = 1500
_USUAL_ROUTE = Forward()


@dataclass(frozen=True)
class Surroundings:
    """What the tables depend on in the kernel."""

    mtus: Mapping[int, int]  # of the links that the program is meant for
    macs: Mapping[tuple[int, Address], bytes]
    unguarded: frozenset[int]  # those that it could not be attached to


@dataclass
class Numberings:
    slots: Numbering[Slot] = field(default_factory=lambda: Numbering(layout.MAX_SLOT))
    actions: Numbering[bytes] = field(default_factory=lambda: Numbering(layout.MAX_ACTION))
    counters: Numbering[Match] = field(default_factory=lambda: Numbering(layout.RULE_COUNTERS - 1))


def label_length(forward: Forward, held: bool = False) -> int:
    label = forward.label
    return label.length if label.selector or label.e_path_id or forward.exit or held else 0


def encode_link(link: Link) -> bytes:
    router = next(iter(link.routers.values())) if len(link.routers) == 1 else UNKNOWN
    peer = next(iter(link.peers)) if len(link.peers) == 1 else 0
    has_area = link.area is not None
    return LINK.pack(
        link.role, link.trusted, has_area, link.point_to_point, link.area or 0, router, peer
    )


class Encoder:
    """Run `steps` to the end; the public attributes then hold the result."""

    def __init__(
        self,
        tables: Tables,
        surroundings: Surroundings,
        numberings: Numberings,
        number_destination: Callable[[DestinationKey], int],
        ledger: Ledger | None = None,
    ) -> None:
        self._tables = tables
        self._surroundings = surroundings
        self._numberings = numberings
        self._number_destination = number_destination
        self._action_numbers: dict[tuple[Forward, int, bool], int] = {}
        self._inserts_tags = False
        self._ranges: dict[tuple[int, DestinationKey], Sequence[Range]] = {}  # by rule
        self.entries: dict[bytes, bytes] = {}
        self.accountant = Accountant(ledger, numberings.actions, self.entries)
        self.destinations: set[int] = set()
        self.own_mtus: dict[int, int] = {}
        self.counters = [numberings.counters.number(rule.match) for rule in tables.rules]

    @property
    def state(self) -> State:
        tables = self._tables
        areas = {link.area for link in tables.links.values() if link.role is Role.CORE}
        border = len((areas | set(tables.areas.values())) - {None}) > 1
        return State(
            State.STEERS * bool(tables.rules)
            | State.READS_IP_ID * tables.ip_id
            | State.CORE_ROUTER * tables.core
            | State.BORDER_ROUTER * border
            | State.HOLDS * bool(tables.held)
            | State.READS_EMPTY * tables.reads_empty
        )

    @property
    def settings(self) -> bytes:
        rules = self._tables.rules
        seed = zlib.crc32(self._tables.router_id.to_bytes(4))
        head = layout.SETTINGS.pack(len(rules), min(self._tables.indexes, default=0), seed)
        matches = (rule.match for rule in rules)
        return head + b"".join(map(encode_rule, matches, self.counters))

    def steps(self) -> Iterator[None]:
        tables = self._tables
        self._put_indexes()
        for destination, area in tables.areas.items():
            self._put(Table.AREAS, self._destination(destination), 0, 0, PAIR.pack(area, 0))
            yield
        for destination, ifindex in tables.held:
            self._put(Table.HELD, self._destination(destination), ifindex, 0, PAIR.pack(0, 0))
            yield
        yield from self._put_swaps(Table.PATHS, tables.paths)
        yield from self._put_swaps(Table.EXITS, tables.exits)
        for (destination, sender, e_path_id), forward in tables.entries.items():
            action = PAIR.pack(self._action(forward, present=_SHORT_LABEL), 0)
            self._put(Table.ENTRIES, self._destination(destination), sender, e_path_id, action)
            yield
        yield from self._plan_choices()
        yield from self._put_deflections()
        self._put_links()
        yield from self._put_choices()

    def _put(self, table: Table, first: int, second: int, third: int, value: bytes) -> None:
        self.entries[KEY.pack(table, first, second, third)] = value

    def _put_pages(self, table: Table, first: int, second: int, words: Sequence[int]) -> None:
        for number, start in enumerate(range(0, len(words), _PAGE_WORDS)):
            page = words[start : start + _PAGE_WORDS]
            self._put(
                table, first, second, number, PAGE.pack(*page, *[0] * (_PAGE_WORDS - len(page)))
            )

    def _destination(self, destination: DestinationKey) -> int:
        number = self._number_destination(destination)
        self.destinations.add(number)
        return number

    def _mtu(self, ifindexes: Sequence[int]) -> int:
        known = self._surroundings.mtus
        mtu = min((known[n] for n in ifindexes if n in known), default=_DEFAULT_MTU)
        return min(mtu, self._tables.mtu or mtu)

    def _slot(self, hops: Hops, growth: int = 0) -> int:
        mtu = self._mtu([hop.ifindex for hop in hops]) - growth if growth > 0 else 0
        return self._numberings.slots.number(Slot(hops, mtu)) if hops else 0

    def _is_held(self, destination: DestinationKey, forward: Forward) -> bool:
        links = ((destination, hop.ifindex) for hop in forward.hops)
        return forward.label.kind is Kind.HASH and not self._tables.held.isdisjoint(links)

    def _action(self, forward: Forward, present: int = 0, held: bool = False) -> int:
        """`present` is the length of the label that the packet has already."""
        key = forward, present, held
        number = self._action_numbers.get(key)
        if number is None:
            length = label_length(forward, held)
            body = encode_label(replace(forward.label, stacked=forward.exit))[4:]
            slot = self._slot(forward.hops, length - present)
            action = ACTION.pack(slot, length, forward.label.kind, body)
            number = self._action_numbers[key] = self._numberings.actions.number(action)
            if number:
                self._put(Table.ACTIONS, number, 0, 0, action)
        return number

    def _put_indexes(self) -> None:
        for area, neighbors in self._tables.indexes.items():
            self._put(
                Table.INDEXES, area, 0, 0, PAIR.pack(len(neighbors).bit_length(), len(neighbors))
            )
            for index, hops in enumerate(neighbors, 1):
                self._put(Table.INDEXES, area, index, 0, PAIR.pack(self._slot(hops), 0))

    def _put_swaps(
        self, table: Table, swaps: Mapping[tuple[DestinationKey, int], tuple[Hops, int]]
    ) -> Iterator[None]:
        for (destination, path_id), (hops, following) in swaps.items():
            if slot := self._slot(hops):
                self._put(
                    table, self._destination(destination), path_id, 0, PAIR.pack(slot, following)
                )
            yield

    def _plan_choices(self) -> Iterator[None]:
        # Own traffic that no rule matches shares the route, and may leave by any router link.
        links = self._tables.links.items()
        own_mtu = self._mtu([n for n, link in links if link.role in (Role.CORE, Role.EXTERNAL)])
        for number, rule in enumerate(self._tables.rules):
            for key, offered in rule.choices.items():
                choices = [choice for choice in offered if choice.weight > 0][: layout.MAX_CHOICES]
                destination = self._destination(key)
                if choices:
                    self._ranges[number, key] = list(self._share_flows(key, choices))
                lengths = (label_length(c.forward, self._is_held(key, c.forward)) for c in choices)
                if growth := max(lengths, default=0):
                    before = self.own_mtus.get(destination, own_mtu)
                    self.own_mtus[destination] = min(before, own_mtu - growth)
                yield

    def _share_flows(self, key: DestinationKey, choices: Sequence[Choice]) -> Iterator[Range]:
        total, so_far = sum(choice.weight for choice in choices), 0
        for choice in choices:
            forward, action = choice.forward, layout.USUAL_ROUTE
            so_far += choice.weight
            self._inserts_tags |= forward.label.kind is Kind.TAG
            if forward != _USUAL_ROUTE:
                action = self._action(forward, held=self._is_held(key, forward)) or layout.NO_CHOICE
            yield Range(max(so_far * layout.FLOWS // total - 1, 0), action, forward)

    def _put_choices(self) -> Iterator[None]:
        """Destinations without choices come last, in case the accounts run out."""
        rules = self._tables.rules
        for number, rule in enumerate(rules):
            for key in rule.names:
                self._ranges.setdefault((number, key), EVERY_FLOW_UNSTEERED)
            yield
        matches = [rule.match for rule in rules]
        reached = [matches.index(match) == n for n, match in enumerate(matches)]
        for (number, key), ranges in self._ranges.items():
            subject = Subject(matches[number], key) if reached[number] else None
            words = self.accountant.words(subject, ranges, rules[number].names.get(key, {}))
            self._put_pages(Table.CHOICES, self._destination(key), number, list(words))
            yield
        self.accountant.keep_earlier_actions()

    def _member(self, hops: Hops, first_hop: bool) -> int:
        slot = self._slot(hops)
        if slot and first_hop and self._inserts_tags:
            self._put(Table.TAG_SLOTS, slot, 0, 0, PAIR.pack(self._slot(hops, _SHORT_LABEL), 0))
        return slot

    def _put_deflections(self) -> Iterator[None]:
        for destination, hops in self._tables.shortest.items():
            slot = PAIR.pack(self._member(hops, first_hop=True), 0)
            self._put(Table.SHORTEST, self._destination(destination), 0, 0, slot)
            yield
        for (destination, previous), deflection in self._tables.deflections.items():
            members = [
                self._member(hops, previous in (ENTERING, UNKNOWN))
                | layout.LAST_MEMBER * (n in deflection.last)
                for n, hops in enumerate(deflection.members)
            ]
            if members:
                words = [deflection.prime, len(members), *members]
                self._put_pages(Table.DEFLECTIONS, self._destination(destination), previous, words)
            yield

    def _put_links(self) -> None:
        guarded = self._surroundings.mtus.keys() - self._surroundings.unguarded
        links = {n: self._tables.links.get(n, Link()) for n in guarded}
        encoded = {ifindex: encode_link(link) for ifindex, link in links.items()}
        for ifindex, link in encoded.items():
            self._put(Table.LINKS, ifindex, 0, 0, link)
        slots = self._numberings.slots.numbers
        accounts = self.accountant.open_links({hop.ifindex for slot in slots for hop in slot.hops})
        for slot, number in slots.items():
            for ifindex in {hop.ifindex for hop in slot.hops} & encoded.keys():
                link = layout.SWITCHED.pack(encoded[ifindex], accounts.get(ifindex, 0))
                self._put(Table.SLOT_LINKS, number, ifindex, 0, link)
        for (ifindex, address), mac in self._surroundings.macs.items():
            lan = self._tables.links[ifindex]
            neighbor = PAIR.pack(
                lan.routers.get(address, UNKNOWN), address * (address in lan.peers)
            )
            high, low = divmod(int.from_bytes(mac, "little"), 1 << 32)
            self._put(Table.NEIGHBORS, ifindex, low, high, neighbor)
