"""When FRR and BIRD will next call a BGP neighbour. By default they may wait for minutes."""

import re

from manypath.lab.model import Role
from manypath.lab.node import RunningNode
from manypath.lab.progress import bird, frr

_FRR_TIMERS = "nextConnectTimerDueInMsecs", "nextStartTimerDueInMsecs"
_BIRD_CONNECT_RETRY = 120.0  # its default; it does not show this timer


def retries(node: RunningNode) -> dict[str, float]:
    """The most seconds until the next call, for each neighbour that is to get one."""
    if node.spec.role is Role.FRR:
        return _of_frr(node)
    return _of_bird(node) if node.spec.role is Role.BIRD else {}


def _of_frr(node: RunningNode) -> dict[str, float]:
    return {
        name: peer[timer] / 1000
        for name, peer in frr.show(node, "bgpd", "bgp neighbors").items()
        for timer in _FRR_TIMERS
        if isinstance(peer, dict) and timer in peer
    }


def _of_bird(node: RunningNode) -> dict[str, float]:
    found = {}
    for block in re.split(r"\n(?=\S)", bird.show(node, "protocols all")):
        if peer := re.search(r"Neighbor address: +([^\s%]+)", block):
            if timer := re.search(r"(?:Error wait|Connect delay): +([\d.]+)/", block):
                found[peer[1]] = float(timer[1])
            elif re.search(r"BGP state: +Connect", block):
                found[peer[1]] = _BIRD_CONNECT_RETRY
    return found
