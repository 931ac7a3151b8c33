"""Asks FRR how far it has come."""

import json
from typing import Any

from manypath.lab.node import Daemon, RunningNode
from manypath.lab.progress import isis
from manypath.lab.progress.common import Progress, converse
from manypath.lab.software import FRR_SOCKETS


def show_text(node: RunningNode, daemon: str, subject: str) -> str:
    request = f"show {subject}\0".encode()
    path = f"{FRR_SOCKETS}/{daemon}.vty"
    reply = converse(node, path, request, lambda tail: tail[-4:-1] == b"\0\0\0")
    return reply[:-4].decode(errors="replace")


def show(node: RunningNode, daemon: str, subject: str) -> Any:
    text = show_text(node, daemon, f"{subject} json").strip()
    return json.loads(text) if text.startswith("{") else {}


def progress(node: RunningNode) -> Progress:
    found = Progress()
    if Daemon(node, "ospfd").awake and (summary := show(node, "ospfd", "ip ospf")):
        if "spfTimerDueInMsecs" in summary:
            found.busy.append("a route calculation is due")
        _ask_ospf(node, found)
    if Daemon(node, "isisd").awake:
        isis.ask(lambda subject: show_text(node, "isisd", subject), found)
    if Daemon(node, "bgpd").awake:
        _ask_bgp(node, found)
    return found


def _ask_ospf(node: RunningNode, found: Progress) -> None:
    interfaces = show(node, "ospfd", "ip ospf interface").get("interfaces", {})
    for name, interface in interfaces.items():
        if not interface.get("timerPassiveIface") and interface.get("state", "Down") != "Down":
            found.heard[name] = 0
    adjacent = set()
    for rows in show(node, "ospfd", "ip ospf neighbor").get("neighbors", {}).values():
        for row in rows:
            name = row["ifaceName"].partition(":")[0]
            state = row.get("nbrState") or row["state"]
            own = interfaces.get(name, {})
            if own.get("state") == "Waiting":
                found.busy.append(f"{name} waits to elect a designated router")
            elif name in found.heard and state.startswith(("Full", "2-Way")):
                found.heard[name] += 1
            if state.startswith("Full"):
                adjacent.add(name)
            if row.get("linkStateRetransmissionListCounter") or row.get("retransmitCounter"):
                found.busy.append(f"LSAs on {name} are not acknowledged")
    own_lsas = json.dumps(show(node, "ospfd", "ip ospf database router self-originate"))
    if sum(map(own_lsas.count, ("(point-to-point)", "Transit Network", "Virtual"))) < len(adjacent):
        found.busy.append("its router-LSA lacks an adjacency")
    for area, lsas in show(node, "ospfd", "ip ospf database").get("areas", {}).items():
        for kind, key in ((1, "routerLinkStates"), (2, "networkLinkStates")):
            for lsa in lsas.get(key, ()):
                sequence = int(lsa["sequenceNumber"], 16)
                found.lsas[area, kind, lsa["lsId"], lsa["advertisedRouter"]] = sequence


def _ask_bgp(node: RunningNode, found: Progress) -> None:
    for family in show(node, "bgpd", "bgp summary").values():
        for address, peer in family.get("peers", {}).items() if isinstance(family, dict) else ():
            if "Admin" not in peer["state"]:
                found.sessions[address] = peer["state"] == "Established"
            if peer.get("inq") or peer.get("outq"):
                found.busy.append(f"updates are queued for {address}")
