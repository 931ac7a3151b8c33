"""Speakers joined in memory, on a fake clock, by wires that may lose, repeat and delay packets."""

import dataclasses
import heapq
import itertools
import math
import random

from fib.entries import Interface, InterfaceAddress, format_prefix, parse_address
from lsa.instance import LsaType
from lsa.v2.bodies import RouterLsa
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.settings import InterfaceSettings, Settings
from speaker.ospf.v2.packets import Header, decode_packet
from speaker.ospf.v2.speaker import SpeakerV2

EPOCH = 1_800_000_000
FAST = {"hello": 1, "dead": 4, "retransmit": 2}


def router_id(number):
    return parse_address("10.255.0.0") + number


def decoded(packet):
    return decode_packet(Header.decode(packet.data), packet.data)


class Node:
    def __init__(self, network, number, **settings):
        self.network = network
        self.id = router_id(number)
        self.settings = Settings(self.id, {"lo": InterfaceSettings()}, **settings)
        own = (InterfaceAddress(parse_address("127.0.0.1"), 8), InterfaceAddress(self.id, 32))
        self.links = {"lo": Interface("lo", 1, True, 65536, own, loopback=True)}
        self.wires = {}
        self.log = []
        self.updates = []
        self.settings_changes = 0
        self.start()

    def start(self, grace=None):
        now = self.network.now
        self._speaker = SpeakerV2(self.settings, now, EPOCH + now, grace)
        self._speaker.set_links(self.links)
        self.alive = True

    def kill(self):
        self.alive = False

    @property
    def speaker(self):
        self._speaker.advance(self.network.now)
        self.network.touched[self] = None
        return self._speaker

    def configure(self, **changes):
        self.settings = dataclasses.replace(self.settings, **changes)
        self.speaker.configure(self.settings)

    def configure_interface(self, name, **changes):
        old = self.settings.interfaces.get(name, InterfaceSettings())
        self.configure(
            interfaces={**self.settings.interfaces, name: dataclasses.replace(old, **changes)}
        )

    def change_link(self, name, **changes):
        self.links[name] = dataclasses.replace(self.links[name], **changes)
        self.speaker.set_links(self.links)

    def attach(self, wire, address, settings):
        name, index = f"eth{len(self.links)}", len(self.links) + 1
        self.links[name] = Interface(name, index, True, 1500, (address,))
        self.wires[index] = wire
        wire.append((self, index))
        self.speaker.set_links(self.links)
        self.configure_interface(name, **settings)

    def interface(self, name="eth1"):
        return self.speaker.interfaces[self.links[name].index]

    @property
    def neighbors(self):
        return list(self._speaker.neighbors())

    @property
    def states(self):
        return [neighbor.state for neighbor in self.neighbors]

    def scope(self, area=0):
        database = self._speaker.router.database
        return database.external if area is None else database.areas[area]

    def lsas(self, kind, area=0):
        return list(self.scope(None if kind == LsaType.EXTERNAL else area).live[kind].values())

    def contents(self, area=0):
        return {lsa.data[2:] for lsa in self.scope(area) if not lsa.flushed}

    def links_of(self, other, area=0):
        return self.scope(area).router(other.id).read(RouterLsa.decode).links

    @property
    def routes(self):
        return {format_prefix(key): route for key, route in self._speaker.routing.table.items()}

    def say(self, packet, name="eth1"):
        """Send a packet of the test's making, as this router."""
        self.interface(name).link.send(packet, parse_address("224.0.0.5"))


class Network:
    def __init__(self, seed=0, loss=0.0, repeats=0.0, jitter=0.0):
        self.random = random.Random(seed)
        self.loss, self.repeats, self.jitter = loss, repeats, jitter
        self.now = 0.0
        self.nodes = []
        self.touched = {}
        self.drop = lambda node, packet: False
        self.sent = None  # set to a list to record (time, node, packet)
        self._subnets = itertools.count(1)
        self._order = itertools.count()
        self._queue = []
        self._alarms = {}

    def add(self, number=None, **settings):
        self.nodes.append(Node(self, number or len(self.nodes) + 1, **settings))
        return self.nodes[-1]

    def lan(self, *nodes, wire=None, **settings):
        """Hosts are numbered as they join: the first wire has 10.0.1.1, 10.0.1.2 and so on."""
        if wire is None:
            wire, subnet = [], parse_address("10.0.0.0") + 256 * next(self._subnets)
        else:
            first, index = wire[0]
            subnet = first.links[f"eth{index - 1}"].addresses[0].address - 1
        for node in nodes:
            node.attach(wire, InterfaceAddress(subnet + len(wire) + 1, 24), FAST | settings)
        return wire

    def link(self, a, b, **settings):
        return self.lan(a, b, point_to_point=True, **settings)

    def chain(self, count, **settings):
        nodes = [self.add() for _ in range(count)]
        for a, b in itertools.pairwise(nodes):
            self.link(a, b, **settings)
        return nodes

    def run(self, seconds):
        end = self.now + seconds
        self._poll()
        while self._queue and self._queue[0][0] <= end:
            self.now, _, node, index, packet = heapq.heappop(self._queue)
            if packet is None:
                if self._alarms.get(node) == self.now:
                    del self._alarms[node]
                    self.touched[node] = None
            elif node.alive:
                node.speaker.receive(index, packet.source, packet.destination, packet.data)
            self._poll()
        self.now = end

    def until(self, condition, limit=120.0, step=0.25):
        """Run until the condition holds, and return how long that took."""
        began = self.now
        while self.now - began < limit:
            self.run(step)
            if condition():
                return self.now - began
        raise AssertionError(f"not within {limit} s; states: {[x.states for x in self.nodes]}")

    def converge(self, limit=120.0):
        return self.until(self.converged, limit)

    def converged(self):
        return all(
            node._speaker.settled
            and node._speaker.acknowledged
            and set(node.states) <= {State.TWO_WAY, State.FULL}
            for node in self.nodes
            if node.alive
        )

    def _poll(self):
        for node in list(self.touched):
            if node.alive:
                output = node.speaker.poll()
                node.log += map(str, output.notices)
                node.updates += output.updates
                node.settings_changes += output.settings_changed
                for packet in output.packets:
                    self._carry(node, packet)
                deadline = node._speaker.deadline
                if deadline < self._alarms.get(node, math.inf):
                    self._alarms[node] = deadline
                    heapq.heappush(self._queue, (deadline, next(self._order), node, 0, None))
        self.touched.clear()

    def _carry(self, sender, packet):
        if self.sent is not None:
            self.sent.append((self.now, sender, packet))
        if self.drop(sender, packet):
            return
        for node, index in sender.wires[packet.ifindex]:
            if node is not sender and self.random.random() >= self.loss:
                for _ in range(1 + (self.random.random() < self.repeats)):
                    arrival = self.now + 0.001 + self.random.random() * self.jitter
                    heapq.heappush(self._queue, (arrival, next(self._order), node, index, packet))
