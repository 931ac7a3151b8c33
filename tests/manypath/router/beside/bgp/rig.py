"""The table and the handover on a fake clock, beside a model of a suite."""

import math

from bgpxm.aspath import format_path, members
from bgpxm.attributes import Attributes
from bgpxm.process import SLICE
from bgpxm.routes import Source
from bgpxm.settings import Peer
from fib.entries import NextHop, Route, parse_prefix
from fib.netlink.routes import KernelRoute
from manypath.config.beside_bgp import BesideBgp
from manypath.router.beside.bgp.candidates import Candidates
from manypath.router.beside.bgp.handover import Handover
from manypath.router.beside.bgp.merging import merge
from manypath.router.beside.rib import FRR_BGP
from tests.bgpxm.as_paths import parse_path

PREFIX = parse_prefix("198.51.100.0/24")
UNREACHABLE = 99
INTERNAL = {"originator_id": 7, "cluster_list": (1,)}
TICK = 0.1


def resolve(address):
    return () if address == UNREACHABLE else (NextHop(address, address),)


class Rig:
    """Neighbours are numbers, which are their next hops and path IDs too.

    The suite prefers our route, then by weight, local preference, length, external, and age.
    """

    def __init__(self, encoding="sequence", **multipath):
        section = {"as": 100, "password": "x", "multipath": {"k": 3, "ulmp": 1} | multipath}
        self.table = Candidates(BesideBgp.model_validate(section).compile(1))
        self.source = Source(Peer(1000, 100), 1)
        self.kernel, self.routes, self.weights = {}, {}, {}
        self.handover = Handover(self.table, self.kernel, self.merge)
        self.encoding = encoding
        self.now = 1.0
        self.ours = None  # as the suite holds it
        self.sent = []
        self.spread = frozenset()
        self.echoes = self.installs_ours = True
        self.override = None  # a kernel route that is not the best BGP route

    def merge(self, entry, found):
        return merge(entry, found, resolve, self.encoding)

    def learn(self, neighbor, path, **fields):
        route = Attributes(parse_path(path), **{"next_hop": neighbor, "local_pref": 100} | fields)
        self.routes[neighbor] = route
        self.table.update(self.source, route, [PREFIX], neighbor, self.now)

    def withdraw(self, neighbor):
        self.routes.pop(neighbor, None)
        self.table.update(self.source, None, [PREFIX], neighbor, self.now)

    def own_choice(self):
        def rank(neighbor):
            route, weight = self.routes[neighbor], self.weights.get(neighbor, 0)
            return -weight, -route.local_pref, len(route.as_path), bool(route.originator_id)

        return self.routes[min(self.routes, key=rank)] if self.routes else None

    def run(self, seconds=3.0):
        """The result is the path that the suite then holds of ours, and the next hops in use."""
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self._install()
            self._work()
        return self.ours and format_path(self.ours.as_path), set(self.spread)

    def reason(self):
        return self.merge(self.table.entries[PREFIX], self.kernel.get(PREFIX))

    def _install(self):
        best = self.ours or self.own_choice()
        hops = resolve(best.next_hop) if best and (self.installs_ours or not self.ours) else ()
        found = self.override or KernelRoute(Route(hops), FRR_BGP, 20)
        if found != self.kernel.get(PREFIX):
            self.kernel[PREFIX] = found
            self.handover.backlog.add([PREFIX])

    def _work(self):
        table, handover = self.table, self.handover
        for prefix in table.guard.release(self.now, 10):
            table.reclassify(prefix)
        handover.backlog.add(table.touched)
        table.touched.clear()
        while True:
            for next_hops, prefixes in handover.work(self.now, SLICE).items():
                self.spread = next_hops if PREFIX in prefixes else self.spread
                self._check_spread()
            if not handover.backlog and (handover.deadline or math.inf) > self.now:
                break
        if PREFIX in handover.outbox:
            merged = handover.outbox.pop(PREFIX)
            self.ours = merged and merged.route
            self.sent.append(self.ours)
            if merged and self.echoes:
                handover.taken(merged.route.as_path, [PREFIX], self.now)
        self._check_spread()

    def _check_spread(self):
        """Whatever flows may cross is advertised, before an update and after it."""
        for neighbor in self.spread:
            assert set(members(self.routes[neighbor].as_path)) <= set(members(self.ours.as_path))
