"""One router under test, joined by two links to the area of `bench.ospf.network`."""

import compileall
import contextlib
import os
import signal
import socket
import time
from pathlib import Path

from bench.bgp.kernel import gateways_by_prefix
from bench.live import witness
from bench.live.machine import require_labs
from bench.measure import OURS, family
from bench.ospf.feed import Feeder
from bench.ospf.network import GATES, ROUTER_ID
from fib.entries import format_address
from tests.labs.harness import Net, Port, bird_config, frr_config, manypath_config, wait_for

SIDES = (OURS, "frr", "bird")
PATIENCE = 600.0
_DAEMONS = {OURS: ["manypath"], "frr": ["ospfd", "zebra"], "bird": ["bird"]}
_IDLE_SECONDS, _IDLE_SHARE = 2.5, 0.02  # all three put off some work for a second or two
_SAMPLE = 100
_PACKAGES = ("manypath", "speaker", "lsa", "bgpxm", "pathcalc", "fib")
_SOURCES = {gate.address: gate.near for gate in GATES}


class Router:
    def __init__(self, lab, side, area, feeders, beside=False):
        self.lab, self.node, self.area, self.feeders = lab, lab["router"], area, feeders
        self._side = side
        self._parents = [self.node.pid(name) for name in _DAEMONS[side]]
        self._added = [self.node.pid("manypath")] if beside else []

    def pids(self):
        return [pid for parent in self._parents for pid in family(parent)]

    def added_pids(self):
        """manypath's, beside a suite."""
        return [pid for parent in self._added for pid in family(parent)]

    def cpu_seconds(self):
        return scheduled_seconds(self.pids())

    def wait_for_routes(self, gates):
        """Until the kernel sends each of these prefixes to its gate."""
        deadline = time.monotonic() + PATIENCE

        def poll():
            for prefix, gate in gates.items():
                while not _goes_to(prefix, gate):
                    assert time.monotonic() < deadline, f"{self._side}: the routes stay wrong"
                    time.sleep(0.002)

        self.node.call(poll)

    def cost_of_routes(self, gates):
        """CPU seconds so far, and seconds from now, when these routes are all right.

        To look at them all takes long, so a sample is watched, and the router stopped for the rest.
        """
        elapsed, wrong = 0.0, list(gates)
        while wrong:
            start = time.monotonic()
            self.wait_for_routes({x: gates[x] for x in wrong[:: len(wrong) // _SAMPLE + 1]})
            elapsed += time.monotonic() - start
            with self._stopped():
                cpu = self.cpu_seconds()
                wrong = self.node.call(lambda: [x for x in gates if not _goes_to(x, gates[x])])
        return cpu, elapsed

    def seconds_until_routes(self, gates):
        """By a larger sample, and without stopping the router, which a leaf would notice."""
        sample = dict(list(gates.items())[:: -(len(gates) // (10 * _SAMPLE) + 1)][::-1])
        start = time.monotonic()
        self.wait_for_routes(sample)
        return time.monotonic() - start

    @contextlib.contextmanager
    def _stopped(self):
        pids = self.pids()
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            for pid in pids:
                os.kill(pid, signal.SIGCONT)

    def wait_idle(self):
        before, after = -1.0, scheduled_seconds(self.pids() + self.added_pids())
        while after - before > _IDLE_SECONDS * _IDLE_SHARE:
            time.sleep(_IDLE_SECONDS)
            before, after = after, scheduled_seconds(self.pids() + self.added_pids())

    def check(self):
        """The number of routes, if the kernel holds just the right ones."""
        expected = self.area.gates()
        found = self.node.call(gateways_by_prefix)
        # `ip route` lists a host route without its length, so those are asked for one by one.
        self.wait_for_routes({x: gate for x, gate in expected.items() if x not in found})
        wrong = sum(gates != {expected.get(prefix)} for prefix, gates in found.items())
        assert not wrong, f"{self._side}: {wrong} routes are wrong"
        assert [feeder.exchanges for feeder in self.feeders] == [1, 1], "an adjacency was lost"
        return len(expected)


def scheduled_seconds(pids):
    """Of all threads so far, by the scheduler's clock: ticks are too coarse for a change."""
    files = (x for pid in pids for x in Path(f"/proc/{pid}/task").glob("*/schedstat"))
    return sum(int(file.read_text().split()[0]) for file in files) / 1e9


def _goes_to(prefix, gate):
    """The source address of a connection tells which link its route leaves by."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        probe.connect((format_address(prefix >> 8), 9))
        return probe.getsockname()[0] == _SOURCES[gate]
    return False


@contextlib.contextmanager
def router(side, area, witnessed=False, beside=False):
    """Yields as the neighbours start to speak."""
    require_labs()
    for package in _PACKAGES:  # as installing does, or each start would pay for it
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    ports = [Port(f"eth{n}", gate.cost, dead=40) for n, gate in enumerate(GATES, 1)]
    write = {OURS: manypath_config, "frr": frr_config, "bird": bird_config}[side]
    net = Net()
    config = write(format_address(ROUTER_ID), ports)
    getattr(net, side)("router", config, loopback=format_address(ROUTER_ID))
    if beside:
        net.beside("router")
    for number, gate in enumerate(GATES):
        net.host(f"gate{number}")
        net.link("router", f"gate{number}", f"{gate.near}/24", f"{gate.address}/24")
    if witnessed:
        config["ospf"]["interfaces"]["eth3"] = witness.INTERFACE
        witness.attach(net, "router:eth3")
    lsas = {lsa.key: lsa.data for lsa in area.lsas()}
    with net.up(wait=False) as lab, contextlib.ExitStack() as stack:
        if witnessed:
            witness.wait_up(lab)
        if beside:
            wait_for(lambda: lab["router"].show("status"), "manypath to start")
        feeders = [Feeder(lab[f"gate{n}"], gate, lsas) for n, gate in enumerate(GATES)]
        under_test = Router(lab, side, area, feeders, beside)
        for feeder in feeders:
            feeder.start()
            stack.callback(feeder.close)
        yield under_test
