"""Counts and limits the load's packets on each link, in a qdisc of the sending end.

The qdisc has a class for each pass, which it tells by the source address, or a tunnel's inner one.
Everything else, such as OSPF's hellos, goes by both, and is neither counted nor dropped.
"""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

from fib.label import TUNNEL_HEADER, TUNNEL_PORT
from manypath.lab.load.traffic import CATCH_UP, Pass
from manypath.lab.node import RunningNode

_ROOT = "9e58:"
_LEAVES = {Pass.FREE: "9e59:", Pass.LIMITED: "9e5a:"}
# Bytes that are charged for a packet on top of its own, so that a label makes no difference.
_OVERHEAD = 10_000
_CHARGE = _OVERHEAD + 60
_INNER_SOURCE = TUNNEL_HEADER + 12  # its offset in a tunnel packet
_UNLIMITED = 1e6  # packets a second
# A link at 90% of its capacity would overflow these two once in millions of bursts.
_BUCKET, _QUEUE = 60, 20
_LONGEST_BUCKET = 50.0  # seconds; HTB remembers one minute


class Count(NamedTuple):
    """In packets."""

    sent: int = 0
    dropped: int = 0
    queued: int = 0

    @property
    def offered(self) -> int:
        return sum(self)


class Meters:
    """Those of one router. `limits` has each interface's packets a second, or None."""

    def __init__(
        self, node: RunningNode, limits: Mapping[str, float | None], seconds: float, undo: ExitStack
    ) -> None:
        self._node = node
        self._interfaces = list(limits)
        roots = {x["dev"]: x for x in self._qdiscs() if x.get("root") and x["dev"] in limits}
        left = [x for x, root in roots.items() if (root["kind"], root["handle"]) == ("htb", _ROOT)]
        self.foreign = {x for x in roots if roots[x]["kind"] != "noqueue" and x not in left}
        """The interfaces that have a user's qdisc. It stays, and its own counters are read."""
        own = [x for x in limits if x not in self.foreign]
        undo.callback(node.run, ["tc", "-force", "-batch", "-"], _removal(own))
        script = _removal(left) + "".join(_meter(x, limits[x], seconds) for x in own)
        node.output("tc", "-batch", "-", input=script)
        self._earlier = self._read(Pass.FREE)

    def begin(self, which: Pass) -> None:
        if self.foreign:
            self._earlier = self._read(which)

    def counts(self, which: Pass) -> dict[str, Count]:
        """Since the pass began."""
        counts = self._read(which)
        for name in self.foreign:
            now, then = counts[name], self._earlier[name]
            counts[name] = Count(now.sent - then.sent, now.dropped - then.dropped, now.queued)
        return counts

    def _read(self, which: Pass) -> dict[str, Count]:
        found = {
            x["dev"]: Count(x["packets"], x["drops"], x["qlen"])
            for x in self._qdiscs()
            if (x.get("root") if x["dev"] in self.foreign else x["handle"] == _LEAVES[which])
        }
        return {name: found.get(name, Count()) for name in self._interfaces}

    def _qdiscs(self) -> list[dict[str, Any]]:
        return list(json.loads(self._node.output("tc", "-json", "-statistics", "qdisc", "show")))


def _removal(interfaces: list[str]) -> str:
    return "".join(f"qdisc delete dev {name} root handle {_ROOT} htb\n" for name in interfaces)


def _meter(interface: str, limit: float | None, seconds: float) -> str:
    lines = [f"qdisc add dev {interface} root handle {_ROOT} htb"]
    for number, (which, leaf) in enumerate(_LEAVES.items(), 1):
        rate, bucket, queue = _UNLIMITED, 10_000.0, 10_000
        if which is Pass.LIMITED and limit and limit < _UNLIMITED / 10:
            # The bucket must also hold what the sender makes up for after a stall.
            bucket, queue = max(1, min(_BUCKET + CATCH_UP * limit, _LONGEST_BUCKET * limit)), _QUEUE
            # It starts full, which would let a link carry more than its capacity in a short run.
            rate = max(limit - min((bucket + queue) / seconds, 0.03 * limit), 1 / _LONGEST_BUCKET)
        network = which.value
        inner = f"{int(network.network_address):#x} {int(network.netmask):#x} at {_INNER_SOURCE}"
        size = round(bucket * _CHARGE)
        lines += [
            f"class add dev {interface} parent {_ROOT} classid {_ROOT}{number} htb "
            f"rate {round(8 * rate * _CHARGE)}bit burst {size} cburst {size} "
            f"overhead {_OVERHEAD} quantum 1500",
            f"qdisc add dev {interface} parent {_ROOT}{number} handle {leaf} pfifo limit {queue}",
            f"filter add dev {interface} parent {_ROOT} protocol ip prio 1 u32 "
            f"match ip src {network} flowid {_ROOT}{number}",
            f"filter add dev {interface} parent {_ROOT} protocol ip prio 1 u32 "
            f"match ip protocol 17 0xff match ip dport {TUNNEL_PORT} 0xffff "
            f"match u32 {inner} flowid {_ROOT}{number}",
        ]
    return "\n".join(lines) + "\n"
