"""What the releases that marked packets put into the kernel."""

from tests.labs.fib.hooks import hooks
from tests.labs.harness import wait_for

_FIRST_TABLE = 158_000
_USUAL_RULES = ["local", "main", "default"]


def leftovers(node):
    """By kind, for the kinds of which there are any."""
    routes = node.json("ip -json route show table all")
    objects = node.json("ip -json nexthop show")
    tables = {int(x["table"]) for x in routes if x.get("table", "").isdigit()}
    used = {route.get("nhid") for route in routes}
    used |= {member["id"] for x in objects if x["id"] in used for member in x.get("group", ())}
    found = {
        "rules": [
            x
            for x in node.json("ip -json rule")
            if x.get("table") not in _USUAL_RULES or "protocol" in x or "fwmark" in x
        ],
        "tables": [table for table in tables if table >= _FIRST_TABLE],
        "filters": [line for line in hooks(node) if line.endswith("earlier")],
        "next hops": [x for x in objects if x["id"] not in used],
    }
    return {kind: things for kind, things in found.items() if things}


def await_tidiness(node):
    def is_tidy():
        found = leftovers(node)
        assert not found, found
        return True

    wait_for(is_tidy, f"{node.name} to remove the release's state")
