"""The JSON of `show bgp`, `show neighbors` and `explain`."""

import time
from collections.abc import Iterator, Mapping

from bgpxm.adj_rib_out import AdjRibOut
from bgpxm.aspath import format_path
from bgpxm.attributes import ORIGIN_NAMES, Attributes
from bgpxm.candidates import Entry
from bgpxm.communities import format_community
from bgpxm.routes import BgpRoute, Learnt
from bgpxm.selection import Step, losers
from bgpxm.settings import Settings
from bgpxm.table import Table
from fib.entries import Address, Prefix, format_address, format_prefix, is_ipv6, parse_address
from manypath.config.bgp_neighbor import Neighbor
from manypath.router.bgp.speaker import Session, Speaker
from manypath.router.service import Json, Metric
from speaker.bgp.engine import Status


def neighbor_rows(speaker: Speaker) -> list[Json]:
    neighbors = {parse_address(name): each for name, each in speaker.config.neighbors.items()}
    return [_neighbor(speaker, address, neighbors[address]) for address in sorted(neighbors)]


def describe(speaker: Speaker, prefix: Prefix) -> Json:
    """Every candidate with its fate, and what each neighbour holds."""
    table = speaker.process.table
    table.refresh([prefix])
    speaker.wake()
    entry = table.entries.get(prefix)
    if entry is None:
        return {"prefix": format_prefix(prefix), "routes": [], "sent": []}
    outputs = sorted(speaker.process.outputs.items())
    sent = [_sent(speaker, output, prefix, entry) for _, output in outputs]
    lost = losers(entry.routes, entry.profile.multipath)
    return describe_selection(table, prefix, entry, lost) | {"sent": sent}


def describe_selection(
    table: Table, prefix: Prefix, entry: Entry, lost: Mapping[BgpRoute, Step]
) -> Json:
    multipath, held = entry.profile.multipath, table.guard.held.get(prefix)
    others = [route for route in entry.routes if route not in entry.selected]
    routes = [*entry.selected, *sorted(others, key=lambda route: (route not in lost, route.rank))]
    return {
        "prefix": format_prefix(prefix),
        "k": multipath.k,
        "ulmp": multipath.ulmp,
        "held_for": None if held is None else max(0, round(held - time.monotonic())),
        "routes": [_route(entry, route, lost.get(route)) for route in routes],
    }


def slow_patterns(settings: Settings) -> Iterator[str]:
    """The warnings for `show status`."""
    for pattern in dict.fromkeys(settings.patterns()):
        if count := pattern.timeouts.count:
            yield (
                f"as-path {pattern.text} ran out of time on {count} route{'s' * (count > 1)}, "
                f"which it therefore rejected; the last had the path {pattern.timeouts.last_path}"
            )


def _neighbor(speaker: Speaker, address: Address, config: Neighbor) -> Json:
    process, session = speaker.process, speaker.sessions.get(address)
    status = Status("shutdown") if config.shutdown else speaker.engine.status(address)
    output = process.outputs.get(address)
    live = [source for (owner, _), source in process.sources.items() if owner == address]
    stale = [source for (owner, _), source in process.stale.items() if owner == address]
    return {
        "address": format_address(address),
        "as": config.as_,
        "description": config.description,
        "relation": "internal" if config.as_ == speaker.config.as_ else config.relation,
        **describe_session(session, status),
        "explicit_paths": bool(output and output.add_path),
        "received": sum(source.received for source in live),
        "accepted": sum(source.accepted for source in live),
        "stale": sum(source.received for source in stale),
        "sent": len(output.sent) if output else 0,
        "last_error": speaker.over_limit.get(address) or status.last_error or None,
    }


def describe_session(session: Session | None, status: Status) -> Json:
    return {
        "state": status.state,
        "router_id": format_address(session.negotiated.router_id) if session else None,
        "uptime": round(time.monotonic() - session.since) if session else None,
        "families": sorted(map(str, session.negotiated.families)) if session else [],
        "hold_time": session.negotiated.hold_time if session else None,
        "graceful_restart": bool(session and session.negotiated.restart),
        "updates_received": status.updates_received,
        "updates_sent": status.updates_sent,
        "malformed_updates": status.malformed_updates,
    }


def metrics(table: Table, neighbors: list[Json]) -> Iterator[Metric]:
    yield Metric("bgp_prefixes", "Prefixes in the BGP table", len(table.entries))
    yield Metric("bgp_held_prefixes", "Prefixes held to one route", len(table.guard.held))
    for row in neighbors:
        labels = {"neighbor": row["address"]}
        up = row["state"] == "established"
        yield Metric("bgp_session_up", "1 while the session is established", up, labels)
        for kind in ("received", "accepted", "stale", "sent"):
            yield Metric("bgp_routes", "Routes by neighbour", row[kind], labels | {"kind": kind})
        for key in ("updates_received", "updates_sent", "malformed_updates"):
            yield Metric(f"bgp_{key}_total", "UPDATE messages", row[key], labels)


def _route(entry: Entry, route: BgpRoute, step: Step | None) -> Json:
    removed_by, reason = (step.name, step.reason) if step else (None, None)
    if route.refusal:
        removed_by, reason = "import", route.refusal
    elif route.gateway.reach is None:
        removed_by, reason = "next-hop", "its next hop cannot be reached"
    elif route.label_only:
        removed_by, reason = "label-only", "usable only with a label"
    return {
        "neighbor": None if route.own else format_address(route.peer.address),
        "router_id": format_address(route.router_id),
        "type": "own" if route.own else "internal" if route.peer.internal else "external",
        "relation": str(route.relation) if route.relation else None,
        "path_id": route.path_id,
        **describe_attributes(route.attributes),
        "local_preference": route.local_pref,
        "distance": route.distance if route.gateway.reach else None,
        "stale": isinstance(route, Learnt) and route.source.stale,
        "rank": entry.selected.index(route) + 1 if route in entry.selected else None,
        "removed_by": removed_by,
        "rule": step.rule if step and entry.profile.multipath.k > 1 else None,
        "reason": reason,
    }


def _sent(speaker: Speaker, output: AdjRibOut, prefix: Prefix, entry: Entry) -> Json:
    sent = output.sent.get(prefix)
    reason = None
    if sent is None:
        offer = output.advertisement(entry, 6 if is_ipv6(prefix) else 4)
        waiting = "updates are deferred after a restart" if speaker.restarts.deferring else "queued"
        reason = offer if isinstance(offer, str) else waiting
    return {
        "neighbor": format_address(output.peer.address),
        "route": describe_attributes(sent) if sent else None,
        "reason": reason,
        "label_only": [
            describe_attributes(each) for each in output.extras.get(prefix, {}).values()
        ],
    }


def describe_attributes(attributes: Attributes) -> Json:
    return {
        "as_path": format_path(attributes.as_path),
        "origin": ORIGIN_NAMES[attributes.origin],
        "next_hop": format_address(attributes.next_hop) if attributes.next_hop else None,
        "link_local": format_address(attributes.link_local) if attributes.link_local else None,
        "med": attributes.med,
        "local_preference": attributes.local_pref,
        "communities": [
            *map(format_community, attributes.communities),
            *map(format_community, attributes.large_communities),
        ],
    }
