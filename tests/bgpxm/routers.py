"""BGP processes for tests: one with scripted neighbours, or several joined in memory."""

from dataclasses import replace

from bgpxm.aspath import format_path
from bgpxm.attributes import Attributes
from bgpxm.export import NextHopSelf
from bgpxm.process import Process
from bgpxm.routes import Reach
from bgpxm.selection import losers
from bgpxm.settings import Multipath, Peer, Settings
from fib.entries import parse_prefix
from tests.bgpxm.as_paths import parse_path

PREFIX = parse_prefix("160.1.0.0/16")
SELF = {4: NextHopSelf(999), 6: NextHopSelf(1 << 128 | 999)}


class Router:
    """A process whose neighbours are named by small numbers, which are their addresses."""

    def __init__(self, *peers, asn=100, k=1, ulmp=0, router_ids=None, **settings):
        settings.setdefault("multipath", Multipath(k, ulmp))
        self.settings = Settings(asn, 999, {peer.address: peer for peer in peers}, **settings)
        self.reach = {}
        self.process = Process(self.settings, lambda way: self.reach.get(way.address, Reach()))
        self.table = self.process.table
        self.held = {}
        self.log = []
        self.now = 0.0
        for peer in peers:
            self.up(peer.address, (router_ids or {}).get(peer.address))

    def up(self, address, router_id=None):
        self.held[address] = {}
        self.process.up(address, router_id or address, SELF, (4, 6), add_path=True)

    def learn(self, address, path, prefixes=(PREFIX,), path_id=0, **fields):
        fields.setdefault("next_hop", address)
        attributes = Attributes(parse_path(path) if isinstance(path, str) else path, **fields)
        self.process.receive(address, [(attributes, prefixes, path_id)], self.now)

    def withdraw(self, address, prefixes=(PREFIX,), path_id=0):
        self.process.receive(address, [(None, prefixes, path_id)], self.now)

    def reload(self, *peers, **changes):
        merged = {**self.settings.peers, **{peer.address: peer for peer in peers}}
        self.settings = replace(self.settings, **{"peers": merged, **changes})
        self.process.configure(self.settings)

    def send(self, address, limit=1000):
        for attributes, prefixes, path_id in self.process.take(address, limit):
            for prefix in prefixes:
                self.log.append((address, prefix, attributes))
                if attributes:
                    self.held[address][prefix, path_id] = attributes
                else:
                    del self.held[address][prefix, path_id]

    def settle(self):
        self.process.work(self.now)
        while self.process.busy:
            self.process.work(self.now)
        for address, output in self.process.outputs.items():
            while output.pending:
                self.send(address)

    def selected(self, prefix=PREFIX):
        self.settle()
        entry = self.table.entries.get(prefix)
        return [route.peer.address for route in entry.selected] if entry else []

    def lost(self, prefix=PREFIX):
        self.settle()
        entry = self.table.entries[prefix]
        lost = losers(entry.routes, entry.profile.multipath)
        return {route.peer.address: step.name for route, step in lost.items()}

    def sent(self, address, prefix=PREFIX):
        self.settle()
        return self.held[address].get((prefix, 0))

    def sent_path(self, address, prefix=PREFIX):
        sent = self.sent(address, prefix)
        return sent and format_path(sent.as_path)


def internal(address, asn=100, **settings):
    return Peer(address, asn, internal=True, **settings)


class Internet:
    """One router to an AS. In each step all send, then all receive. Ties go to the higher AS."""

    def __init__(self, links, origin, upgraded=(), **settings):
        self.routers = {}
        self.now = 0.0
        links = [*links, *((b, a) for a, b in links)]
        for asn in {a for a, _ in links}:
            peers = {
                b: Peer(b, b, encoding="set", explicit_paths=4 * ({a, b} <= set(upgraded)))
                for a, b in links
                if a == asn
            }
            announce = frozenset([PREFIX] if asn == origin else [])
            self.routers[asn] = process = Process(Settings(asn, asn, peers, announce, **settings))
            for peer in peers:
                process.up(peer, 1000 - peer, {4: NextHopSelf(asn)}, add_path=True)

    def step(self):
        """Returns how many updates were sent."""
        for process in self.routers.values():
            process.work(self.now)
        messages = [
            (sender, receiver, process.take(receiver))
            for sender, process in self.routers.items()
            for receiver in process.outputs
        ]
        for sender, receiver, updates in messages:
            self.routers[receiver].receive(sender, updates, self.now)
        return sum(len(updates) for *_, updates in messages)

    def converge(self):
        for _ in range(100):
            outputs = [o for process in self.routers.values() for o in process.outputs.values()]
            if not any(output.pending for output in outputs):
                return
            self.step()
        raise AssertionError("no convergence")

    def entry(self, asn):
        return self.routers[asn].table.entries[PREFIX]
