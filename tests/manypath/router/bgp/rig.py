"""A BGP speaker between a scripted engine and a kernel that only records."""

import asyncio
from types import SimpleNamespace

from bgpxm.attributes import Attributes
from fib.entries import format_address, parse_address, parse_prefix
from fib.netlink.links import KernelLink
from manypath.router.bgp import speaker
from manypath.router.routes.rib import Rib
from speaker.bgp import events
from speaker.bgp.neighbor import Family, GracefulRestart, Negotiated
from tests.bgpxm.as_paths import parse_path
from tests.manypath.config.parsing import parse_config
from tests.manypath.router.kernel import Kernel

A, B, C = (parse_address(f"192.0.2.{n}") for n in (1, 2, 3))
PREFIXES = [parse_prefix(f"10.{n >> 8}.{n & 255}.0/24") for n in range(2500)]
FAMILIES = frozenset(Family)
CONFIG = """
router-id: 10.255.0.1
bgp:
  as: 100
  multipath: {{k: {k}}}
  announce: [203.0.113.0/24]
  neighbors:
    192.0.2.1: {{as: 1, relation: customer, families: [ipv4, ipv6]}}
    192.0.2.2: {{as: 2, relation: customer}}
    192.0.2.3: {{as: 3, relation: customer, explicit-paths: {explicit}}}
"""


class LabelKernel(Kernel):
    def __init__(self):
        super().__init__()
        self.listed = set()  # the destinations that the label tables have entries for
        self.unlisted_moves = 0

    def set_destination(self, prefix, key):
        moved = key and self.destinations.get(prefix)
        self.unlisted_moves += bool(moved and key not in self.listed)
        super().set_destination(prefix, key)

    async def settled(self):
        pass


class Engine:
    def __init__(self, _, listener):
        self.tell = listener
        self.sent = []
        self.sent_before_end_of_rib = {}

    async def start(self, neighbors, restarted):
        pass

    def writable(self, neighbor):
        return True

    def send(self, neighbor, updates):
        self.sent += [(neighbor, update) for update in updates]

    def send_end_of_rib(self, neighbor, family):
        self.sent_before_end_of_rib.setdefault(neighbor, list(self.sent))


class Rig:
    def __init__(self, monkeypatch, k=2, explicit=False):
        monkeypatch.setattr(speaker, "create_engine", Engine)
        self.kernel = LabelKernel()
        config = parse_config(CONFIG.format(k=k, explicit=explicit)).config
        self.core = SimpleNamespace(
            config=config,
            rib=Rib(self.kernel),
            upgraded=True,
            host=self.kernel.host,
            forward_ipv6=lambda: None,
            bfd=SimpleNamespace(want=lambda *_: None),
            spawn=asyncio.create_task,
        )
        self.kernel.host.links.set_link(KernelLink(7, "eth7"))
        self.set_static({})
        self.speaker = speaker.Speaker(self.core, config.bgp, lambda: False)
        self.speaker.publisher.changed.connect(self._write_labels)
        self.tell = self.speaker.engine.tell

    def set_static(self, routes):
        self.core.rib.follow_host(
            self.kernel.set_foreign({parse_prefix("192.0.2.0/24"): 7}, routes)
        )

    def _write_labels(self):
        self.kernel.listed = set(self.speaker.installer.targets.live.values())

    def up(self, *addresses):
        restart = GracefulRestart(120, False, FAMILIES, FAMILIES)
        for address in addresses:
            session = Negotiated(address, A + 99, FAMILIES, 90, True, FAMILIES, FAMILIES, restart)
            self.tell(events.Up(address, session))

    def learn(self, address, path, prefixes=PREFIXES, **fields):
        route = Attributes(parse_path(path), **{"next_hop": address} | fields)
        self.tell(events.Received(address, [events.Update(route, prefixes)]))

    async def settle(self):
        while self.speaker.busy:
            await asyncio.sleep(0.001)

    def gateways(self):
        """Each distinct set of next hops that some prefix has in the kernel."""
        routes = {self.kernel.groups[key] for key in self.kernel.prefixes.values()}
        return sorted([format_address(hop.gateway) for hop in route.hops] for route in routes)
