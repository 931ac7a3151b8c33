"""Reads the label tables out of the kernel, with no help from the daemon. Needs root."""

import contextlib
import struct
from collections import defaultdict
from collections.abc import Iterator

from fib.bpf import layout
from fib.bpf.layout import ACTION, LINK, PAGE, PAIR, SETTINGS, SWAP, WORD, State, Table, swapped
from fib.bpf.program import read_counters
from fib.entries import Address
from fib.label import Kind, Label
from fib.netlink import links
from fib.netlink.channel import Channel
from fib.plane.lease import has_lapsed
from fib.plane.matches import decode_rules
from fib.plane.snapshot import Snapshot, snapshot
from fib.tables import (
    UNKNOWN,
    Choice,
    Deflection,
    DestinationKey,
    Forward,
    Hops,
    InstalledTables,
    Link,
    Match,
    Role,
    SteerRule,
    Tables,
)


def read_tables() -> InstalledTables | None:
    """Those of the calling thread's network namespace; None if it has none, as when dormant.

    Hops are the ones that the kernel would use now: () means that they are dead, and that packets
    fall back to the usual route. Weights are shares of 65,536. A link's `routers` are keyed by
    their address where the ARP cache knows it, and by 0 on a point-to-point link.
    """
    with contextlib.closing(Channel()) as channel, snapshot(channel) as found:
        if found is None:
            return None
        matches, counters = decode_rules(found.settings)
        trie = found.maps["prefixes"].items()
        numbers = {layout.key_prefix(key): WORD.unpack(value)[0] for key, value in trie}
        plain = (layout.NO_DESTINATION, layout.THIS_ROUTER)
        return InstalledTables(
            {prefix: None if number in plain else number for prefix, number in numbers.items()},
            _Decoder(found, channel).tables(found.state, matches),
            read_counters(found.maps["counters"], counters),
            "lease" in found.maps and has_lapsed(found.maps["lease"]),
        )


