"""Asks BIRD how far it has come."""

import re

from manypath.lab.node import RunningNode
from manypath.lab.progress.common import Progress, converse
from manypath.lab.software import BIRD_SOCKET

_LAST_LINE = re.compile(rb"\n[089]\d{3} [^\n]*\n\Z")
_QUAD = r"\d+\.\d+\.\d+\.\d+"
_HOLD_SECONDS = 7  # MinLSInterval, and two of its ticks


def show(node: RunningNode, subject: str) -> str:
    reply = converse(node, BIRD_SOCKET, f"show {subject}\n".encode(), _LAST_LINE.search)
    return re.sub(r"(?m)^(\d{4}[- ]| )", "", reply.decode(errors="replace"))


def progress(node: RunningNode) -> Progress:
    found = Progress()
    for block in re.split(r"\n(?=\S)", show(node, "protocols all")):
        if ospf := re.match(r"(\S+) +OSPF +\S+ +up", block):
            _ask_ospf(node, ospf[1], found)
        peer = re.search(r"Neighbor address: +([^\s%]+)", block)
        if peer and not re.match(r"\S+ +BGP +\S+ +down", block):
            found.sessions[peer[1]] = bool(re.search(r"BGP state: +Established", block))
    return found


def _ask_ospf(node: RunningNode, protocol: str, found: Progress) -> None:
    waiting = set()
    costs = {}
    for block in show(node, f"ospf interface {protocol}").split("Interface ")[1:]:
        if not re.search(r"State: (.*\(stub\)|Down|Loopback)", block):
            found.heard.setdefault(block.split()[0], 0)
            costs[block.split()[0]] = "".join(re.findall(r"Cost: (\d+)", block))
            if "State: Waiting" in block:
                waiting.add(block.split()[0])
    adjacent, direct = set(), set()
    neighbors = show(node, f"ospf neighbors {protocol}")
    for router, state, kind, name in re.findall(
        rf"(?m)^({_QUAD})\s+\d+\s+(\S+)/(\S+)\s+\S+\s+(\S+)", neighbors
    ):
        if name in waiting:
            found.busy.append(f"{name} waits to elect a designated router")
        elif name in found.heard and state in ("Full", "2-Way"):
            found.heard[name] += 1
        if state == "Full":
            adjacent.add(router)
            if kind.lower().startswith("pt") and not name.startswith("vlink"):
                direct.add((router, costs.get(name, "")))
    # Only what the last route calculation reached is listed.
    state = show(node, f"ospf state {protocol}")
    linked = set(re.findall(rf"(?m)^\t\t(?:router|vlink) ({_QUAD})", state))
    found.busy += [f"the link to {router} is not in use yet" for router in adjacent - linked]
    database = show(node, f"ospf lsadb {protocol}")
    if _holds_back(state, database, direct):
        found.busy.append("holds back its router-LSA")
    for area, rows in re.findall(rf"(?s)Area ({_QUAD})(.*?)(?=Area |\Z)", database):
        for kind, *key, sequence in re.findall(rf"000([12]) +({_QUAD}) +({_QUAD}) +(\w+)", rows):
            found.lsas[area, int(kind), key[0], key[1]] = int(sequence, 16)


def _holds_back(state: str, database: str, direct: set[tuple[str, str]]) -> bool:
    """Whether its router-LSA has other point-to-point links or costs, and is too new to replace."""
    own = re.findall(rf"\trouter ({_QUAD})\n\t\tdistance 0\n((?:\t\t.*\n)*)", state)
    links = {x for _, lines in own for x in re.findall(rf"router ({_QUAD}) metric (\d+)", lines)}
    if not own or links == direct:
        return False
    ages = re.findall(rf"0001 +{re.escape(own[0][0])} +\S+ +\w+ +(\d+)", database)
    return any(int(age) <= _HOLD_SECONDS for age in ages)
