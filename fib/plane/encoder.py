"""Turns `Tables` into one bank of the program's maps."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fib.bpf import layout
from fib.bpf.layout import ACTION, KEY, LINK, PAGE, PAIR, SWAP, State, Table, swapped
from fib.entries import Address
from fib.label import TUNNEL_HEADER, Kind, Label, encode_label
from fib.plane.choices import EVERY_FLOW_UNSTEERED, Accountant, Range
from fib.plane.host_links import LinkFacts
from fib.plane.ledger import Ledger, Subject
from fib.plane.matches import encode_rule
from fib.plane.numbering import Numbering
from fib.plane.uplinks import Uplinks
from fib.tables import (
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

_PAGE_WORDS = 16
_VLAN_Q, _VLAN_AD = 0x8100, 0x88A8
_NOTHING = PAIR.pack(0, 0)
_USUAL_ROUTE = Forward()


@dataclass(frozen=True)
class Surroundings:
    """What the tables depend on in the kernel."""

    links: Mapping[int, LinkFacts]  # those that have the program, or are about to
    macs: Mapping[tuple[int, Address], bytes]
    firewalled: (
        bool  # a firewall or NAT sees forwarded packets, and tunnels or uplinks must heed it
    )
    marking: bool  # the programs of a release that marks every packet are still attached


@dataclass
class Numberings:
    slots: Numbering[Hops] = field(default_factory=lambda: Numbering(layout.MAX_SLOT))
    actions: Numbering[bytes] = field(default_factory=lambda: Numbering(layout.MAX_ACTION))
    counters: Numbering[Match] = field(default_factory=lambda: Numbering(layout.RULE_COUNTERS - 1))


def label_length(forward: Forward, held: bool = False) -> int:
    label = forward.label
    return label.length if label.selector or label.e_path_id or forward.exit or held else 0


def outward_spreads(tables: Tables) -> set[Hops]:
    """Those with a link that does not lead to our own routers, and so may have its own NAT."""
    inside = {ifindex for ifindex, link in tables.links.items() if link.role is Role.CORE}
    return {
        hops for hops in {*tables.spread.values()} if any(x.ifindex not in inside for x in hops)
    }


def encode_link(link: Link, facts: LinkFacts, tables: Tables) -> bytes:
    router = next(iter(link.routers.values())) if len(link.routers) == 1 else UNKNOWN
    peer = next(iter(link.peers)) if len(link.peers) == 1 else 0
    has_area = link.area is not None
    return LINK.pack(
        *(link.role, link.trusted, has_area, link.point_to_point, link.area or 0, router, peer),
        *(swapped(facts.address or tables.router_id), facts.mtu),
        *(_VLAN_Q in facts.claimed_tags, _VLAN_AD in facts.claimed_tags, facts.ethernet),
    )


class Encoder:
    """Run `steps` to the end; the public attributes then hold the result."""

    def __init__(
        self,
        tables: Tables,
        surroundings: Surroundings,
        numberings: Numberings,
        number_destination: Callable[[DestinationKey], int],
        uplinks: Uplinks,
        ledger: Ledger | None = None,
    ) -> None:
        self._tables = tables
        self._surroundings = surroundings
        self._numberings = numberings
        self._number_destination = number_destination
        self._action_numbers: dict[tuple[Forward, bool], int] = {}
        self._uplinks = uplinks
        self._marks = False
        self._plain_rules = not any(rule.match.local_only for rule in tables.rules)
        self._most_growth = 0
        self._least_mtu = tables.mtu or layout.NO_LIMIT
        self._ranges: dict[tuple[int, DestinationKey], Sequence[Range]] = {}  # by rule
        self.entries: dict[bytes, bytes] = {}
        self.accountant = Accountant(ledger, numberings.actions, self.entries)
        self.destinations: set[int] = set()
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
            | State.KNOWS_TUNNELS * (tables.accepts_tunnels or any(tables.tunnel_ends.values()))
            | State.ACCEPTS_TUNNELS * tables.accepts_tunnels
            | State.SENDS_TUNNELS * tables.sends_tunnels
            | State.MARKS * self._marks
            | State.PLAIN_RULES * (self._plain_rules and not self._marks)
            | State.FIREWALLED * self._surroundings.firewalled
            | State.SPREADS * bool(tables.spread)
            | State.TAKING_OVER * self._surroundings.marking
        )

    @property
    def settings(self) -> bytes:
        tables, rules = self._tables, self._tables.rules
        head = layout.SETTINGS.pack(
            *(len(rules), min(tables.indexes, default=0), zlib.crc32(tables.router_id.to_bytes(4))),
            *(swapped(tables.router_id), tables.mark_bits),
            *(tables.mtu or layout.NO_LIMIT, self._least_mtu),
            max(self._least_mtu - self._most_growth, 0),
        )
        matches = (rule.match for rule in rules)
        return head + b"".join(map(encode_rule, matches, self.counters))

    def steps(self) -> Iterator[None]:
        tables = self._tables
        self._put_indexes()
        for destination, area in tables.areas.items():
            self._put(Table.AREAS, self._destination(destination), 0, 0, PAIR.pack(area, 0))
            yield
        for destination, ifindex in tables.held:
            self._put(Table.HELD, self._destination(destination), ifindex, 0, _NOTHING)
            yield
        yield from self._put_tunnels()
        yield from self._put_swaps(Table.PATHS, tables.paths, tables.landings)
        yield from self._put_swaps(Table.EXITS, tables.exits, {})
        for (destination, sender, e_path_id), forward in tables.entries.items():
            action = PAIR.pack(self._action(forward), 0)
            self._put(Table.ENTRIES, self._destination(destination), sender, e_path_id, action)
            yield
        yield from self._plan_choices()
        yield from self._put_deflections()
        yield from self._put_spread()
        self._put_links()
        yield from self._put_choices()
        yield from self._put_rewraps()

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

    def _slot(self, hops: Hops) -> int:
        return self._numberings.slots.number(hops) if hops else 0

    def _is_held(self, destination: DestinationKey, forward: Forward) -> bool:
        links = ((destination, hop.ifindex) for hop in forward.hops)
        return forward.label.kind is Kind.HASH and not self._tables.held.isdisjoint(links)

    def _action(self, forward: Forward, held: bool = False) -> int:
        key = forward, held
        number = self._action_numbers.get(key)
        if number is None:
            kind = forward.label.kind
            body = encode_label(replace(forward.label, stacked=forward.exit))[4:]
            body += forward.landing.to_bytes(4) if kind is Kind.HASH else b""
            action = ACTION.pack(self._slot(forward.hops), label_length(forward, held), kind, body)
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
        self,
        table: Table,
        swaps: Mapping[tuple[DestinationKey, int], tuple[Hops, int]],
        landings: Mapping[tuple[DestinationKey, int], Address],
    ) -> Iterator[None]:
        for key, (hops, following) in swaps.items():
            if slot := self._slot(hops):
                swap = SWAP.pack(slot, following, swapped(landings.get(key, 0)), 0)
                self._put(table, self._destination(key[0]), key[1], 0, swap)
            yield

    def _put_rewraps(self) -> Iterator[None]:
        """These come last, since a path that finds no number left does as well with the option."""
        actions = self._numberings.actions
        for destination, path_id in self._tables.landings if self._surroundings.firewalled else ():
            key = KEY.pack(Table.PATHS, self._destination(destination), path_id, 0)
            slot, following, landing, _ = SWAP.unpack(self.entries.get(key, _NOTHING))
            if following and len(actions.numbers) < layout.MAX_ACTION // 2 and actions.has(1):
                label = Label(selector=following)
                body = encode_label(label)[4:] + swapped(landing).to_bytes(4)
                action = ACTION.pack(slot | layout.SWITCHES, label.length, Kind.HASH, body)
                number = actions.number(action)
                self._put(Table.ACTIONS, number, 0, 0, action)
                self.entries[key] = SWAP.pack(slot, following, landing, number)
            yield

    def _put_tunnels(self) -> Iterator[None]:
        for area, routers in self._tables.tunnel_ends.items():
            for router in map(swapped, routers):
                self._put(Table.TUNNEL_ENDS, router, area, 1, _NOTHING)
                self._put(Table.TUNNEL_ENDS, router, 0, 0, _NOTHING)
            yield
        for (destination, ifindex), landing in self._tables.last_landings.items():
            if not landing or landing != self._tables.router_id:
                value = PAIR.pack(swapped(landing), 0)
                self._put(Table.LANDINGS, self._destination(destination), ifindex, 0, value)
            yield

    def _plan_choices(self) -> Iterator[None]:
        for number, rule in enumerate(self._tables.rules):
            for key, offered in rule.choices.items():
                choices = [choice for choice in offered if choice.weight > 0][: layout.MAX_CHOICES]
                self._destination(key)
                if choices:
                    self._ranges[number, key] = list(self._share_flows(key, choices))
                yield

    def _share_flows(self, key: DestinationKey, choices: Sequence[Choice]) -> Iterator[Range]:
        total, so_far = sum(choice.weight for choice in choices), 0
        for choice in choices:
            forward, action = choice.forward, layout.USUAL_ROUTE
            so_far += choice.weight
            if forward != _USUAL_ROUTE:
                held = self._is_held(key, forward)
                action = self._action(forward, held) or layout.NO_CHOICE
                self._plain_rules &= forward.label.kind is not Kind.TAG and bool(
                    self._slot(forward.hops)
                )
                self._most_growth = max(self._most_growth, self._growth(forward, held))
            yield Range(max(so_far * layout.FLOWS // total - 1, 0), action, forward)

    def _growth(self, forward: Forward, held: bool) -> int:
        """At most; as `most_growth` in steer.h."""
        length = label_length(forward, held)
        if not (length and self._tables.sends_tunnels):
            return length
        return TUNNEL_HEADER + length * bool(forward.exit)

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

    def _put_deflections(self) -> Iterator[None]:
        for destination, hops in self._tables.shortest.items():
            slot = PAIR.pack(self._slot(hops), 0)
            self._put(Table.SHORTEST, self._destination(destination), 0, 0, slot)
            yield
        for (destination, previous), deflection in self._tables.deflections.items():
            members = [
                self._slot(hops) | layout.LAST_MEMBER * (n in deflection.last)
                for n, hops in enumerate(deflection.members)
            ]
            if members:
                words = [deflection.prime, len(members), *members]
                self._put_pages(Table.DEFLECTIONS, self._destination(destination), previous, words)
            yield

    def _put_spread(self) -> Iterator[None]:
        for destination, hops in self._tables.spread.items():
            if slot := self._slot(hops):
                self._put(Table.SPREAD, self._destination(destination), 0, 0, PAIR.pack(slot, 0))
            yield

    def _put_links(self) -> None:
        tables = self._tables
        encoded = {
            ifindex: encode_link(tables.links.get(ifindex, Link()), facts, tables)
            for ifindex, facts in self._surroundings.links.items()
        }
        for ifindex, link in encoded.items():
            self._put(Table.LINKS, ifindex, 0, 0, link)
        slots = self._numberings.slots.numbers
        accounts = self.accountant.open_links({hop.ifindex for hops in slots for hop in hops})
        outward = outward_spreads(tables)
        for hops, number in slots.items():
            links = {hop.ifindex for hop in hops} & encoded.keys()
            marked = self._surroundings.firewalled and (
                hops in outward or any(map(self._is_uplink, links))
            )
            if marked and not self._put_mark(number):
                continue  # with no links it falls back, which is better than the wrong NAT
            for n in links:
                link = layout.SLOT_LINK.pack(encoded[n], len(hops) == 1, marked, accounts.get(n, 0))
                self._put(Table.SLOT_LINKS, number, n, 0, link)
                self._least_mtu = min(self._least_mtu, self._surroundings.links[n].mtu)
        for (ifindex, address), mac in self._surroundings.macs.items():
            lan = self._tables.links[ifindex]
            neighbor = PAIR.pack(
                lan.routers.get(address, UNKNOWN), address * (address in lan.peers)
            )
            high, low = divmod(int.from_bytes(mac, "little"), 1 << 32)
            self._put(Table.NEIGHBORS, ifindex, low, high, neighbor)

    def _is_uplink(self, ifindex: int) -> bool:
        return self._tables.links.get(ifindex, Link()).role is Role.EXTERNAL

    def _put_mark(self, slot: int) -> bool:
        if mark := self._uplinks.mark(slot, self._tables.mark_bits):
            self._put(Table.SLOT_MARKS, slot, 0, 0, PAIR.pack(mark, 0))
            self._marks = True
        return bool(mark)