class _Decoder:
    def __init__(self, found: Snapshot, channel: Channel) -> None:
        self._slots = found.slots
        self._rows = found.rows
        self._settings = found.settings
        neighbors = filter(None, map(links.decode_neighbor, links.dump_neighbors(channel)))
        self._addresses = {(ifindex, mac): address for ifindex, address, mac in neighbors}

    def tables(self, state: State, matches: list[Match]) -> Tables:
        choices = dict(self._choices())
        *_, router_id, mark_bits, mtu, _, _ = SETTINGS.unpack_from(self._settings)
        landings = ((key, SWAP.unpack(value)[2]) for key, value in self._rows[Table.PATHS].items())
        return Tables(
            links={key[0]: self._link(key[0], v) for key, v in self._rows[Table.LINKS].items()},
            areas={key[0]: area for key, area, _ in self._pairs(Table.AREAS)},
            paths=self._swaps(Table.PATHS),
            indexes=self._indexes(),
            core=State.CORE_ROUTER in state,
            shortest={key[0]: self._hops(slot) for key, slot, _ in self._pairs(Table.SHORTEST)},
            held={(key[0], key[1]) for key in self._rows[Table.HELD]},
            reads_empty=State.READS_EMPTY in state,
            rules=tuple(
                SteerRule(match, {to: found for (to, rule), found in choices.items() if rule == n})
                for n, match in enumerate(matches)
            ),
            deflections={key: self._deflection(*w) for key, w in self._pages(Table.DEFLECTIONS)},
            ip_id=State.READS_IP_ID in state,
            entries={
                (k[0], k[1], k[2]): self._forward(n) for k, n, _ in self._pairs(Table.ENTRIES)
            },
            exits=self._swaps(Table.EXITS),
            mtu=None if mtu == layout.NO_LIMIT else mtu,
            router_id=swapped(router_id),
            tunnel_ends=self._tunnel_ends(),
            accepts_tunnels=State.ACCEPTS_TUNNELS in state,
            sends_tunnels=State.SENDS_TUNNELS in state,
            landings={(k[0], k[1]): swapped(landing) for k, landing in landings if landing},
            last_landings={(k[0], k[1]): swapped(x) for k, x, _ in self._pairs(Table.LANDINGS)},
            spread={key[0]: self._hops(slot) for key, slot, _ in self._pairs(Table.SPREAD)},
            mark_bits=mark_bits,
        )

    def _tunnel_ends(self) -> dict[int, frozenset[Address]]:
        ends: defaultdict[int, set[Address]] = defaultdict(set)
        for router, area, has_area in self._rows[Table.TUNNEL_ENDS]:
            if has_area:
                ends[area].add(swapped(router))
        return {area: frozenset(routers) for area, routers in ends.items()}

    def _hops(self, slot: int) -> Hops:
        return self._slots.get(slot, ())

    def _pairs(self, table: Table) -> Iterator[tuple[tuple[int, ...], int, int]]:
        for key, value in self._rows[table].items():
            first, second = PAIR.unpack(value)
            yield key, first, second

    def _pages(self, table: Table) -> Iterator[tuple[tuple[int, int], list[int]]]:
        words: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for (first, second, _), page in self._rows[table].items():
            words[first, second] += PAGE.unpack(page)
        return iter(words.items())

    def _swaps(self, table: Table) -> dict[tuple[DestinationKey, int], tuple[Hops, int]]:
        return {(k[0], k[1]): (self._hops(slot), after) for k, slot, after in self._pairs(table)}

    def _indexes(self) -> dict[int, tuple[Hops, ...]]:
        indexes: dict[int, tuple[Hops, ...]] = {}
        for (area, index, _), slot, _ in self._pairs(Table.INDEXES):
            indexes[area] = (*indexes[area], self._hops(slot)) if index else ()
        return indexes

    def _link(self, ifindex: int, value: bytes) -> Link:
        role, trusted, has_area, point_to_point, area, router, peer, *_ = LINK.unpack(value)
        neighbors = [(0, router, peer)] if point_to_point else []
        for (on, low, high), router, peer in self._pairs(Table.NEIGHBORS):
            if on == ifindex:
                address = self._addresses.get((ifindex, struct.pack("<IH", low, high)), router)
                neighbors.append((address, router, peer))
        routers = {address: router for address, router, _ in neighbors if router != UNKNOWN}
        peers = frozenset(peer for _, _, peer in neighbors if peer)
        return Link(Role(role), trusted, area if has_area else None, routers, peers, point_to_point)

    def _forward(self, number: int) -> Forward:
        if number & layout.USUAL_ROUTE:
            return Forward()
        slot, _, kind, body = ACTION.unpack(
            self._rows[Table.ACTIONS].get((number, 0, 0), bytes(32))
        )
        low, e_path_id, exit_address, *further = struct.unpack("!6I", body)
        landing = further.pop(0) if kind == Kind.HASH else 0
        selector = sum(word << 32 * n for n, word in enumerate((low, *further)))
        label = Label(Kind(kind), selector, e_path_id)
        return Forward(self._hops(slot), label, exit_address, landing)

    def _choices(self) -> Iterator[tuple[tuple[int, int], tuple[Choice, ...]]]:
        for key, words in self._pages(Table.CHOICES):
            if words[0] == layout.FLOWS - 1 and words[1] >= layout.NO_CHOICE:
                continue  # it is there only to be counted
            ends = words[0::2][: words[0::2].index(layout.FLOWS - 1) + 1]
            shares = zip([-1, *ends], ends, words[1::2], strict=False)
            yield key, tuple(Choice(self._forward(n), end - start) for start, end, n in shares)

    def _deflection(self, prime: int, count: int, *words: int) -> Deflection:
        members = tuple(self._hops(word & ~layout.LAST_MEMBER) for word in words[:count])
        last = frozenset(n for n, word in enumerate(words) if word & layout.LAST_MEMBER)
        return Deflection(members, prime, last)
