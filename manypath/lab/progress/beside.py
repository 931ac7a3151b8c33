"""Asks manypath how far it has come beside a suite, whose own report tells of the leaves."""

from typing import Any

from manypath.config.document import read_document
from manypath.lab.model import MANYPATH_CONFIG, Role
from manypath.lab.node import Daemon, RunningNode
from manypath.lab.progress.common import Progress
from manypath.suites.bgp import CALLER

_FRR_DAEMONS = {"ospf": "ospfd", "isis": "isisd", "bgp": "bgpd"}
_ENABLED = 0x1


def add(node: RunningNode, found: Progress) -> None:
    """Nothing is expected of manypath while it, or what it listens to, is stopped or frozen."""
    if not Daemon(node, "manypath").awake:
        return
    converged = node.ask("status")["converged"]
    for protocol in filter(_section(node).get, _FRR_DAEMONS):
        if node.spec.role is Role.FRR and not Daemon(node, _FRR_DAEMONS[protocol]).awake:
            return
        if protocol == "bgp" and not found.sessions.get(CALLER):
            found.missing.append("no BGP session with the manypath beside it")
    for device in devices(node):
        if _enabled(node, device) and not found.heard.get(device):
            found.missing.append(f"no adjacency on {device} with the manypath beside it")
    if not (converged or found.missing):
        found.busy.append("manypath is exchanging or calculating routes")


def devices(node: RunningNode) -> list[str]:
    """Those on which the suite has manypath for a neighbour."""
    section = _section(node) if node.spec.beside else {}
    named = section.get("ospf") or section.get("isis") or []
    return [named] if isinstance(named, str) else list(named)


def _section(node: RunningNode) -> dict[str, Any]:
    config = read_document(node.sandbox.path(MANYPATH_CONFIG)).value
    section = config.get("beside") if isinstance(config, dict) else None
    return section if isinstance(section, dict) else {}


def _enabled(node: RunningNode, device: str) -> bool:
    """manypath sets a device down while the router has no other link in its area."""
    return bool(int(node.sandbox.path(f"/sys/class/net/{device}/flags").read_text(), 16) & _ENABLED)
