"""What the eBPF program does with a class of packets, given the tables that it holds.

Most methods are named for the functions in fib/bpf that they follow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fib.entries import Address, format_address, holds
from fib.label import Kind, Label
from fib.tables import (
    BY_OPTION,
    ENTERING,
    INSIDE,
    UNKNOWN,
    Forward,
    Hops,
    Link,
    Match,
    Role,
    Tables,
)
from manypath.lab.verify.packet import ANY_TAG, Packet, Tunnel, is_empty, narrow
from manypath.lab.verify.snapshot import NodeState

OWN = Link(Role.HOST, trusted=True)
NO_TUNNELS = "does not accept tunnels"


@dataclass(frozen=True, slots=True)
class Plan:
    """One thing that may happen to a packet."""

    packet: Packet
    hops: Hops | None = None  # None: the usual route
    action: Forward | None = None  # its label is put on as the packet leaves by `hops`
    unknown: bool = False  # the router does not know the packet's PathID or e-PathID
    landing: Address = BY_OPTION  # who reads the PathID that was swapped in
    swapped: bool = False  # a hashed PathID was


@dataclass(frozen=True, slots=True)
class Neighbor:
    router: int = UNKNOWN
    peer: Address = 0


class DroppedError(Exception):
    pass


class TunnelRefusedError(Exception):
    pass


def find_neighbor(link: Link, addresses: frozenset[Address]) -> Neighbor:
    routers = (
        x for address, x in link.routers.items() if link.point_to_point or address in addresses
    )
    peers = (address for address in link.peers if link.point_to_point or address in addresses)
    return Neighbor(next(routers, UNKNOWN), next(peers, 0))


class Plane:
    def __init__(self, node: NodeState, tables: Tables) -> None:
        self._node = node
        self.tables = tables
        self._lapsed = bool(node.labels and node.labels.lapsed)

    def decide(self, packet: Packet, link: Link, sender: Neighbor) -> Iterator[Plan]:
        for plan in self._decide(packet, link, sender):
            if self._lapsed:
                yield replace(plan, hops=None if plan.hops is None else (), unknown=False)
            else:
                yield self._spread(plan) or plan

    def _spread(self, plan: Plan) -> Plan | None:
        """Routing protocols and some of the router's own packets keep to the usual route, whose
        hops are among these.
        """
        packet = plan.packet
        if plan.hops is not None or packet.label or packet.tunnel:
            return None
        hops = self.tables.spread.get(self._node.destinations.get(packet.address), ())
        usual = self._node.routes.get(packet.address) or ()
        links = {hop.ifindex for hop in hops}
        others = tuple(hop for hop in usual if hop.ifindex not in links)
        return replace(plan, hops=hops + others) if others != usual else None

    def _decide(self, packet: Packet, link: Link, sender: Neighbor) -> Iterator[Plan]:
        if packet.tunnel:
            if packet.target not in self._node.addresses:
                yield self._pass_tunnel(packet, link)
                return
            self._admit_tunnel(packet.tunnel, link)
            packet = replace(packet.without_selector() if self._lapsed else packet, tunnel=None)
        peer = 0
        if packet.label and not (link.trusted and link.role is not Role.EXTERNAL):
            peer = sender.peer
            packet = packet.external_part() if peer else replace(packet, label=None)
            if not packet.label and link.role is Role.CORE:
                yield Plan(packet)
                return
        if packet.address in self._node.addresses:
            yield self._leave_as(packet, packet.label) if packet.label else Plan(packet)
        elif packet.label:
            yield from self._follow_label(packet, packet.label, link, sender, peer)
        elif packet.id_tag and self.tables.ip_id and (link.trusted or sender.peer):
            yield from self._deflect(packet, link, sender)
        else:
            yield from self._steer(
                replace(packet, id_tag=packet.id_tag and not self.tables.ip_id), link
            )

    def put_label(self, packet: Packet, action: Forward | None, ifindex: int) -> Packet:
        """The packet as it leaves on the planned link."""
        if action:
            old, new = packet.label or Label(), action.label
            chosen = old if old.kind is Kind.TAG and not new.selector else new
            selector = (
                ANY_TAG.selector if chosen.kind is Kind.TAG and chosen.selector else chosen.selector
            )
            stacked = packet.address if action.exit else old.stacked
            label = Label(chosen.kind, selector, new.e_path_id, stacked)
            packet = replace(packet, address=action.exit or packet.address, label=label)
        held = (self._node.destinations.get(packet.address), ifindex) in self.tables.held
        stays = not is_empty(packet.label) or (held and packet.label == Label())
        return packet if stays else replace(packet, label=None)

    def abandon_plan(self, packet: Packet) -> Packet:
        """The packet as it leaves by the usual route, because the planned link is dead."""
        if packet.label and packet.label.stacked:
            return packet.without_selector()
        return replace(packet, label=packet.label and Label(), id_tag=False)

    def guard_link(self, packet: Packet, ifindex: int, receiver: frozenset[Address]) -> Packet:
        link = self.tables.links.get(ifindex, Link())
        if not packet.label or link.role is Role.CORE:
            return packet
        if packet.label.stacked:
            raise DroppedError("would send a stacked address out of the AS")
        return (
            packet.external_part()
            if find_neighbor(link, receiver).peer
            else replace(packet, label=None)
        )

    def wrap(self, packet: Packet, landing: Address, ifindex: int, unwrapped: bool) -> Packet:
        """The packet in the carrier that it leaves by. `landing` serves a PathID that is not 0."""
        tables, label = self.tables, packet.label
        if not (tables.sends_tunnels and label and label.kind is Kind.HASH):
            return packet
        if self._lapsed and not unwrapped:
            return packet
        if tables.links.get(ifindex, Link()).role is not Role.CORE:
            return packet
        if not label.selector:
            key = self._node.destinations.get(packet.address), ifindex
            if key not in tables.last_landings and is_empty(label):
                return replace(packet, label=None)
            landing = tables.last_landings.get(key, BY_OPTION)
        return replace(packet, tunnel=Tunnel(tables.router_id, landing)) if landing else packet

    def _tunnel_ends(self, link: Link) -> frozenset[Address]:
        """The routers whose tunnels may come by that link."""
        if link.role is not Role.CORE or not link.trusted:
            return frozenset()
        if link.area is None:
            return frozenset().union(*self.tables.tunnel_ends.values())
        return self.tables.tunnel_ends.get(link.area, frozenset())

    def _pass_tunnel(self, packet: Packet, link: Link) -> Plan:
        guarded = any(packet.target in ends for ends in self.tables.tunnel_ends.values())
        if guarded and packet.target not in self._tunnel_ends(link):
            raise TunnelRefusedError("lets no tunnel to that router in by that link")
        to = self._node.destinations.get(packet.target)
        return Plan(packet, self.tables.shortest.get(to))

    def _admit_tunnel(self, tunnel: Tunnel, link: Link) -> None:
        if not self.tables.accepts_tunnels or tunnel.landing != self.tables.router_id:
            raise TunnelRefusedError(NO_TUNNELS)
        if tunnel.sender not in self._tunnel_ends(link):
            raise TunnelRefusedError(
                f"accepts no tunnel from {format_address(tunnel.sender)} on that link"
            )

    def _follow_label(
        self, packet: Packet, label: Label, link: Link, sender: Neighbor, peer: Address
    ) -> Iterator[Plan]:
        to = self._node.destinations.get(packet.address)
        if label.e_path_id and not label.stacked:
            entry = self.tables.entries.get((to, peer or INSIDE, label.e_path_id))
            label = replace(label, e_path_id=0)
            packet = replace(packet, label=label)
            if entry and (peer or link.role is not Role.CORE):
                yield Plan(packet, entry.hops, entry)
            else:
                # With no destination, a more specific plain route has won, as it should.
                rest = self._follow_label(packet, label, link, sender, peer)
                yield from (replace(plan, unknown=to is not None) for plan in rest)
        elif label.kind is Kind.TAG and label.selector:
            yield from self._deflect(packet, link, sender)
        elif self._lapsed:
            yield Plan(packet, () if label.kind is Kind.INDEX and label.selector else None)
        elif self._changes_area(link, to):
            if label.stacked:
                yield Plan(packet.without_selector())
            else:
                yield from self._steer(replace(packet, label=None), link)
        elif not label.selector and not (self.tables.reads_empty and label.kind is Kind.HASH):
            yield Plan(packet)
        elif label.kind is Kind.INDEX:
            told = link.role is Role.CORE and link.area is not None
            area = link.area if told else self.tables.areas.get(to, link.area)
            yield self._follow_index(packet, label, area)
        elif self.tables.core:
            yield Plan(packet, self.tables.shortest.get(to))
        elif swap := self.tables.paths.get((to, label.selector)):
            landing = self.tables.landings.get((to, label.selector), BY_OPTION)
            swapped = replace(packet, label=replace(label, selector=swap[1]))
            yield Plan(swapped, swap[0], landing=landing, swapped=True)
        else:
            yield Plan(packet.without_selector(), unknown=True)

    def _follow_index(self, packet: Packet, label: Label, area: int | None) -> Plan:
        indexes = self.tables.indexes
        neighbors = indexes.get(min(indexes, default=0) if area is None else area, ())
        rest, index = divmod(label.selector, 1 << len(neighbors).bit_length())
        if not neighbors or index > len(neighbors):
            return Plan(packet.without_selector(), unknown=True)
        onward = replace(packet, label=replace(label, selector=rest))
        return Plan(onward, neighbors[index - 1] if index else None)

    def _leave_as(self, packet: Packet, label: Label) -> Plan:
        if not label.stacked:
            return Plan(packet)
        to, exits = self._node.destinations.get(label.stacked), self.tables.exits
        swap = exits.get((to, label.e_path_id)) or exits.get((to, 0))
        if not (swap or self._is_routed_out(label.stacked)):
            raise DroppedError("is the exit, but has no external route for the stacked address")
        hops, following = swap or (None, 0)
        kept = label if label.kind is Kind.TAG else Label()
        onward = replace(kept, e_path_id=following, stacked=0)
        unknown = bool(swap) and (to, label.e_path_id) not in exits
        return Plan(replace(packet, address=label.stacked, label=onward), hops, unknown=unknown)

    def _is_routed_out(self, address: Address) -> bool:
        hops = () if address in self._node.addresses else self._node.routes.get(address) or ()
        return {self.tables.links.get(hop.ifindex, Link()).role for hop in hops} == {Role.EXTERNAL}

    def _deflect(self, packet: Packet, link: Link, sender: Neighbor) -> Iterator[Plan]:
        if self._lapsed:
            yield Plan(packet, ())
            return
        to = self._node.destinations.get(packet.address)
        inside = link.role is Role.CORE and not self._changes_area(link, to)
        for hops, last in self._members(to, sender.router if inside else ENTERING):
            yield Plan(packet.without_selector() if last else packet, hops)

    def _members(self, to: int | None, previous: int) -> list[tuple[Hops | None, bool]]:
        """Each choice that some tag makes, and whether the tag ends there."""
        sets = self.tables.deflections
        if found := sets.get((to, previous)) or sets.get((to, UNKNOWN)):
            return [(hops, n in found.last) for n, hops in enumerate(found.members[: found.prime])]
        return [(self.tables.shortest.get(to), False)]

    def _steer(self, packet: Packet, link: Link) -> Iterator[Plan]:
        to = self._node.destinations.get(packet.address)
        earlier: list[Match] = []
        for rule in () if self._lapsed else self.tables.rules:
            match = rule.match
            flow = narrow(packet.flow, match)
            if flow is None or (match.local_only and link.role is not Role.HOST):
                continue
            if match.to is not None and not holds(match.to, packet.address):
                continue
            if all(narrow(flow, other) != flow for other in earlier):
                matched = replace(packet, flow=flow)
                for forward in dict.fromkeys(x.forward for x in rule.choices.get(to, ())):
                    yield from self._take_action(matched, to, forward)
                if not rule.choices.get(to):
                    yield Plan(matched)
            if flow == packet.flow:
                return
            earlier.append(match)
        yield Plan(packet)

    def _take_action(self, packet: Packet, to: int | None, action: Forward) -> Iterator[Plan]:
        if action == Forward():
            yield Plan(packet)
        elif action.label.kind is not Kind.TAG:
            yield Plan(packet, action.hops, action)
        else:
            for hops, last in self._members(to, ENTERING):
                yield Plan(packet, hops or action.hops, None if last else action)

    def _changes_area(self, link: Link, to: int | None) -> bool:
        from_area = link.role is Role.CORE and link.area is not None
        return from_area and self.tables.areas.get(to, link.area) != link.area
