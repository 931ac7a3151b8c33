"""Moves a class of packets one hop through a snapshot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fib.entries import IPV6, Address, NextHop, format_address
from fib.tables import BY_OPTION
from manypath.lab.verify.packet import Packet, is_empty
from manypath.lab.verify.plane import (
    NO_TUNNELS,
    OWN,
    DroppedError,
    Neighbor,
    Plan,
    Plane,
    TunnelRefusedError,
    find_neighbor,
)
from manypath.lab.verify.snapshot import Port, Snapshot


@dataclass(frozen=True, slots=True)
class At:
    """Packets at a node, with as much of their past as that node's decision depends on."""

    node: str
    packet: Packet
    ifindex: int = 0  # 0: its own packets, or any at a node that ignores labels
    sender: Neighbor = Neighbor()  # noqa: RUF009


@dataclass(frozen=True, slots=True)
class End:
    node: str
    reason: str | None  # why it is dropped; None if it has arrived
    packet: Packet | None = None  # as it came to the node that lost it


class Walker:
    def __init__(self, snapshot: Snapshot) -> None:
        self._nodes = snapshot.nodes
        self._neighbors = snapshot.neighbors
        self._closed = snapshot.closed
        self._owned = frozenset(x for node in self._nodes.values() for x in node.addresses)
        self.planes = {
            name: Plane(node, node.labels.tables)
            for name, node in self._nodes.items()
            if node.labels
        }
        self.unknown: set[At] = set()  # where a PathID was not known, and was cleared
        self.refused: set[At] = set()  # where a stacked address lay on the exit's own link

    def forward(self, state: At | End) -> list[At | End] | None:
        """As `pathcalc.loops.find_faults` wants it."""
        if isinstance(state, End):
            return None if state.reason is None else []
        onward: list[At | End] = []
        try:
            for plan in self._plans(state):
                for x in self._follow(state, plan):
                    if isinstance(x, End) and x.reason:
                        x = replace(x, packet=replace(state.packet, flow=plan.packet.flow))
                    onward.append(x)
        except TunnelRefusedError as error:
            onward.append(End(state.node, str(error), state.packet))
        except DroppedError as error:
            if self._is_unused(state):
                return None
            if self._is_on_own_link(state):
                self.refused.add(state)
                return None
            onward.append(End(state.node, str(error), state.packet))
        return onward

    def _is_unused(self, state: At) -> bool:
        """A stacked address in the unused part of an announcement would be discarded anyway."""
        stacked = state.packet.label.stacked if state.packet.label else 0
        discarded = bool(stacked) and self._nodes[state.node].routes.get(stacked) == ()
        return discarded and stacked not in self._owned

    def _is_on_own_link(self, state: At) -> bool:
        """An exit never pops an address of its own, or one on a link inside the AS."""
        stacked = state.packet.label.stacked if state.packet.label else 0
        hops = self._nodes[state.node].routes.get(stacked) or ()
        return any(not hop.gateway for hop in hops)

    def _plans(self, state: At) -> Iterator[Plan]:
        plane = self.planes.get(state.node) if state.packet.address < IPV6 else None
        link = plane and (plane.tables.links.get(state.ifindex) if state.ifindex else OWN)
        if not (plane and link):
            yield Plan(state.packet)
            return
        for plan in plane.decide(state.packet, link, state.sender):
            if plan.unknown:
                self.unknown.add(state)
            yield plan

    def _follow(self, state: At, plan: Plan) -> Iterator[At | End]:
        """A plan is carried out at egress, which no packet reaches without a usual route.

        Only one that goes from a tunnel straight into the next needs none.
        """
        name, node, packet = state.node, self._nodes[state.node], plan.packet
        if packet.target in node.addresses:
            stacked = packet.label and packet.label.stacked
            reason = "cannot restore the stacked address" if stacked else None
            yield End(name, NO_TUNNELS if packet.tunnel else reason)
            return
        usual = node.routes.get(packet.target)
        planned = [hop for hop in plan.hops or () if self._is_up((name, hop.ifindex))]
        if not (usual or (planned and self._is_passed_on(state, plan, planned))):
            # So ends the unused part of an aggregate or an announcement.
            unused = packet.target not in self._owned and (usual == () or node.speaks_bgp)
            reason = "has no route" if usual is None else "discards it"
            yield End(name, None if unused and not packet.tunnel else reason)
        elif planned:
            landing = plan.action.landing if plan.action else plan.landing
            for hop in planned:
                labelled = self.planes[name].put_label(packet, plan.action, hop.ifindex)
                yield self._send(state, hop, packet if packet.tunnel else labelled, landing)
        else:
            if plan.hops is not None and not packet.tunnel:
                packet = self.planes[name].abandon_plan(packet)
            yield from (self._send(state, hop, packet, BY_OPTION) for hop in usual or ())

    def _is_passed_on(self, state: At, plan: Plan, hops: list[NextHop]) -> bool:
        if not (state.packet.tunnel and plan.swapped and not is_empty(plan.packet.label)):
            return False
        wrap = self.planes[state.node].wrap
        return all(wrap(plan.packet, plan.landing, hop.ifindex, True).tunnel for hop in hops)

    def _send(self, state: At, hop: NextHop, packet: Packet, landing: Address) -> At | End:
        name = state.node
        port = name, hop.ifindex
        device = self._nodes[name].devices[hop.ifindex]
        if not device.up:
            return End(name, f"sends it on {device.name}, which is down")
        wanted = hop.gateway or packet.target
        far = self._answering(port, wanted)
        if far is None:
            if hop.gateway and port in self._closed:
                return End(
                    name, f"sends it to {format_address(wanted)}, which is not on {device.name}"
                )
            if not hop.gateway and wanted in self._owned:
                return End(name, f"looks for it on {device.name}, where it is not")
            return End(name, None)  # an unused address of a subnet, or a way out of the lab
        receiver = self._nodes[far[0]]
        if name in self.planes and not packet.tunnel:
            try:
                packet = self.planes[name].guard_link(
                    packet, hop.ifindex, receiver.devices[far[1]].addresses | {wanted}
                )
            except DroppedError as error:
                return End(name, str(error))
            packet = self.planes[name].wrap(packet, landing, hop.ifindex, bool(state.packet.tunnel))
        delivered = {packet.target, packet.address} <= receiver.addresses
        if not (delivered or receiver.forwards[packet.address >= IPV6]):
            return End(far[0], "has forwarding turned off")
        if far[0] not in self.planes:
            return At(far[0], packet)
        link = self.planes[far[0]].tables.links.get(far[1])
        return At(
            far[0], packet, far[1], find_neighbor(link, device.addresses) if link else Neighbor()
        )

    def _answering(self, port: Port, address: Address) -> Port | None:
        """The neighbour that answers for an address. Linux answers ARP for any of its own."""
        stand_in = None
        for other in self._neighbors.get(port, ()):
            node = self._nodes[other[0]]
            if address in node.addresses and self._is_up(other):
                if address in node.devices[other[1]].addresses:
                    return other
                stand_in = stand_in or other
        return stand_in if address < IPV6 else None

    def _is_up(self, port: Port) -> bool:
        device = self._nodes[port[0]].devices.get(port[1])
        return device is not None and device.up
