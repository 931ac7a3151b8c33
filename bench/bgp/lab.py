"""One router under test, between the neighbours of `bench.bgp.feed`."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from bench.bgp.feed import SINK, Neighbor, Session, Table
from bench.bgp.kernel import gateways_by_prefix
from bench.live import witness
from bench.live.machine import require_labs
from bench.measure import OURS, cpu_seconds, family
from fib.entries import Prefix
from tests.labs.harness import LiveLab, Net, wait_for

ASN = 64500
PATIENCE = 1800.0
_IDLE_SHARE = 0.05  # of one core, for a second

Gateways: TypeAlias = dict[Prefix, frozenset[str]]


def _manypath(feeders: tuple[Neighbor, ...], engine: str) -> dict[str, Any]:
    neighbors = {each.address: {"as": each.asn, "relation": "provider"} for each in feeders}
    neighbors[SINK.address] = {"as": SINK.asn, "relation": "customer"}
    return {
        "router-id": "10.0.0.1",
        "ospf": {"interfaces": {"eth9": witness.INTERFACE}},
        "bgp": {
            "as": ASN,
            "engine": engine,
            "multipath": {"k": 2},
            "neighbors": {key: each | {"passive": True} for key, each in neighbors.items()},
        },
    }


def _frr(feeders: tuple[Neighbor, ...]) -> str:
    neighbors = "".join(
        f" neighbor {each.address} remote-as {each.asn}\n neighbor {each.address} passive\n"
        for each in (*feeders, SINK)
    )
    silent = "".join(f"  neighbor {each.address} route-map NONE out\n" for each in feeders)
    return f"""\
frr defaults traditional
route-map NONE deny 1
exit
router bgp {ASN}
 bgp router-id 10.0.0.1
 no bgp ebgp-requires-policy
 bgp bestpath as-path multipath-relax
{neighbors} address-family ipv4 unicast
  maximum-paths 2
{silent} exit-address-family
exit
"""


def _bird(feeders: tuple[Neighbor, ...]) -> str:
    sessions = "".join(
        f"protocol bgp {each.name} {{ local as {ASN}; neighbor {each.address} as {each.asn}; "
        f"passive; ipv4 {{ import all; export {'all' if each == SINK else 'none'}; }}; }}\n"
        for each in (*feeders, SINK)
    )
    kernel = "protocol kernel { merge paths on; scan time 3600; ipv4 { export all; }; }"
    return f"router id 10.0.0.1;\nlog stderr all;\nprotocol device {{ }}\n{kernel}\n{sessions}"


@dataclass
class Router:
    lab: LiveLab
    side: str
    sessions: dict[Neighbor, Session]

    def pids(self) -> list[int]:
        names = {OURS: ["manypath"], "frr": ["bgpd", "zebra"], "bird": ["bird"]}[self.side]
        return [pid for name in names for pid in family(self.lab["router"].pid(name))]

    def load(self, table: Table) -> float:
        """The seconds until the sink held every final path. Returns once the router is idle too."""
        start = time.monotonic()
        for feeder, stream in table.streams.items():
            self.sessions[feeder].feed(stream)
        self.wait_passed_on(table.shortest)
        seconds = time.monotonic() - start
        self.wait_idle()
        return seconds

    def wait_passed_on(self, expected: Gateways) -> None:
        waiting = list(expected)

        def done() -> bool:
            if any(session.ended.is_set() for session in self.sessions.values()):
                raise RuntimeError(f"{self.side} ended a session")
            while waiting and self._passed_on(waiting[-1], expected):
                waiting.pop()
            return not waiting

        wait_for(done, "the table to be passed on", PATIENCE)

    def _passed_on(self, prefix: Prefix, expected: Gateways) -> bool:
        """Our path names every neighbour that we forward to; FRR's and BIRD's name one of them."""
        named = self.sessions[SINK].held.get(prefix)
        if self.side == OURS or not named:
            return named == expected[prefix]
        return named <= expected[prefix]

    def wait_idle(self) -> None:
        pids = self.pids()
        before, after, idle = 0.0, cpu_seconds(pids), 0
        while idle < 2:
            time.sleep(1)
            before, after = after, cpu_seconds(pids)
            idle = idle + 1 if after - before < _IDLE_SHARE else 0

    def check(self, expected: Gateways) -> int:
        """The number of prefixes, if the kernel and the sink hold just what they should."""
        found = self.lab["router"].call(gateways_by_prefix)
        in_kernel = sum(found.get(prefix) != expected.get(prefix) for prefix in found | expected)
        at_sink = sum(not self._passed_on(prefix, expected) for prefix in expected)
        at_sink += len(self.sessions[SINK].held.keys() - expected.keys())
        if in_kernel or at_sink:
            raise AssertionError(f"{self.side}: {in_kernel} wrong routes, {at_sink} wrong paths")
        return len(found)

    def flaps(self) -> int:
        return witness.flaps(self.lab)


@contextlib.contextmanager
def router(side: str, feeders: tuple[Neighbor, ...], engine: str = "native") -> Iterator[Router]:
    """Ours also keeps up OSPF and BFD with a witness, and pays for that."""
    require_labs()
    net = Net()
    if side == OURS:
        net.manypath("router", _manypath(feeders, engine))
        witness.attach(net, "router:eth9")
    elif side == "frr":
        net.frr("router", _frr(feeders))
    else:
        net.bird("router", _bird(feeders))
    for each in (*feeders, SINK):
        net.host(each.name)
        net.link("router", each.name, f"{each.router}/24", f"{each.address}/24")
    with net.up(wait=False) as lab, contextlib.ExitStack() as stack:
        if side == OURS:
            witness.wait_up(lab)
        sessions = {}
        for each in (*feeders, SINK):
            sessions[each] = wait_for(partial(_connect, lab[each.name].socket, each), "a session")
            stack.callback(sessions[each].close)
        under_test = Router(lab, side, sessions)
        under_test.wait_idle()  # starting up is no part of the job
        yield under_test


def _connect(new_socket: Callable[[], Any], neighbor: Neighbor) -> Session | None:
    sock = new_socket()
    with contextlib.suppress(OSError):
        session = Session(sock, neighbor)
        if session.established.wait(2):
            return session
        session.close()
    sock.close()
    return None
