"""The JSON of `show bgp`, `show neighbors` and `explain`, in the form of a router of our own."""

from dataclasses import replace

from bgpxm.candidates import Entry
from bgpxm.selection import Step, losers, select
from fib.entries import Prefix, format_address, format_prefix
from manypath.router.beside.bgp import advice
from manypath.router.beside.bgp.merger import Merger
from manypath.router.beside.bgp.merging import suites_choice, usable
from manypath.router.bgp.report import describe_attributes, describe_selection, describe_session
from manypath.router.service import Json

_UNREACHABLE = Step("next-hop", None, "its next hop cannot be reached", lambda routes, _: routes)


def neighbor_row(merger: Merger) -> Json:
    caller, received = merger.caller, merger.source.received if merger.source else 0
    return {
        "address": format_address(caller.address),
        "as": merger.config.as_,
        "description": "the suite",
        "relation": "internal",
        **describe_session(merger.session, caller.status),
        "explicit_paths": False,
        "received": received,
        "accepted": received,
        "stale": 0,
        "sent": merger.handover.handed,
        "last_error": None if merger.session else advice.of_calls(caller),
    }


def describe(merger: Merger, prefix: Prefix) -> Json:
    merger.table.refresh([prefix])
    merger.wake()
    entry = merger.table.entries.get(prefix)
    if entry is None:
        return {"prefix": format_prefix(prefix), "routes": [], "sent": []}
    rib, resolve, multipath = merger.core.rib, merger.members.resolve, entry.profile.multipath
    choice = suites_choice(entry.routes, rib.foreign.get(prefix), resolve)
    first, routes = None if isinstance(choice, str) else choice, usable(entry.routes, resolve)
    lost = losers(routes, multipath, first)
    lost.update((route, _UNREACHABLE) for route in entry.routes if route not in routes)
    shown = replace(entry, selected=select(routes, multipath, first))
    document = describe_selection(merger.table, prefix, shown, lost)
    for row in document["routes"]:
        row["distance"] = None
        if row["type"] != "internal":
            row["router_id"] = None
        if row["type"] == "own":
            row["next_hop"] = None
        if row["removed_by"] == "community-mismatch":
            row["reason"] = "its communities differ from the first route's"
    group = rib.winner(prefix)
    spread = bool(group and group.destination in merger.core.labels.spread)
    return document | {"sent": [_sent(merger, prefix, entry)], "spread": spread}


def _sent(merger: Merger, prefix: Prefix, entry: Entry) -> Json:
    stage = merger.handover.stages.get(prefix)
    merged, reason = stage.merge if stage else None, None
    if merged is None:
        verdict = merger.merge(entry, merger.core.rib.foreign.get(prefix))
        reason = verdict if isinstance(verdict, str) else "the suite is making its own choice first"
        if prefix in merger.handover.refused:
            reason = "the suite did not take the merged route; see `show status`"
    return {
        "neighbor": format_address(merger.caller.address),
        "route": describe_attributes(merged.route) if merged else None,
        "reason": reason,
        "label_only": [],
    }
