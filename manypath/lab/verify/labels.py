"""The labelled packets that can start at a router."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from fib.entries import IPV6, Address
from fib.label import Kind, Label
from fib.tables import INSIDE, Tables
from manypath.lab.verify.packet import ANY_TAG, Packet
from manypath.lab.verify.plane import Neighbor
from manypath.lab.verify.snapshot import NodeState
from manypath.lab.verify.walk import At


class Labels:
    def __init__(self, name: str, node: NodeState, tables: Tables) -> None:
        self._name, self._node, self._tables = name, node, tables
        self._own: defaultdict[object, list[Label]] = defaultdict(list)
        self._entering: defaultdict[object, list[tuple[Address, Label]]] = defaultdict(list)
        for to, path_id in tables.paths:
            self._own[to].append(Label(Kind.HASH, path_id))
        for to, peer, e_path_id in tables.entries:
            for label in Label(e_path_id=e_path_id), replace(ANY_TAG, e_path_id=e_path_id):
                if peer == INSIDE:
                    self._own[to].append(label)
                else:
                    self._entering[to].append((peer, label))
        self._ports = {x: index for index, link in tables.links.items() for x in link.peers}

    def starts(self, address: Address) -> Iterator[At]:
        if address >= IPV6:
            return
        tables, to = self._tables, self._node.destinations.get(address)
        # One index at a time will do: a longer PathID is a chain of these, and runs out.
        neighbors = tables.indexes.get(tables.areas.get(to, min(tables.indexes, default=0)), ())
        indexes = (Label(Kind.INDEX, n) for n in range(1, len(neighbors) + 1) if to is not None)
        for label in itertools.chain((Label(), ANY_TAG), self._own.get(to, ()), indexes):
            yield At(self._name, Packet(address, label))
        if tables.ip_id:
            yield At(self._name, Packet(address, id_tag=True))
        for peer, label in self._entering.get(to, ()):
            if peer in self._ports:
                yield At(self._name, Packet(address, label), self._ports[peer], Neighbor(peer=peer))
