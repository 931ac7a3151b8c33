"""Asks manypath how far it has come."""

from manypath.lab.node import RunningNode
from manypath.lab.progress.common import Progress

_LSA_TYPES = {"router": 1, "network": 2}


def progress(node: RunningNode) -> Progress:
    found = Progress()
    if not node.ask("status")["converged"]:
        found.busy.append("is exchanging or calculating routes")
        return found
    for interface in node.ask("interfaces")["interfaces"]:
        if interface["state"] not in ("down", "loopback", "passive"):
            found.heard[interface["name"]] = 0
    for row in node.ask("neighbors")["neighbors"]:
        if row["protocol"] == "bgp":
            found.sessions[row["address"]] = row["state"] == "established"
        elif row["interface"] in found.heard and row["state"] in ("full", "2-way"):
            found.heard[row["interface"]] += 1
        if row.get("problem"):
            found.problems[row.get("interface") or row["address"]] = row["problem"]
    for lsa in node.ask("database")["lsas"] if found.heard else ():
        if kind := _LSA_TYPES.get(lsa["type"]):
            found.lsas[lsa["area"], kind, lsa["id"], lsa["router"]] = lsa["sequence"]
    return found
