"""Asks BIRD how far it has come."""

import re

from manypath.lab.node import RunningNode
from manypath.lab.software import BIRD_SOCKET
from manypath.lab.surveys.common import Survey, converse

_LAST_LINE = re.compile(rb"\n[089]\d{3} [^\n]*\n\Z")
_QUAD = r"\d+\.\d+\.\d+\.\d+"


def show(node: RunningNode, subject: str) -> str:
    reply = converse(node, BIRD_SOCKET, f"show {subject}\n".encode(), _LAST_LINE.search)
    return re.sub(r"(?m)^(\d{4}[- ]| )", "", reply.decode(errors="replace"))


def survey(node: RunningNode) -> Survey:
    found = Survey()
    for block in re.split(r"\n(?=\S)", show(node, "protocols all")):
        if ospf := re.match(r"(\S+) +OSPF +\S+ +up", block):
            _survey_ospf(node, ospf[1], found)
        peer = re.search(r"Neighbor address: +([^\s%]+)", block)
        if peer and not re.match(r"\S+ +BGP +\S+ +down", block):
            found.sessions[peer[1]] = bool(re.search(r"BGP state: +Established", block))
    return found


def _survey_ospf(node: RunningNode, protocol: str, found: Survey) -> None:
    waiting = set()
    for block in show(node, f"ospf interface {protocol}").split("Interface ")[1:]:
        if not re.search(r"State: (.*\(stub\)|Down|Loopback)", block):
            found.heard.setdefault(block.split()[0], 0)
            if "State: Waiting" in block:
                waiting.add(block.split()[0])
    adjacent = set()
    neighbors = show(node, f"ospf neighbors {protocol}")
    for router, state, name in re.findall(
        rf"(?m)^({_QUAD})\s+\d+\s+(\S+)/\S+\s+\S+\s+(\S+)", neighbors
    ):
        if name in waiting:
            found.busy.append(f"{name} waits to elect a designated router")
        elif name in found.heard and state in ("Full", "2-Way"):
            found.heard[name] += 1
        if state == "Full":
            adjacent.add(router)
    # Only what the last route calculation reached is listed, by way of the router's own links.
    state = show(node, f"ospf state {protocol}")
    linked = set(re.findall(rf"(?m)^\t\t(?:router|vlink) ({_QUAD})", state))
    found.busy += [f"the link to {router} is not in use yet" for router in adjacent - linked]
    for area, rows in re.findall(
        rf"(?s)Area ({_QUAD})(.*?)(?=Area |\Z)", show(node, f"ospf lsadb {protocol}")
    ):
        for kind, *key, sequence in re.findall(rf"000([12]) +({_QUAD}) +({_QUAD}) +(\w+)", rows):
            found.lsas[area, int(kind), key[0], key[1]] = int(sequence, 16)
