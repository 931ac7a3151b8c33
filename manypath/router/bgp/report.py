"""The JSON of `show bgp`, `show neighbors` and `explain`."""

import time
from collections.abc import Iterator

from bgpxm.adj_rib_out import AdjRibOut
from bgpxm.aspath import format_path
from bgpxm.attributes import ORIGIN_NAMES, Attributes
from bgpxm.candidates import Entry
from bgpxm.communities import format_community
from bgpxm.routes import Learnt
from bgpxm.selection import Step, losers
from bgpxm.settings import Settings
from fib.entries import Address, Prefix, format_address, format_prefix, is_ipv6, parse_address
from manypath.config.bgp_neighbor import Neighbor
from manypath.router.bgp.speaker import Speaker
from manypath.router.service import Json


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
    multipath, held = entry.profile.multipath, table.guard.held.get(prefix)
    lost = losers(entry.routes, multipath)
    routes = sorted(entry.routes, key=lambda r: (r not in entry.selected, r not in lost, r.rank))
    outputs = sorted(speaker.process.outputs.items())
    return {
        "prefix": format_prefix(prefix),
        "k": multipath.k,
        "ulmp": multipath.ulmp,
        "held_for": None if held is None else max(0, round(held - time.monotonic())),
        "routes": [_route(entry, route, lost.get(route)) for route in routes],
        "sent": [_sent(speaker, output, prefix, entry) for _, output in outputs],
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
    status = None if config.shutdown else speaker.engine.status(address)
    output = process.outputs.get(address)
    live = [source for (owner, _), source in process.sources.items() if owner == address]
    stale = [source for (owner, _), source in process.stale.items() if owner == address]
    return {
        "address": format_address(address),
        "as": config.as_,
        "description": config.description,
        "relation": "internal" if config.as_ == speaker.config.as_ else config.relation,
        "state": status.state if status else "shutdown",
        "router_id": format_address(session.negotiated.router_id) if session else None,
        "uptime": round(time.monotonic() - session.since) if session else None,
        "families": sorted(map(str, session.negotiated.families)) if session else [],
        "hold_time": session.negotiated.hold_time if session else None,
        "graceful_restart": bool(session and session.negotiated.restart),
        "explicit_paths": bool(output and output.add_path),
        "received": sum(source.received for source in live),
        "accepted": sum(source.accepted for source in live),
        "stale": sum(source.received for source in stale),
        "sent": len(output.sent) if output else 0,
        "updates_received": status.updates_received if status else 0,
        "updates_sent": status.updates_sent if status else 0,
        "malformed_updates": status.malformed_updates if status else 0,
        "last_error": speaker.over_limit.get(address) or (status and status.last_error) or None,
    }


def _route(entry: Entry, route: Learnt, step: Step | None) -> Json:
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
        **_attributes(route.attributes),
        "local_preference": route.local_pref,
        "distance": route.distance if route.gateway.reach else None,
        "stale": route.source.stale,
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
        "route": _attributes(sent) if sent else None,
        "reason": reason,
        "label_only": [_attributes(each) for each in output.extras.get(prefix, {}).values()],
    }


def _attributes(attributes: Attributes) -> Json:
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
