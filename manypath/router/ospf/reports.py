"""The answers to `show interfaces` and `show neighbors`."""

from collections.abc import Iterator

from fib.entries import Address, format_address
from manypath.router.service import Json
from pathcalc.topology import RouterId
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.link import InterfaceState
from speaker.ospf.neighbor.state_machine import Neighbor, State
from speaker.ospf.settings import Authentication, InterfaceSettings
from speaker.ospf.speaker import Speaker


def interfaces(speaker: Speaker) -> Json:
    router = speaker.router
    up = {interface.name: interface for interface in speaker.interfaces.values()}
    rows = []
    for name, settings in router.settings.interfaces.items():
        row = configured(name, settings, router.clock.unix_time)
        rows.append(row | (_running(up[name]) if name in up else down(speaker.unusable.get(name))))
    return {"interfaces": rows}


def configured(name: str, settings: InterfaceSettings, unix_time: float) -> Json:
    return {
        "name": name,
        "area": format_address(settings.area),
        "type": "point-to-point" if settings.point_to_point else "broadcast",
        "passive": settings.passive,
        "cost": settings.cost,
        "hello": settings.hello,
        "dead": settings.dead,
        "priority": settings.priority,
        "bandwidth": settings.bandwidth,
        **_authentication(settings.authentication, unix_time),
    }


def _authentication(authentication: Authentication, unix_time: float) -> Json:
    if authentication.keys:
        key = authentication.sending_key(unix_time)
        return {"authentication": key.algorithm, "key_id": key.id}
    return {"authentication": "simple" if authentication.password else None, "key_id": None}


def down(problem: str | None) -> Json:
    unknown = dict.fromkeys(("address", "peer", "unnumbered", "mtu", "dr", "bdr"))
    counts = dict.fromkeys(("neighbors", "adjacent", "packets_sent", "packets_received"), 0)
    return {"state": InterfaceState.DOWN, "problem": problem, **unknown, **counts, "dropped": {}}


def _running(interface: Interface) -> Json:
    link, binding = interface.link, interface.link.binding
    return {
        "state": link.state,
        "problem": None,
        "cost": interface.cost,
        "address": f"{format_address(binding.address)}/{binding.primary.length}",
        "peer": _address(binding.primary.peer),
        "unnumbered": binding.unnumbered,
        "mtu": binding.mtu,
        "dr": _address(link.dr),
        "bdr": _address(link.bdr),
        "neighbors": len(interface.neighbors),
        "adjacent": sum(neighbor.adjacent for neighbor in interface.neighbors.values()),
        "packets_sent": link.sent,
        "packets_received": link.received,
        "dropped": dict(link.dropped),
    }


def _address(address: Address | None) -> str | None:
    return format_address(address) if address else None


def neighbors(speaker: Speaker) -> list[Json]:
    """A router whose hellos we refuse is listed too, as down, with the reason."""
    now = speaker.router.clock.now
    in_order = sorted(speaker.interfaces.values(), key=lambda interface: interface.name)
    return [row for interface in in_order for row in _neighbors_on(interface, now)]


def _neighbors_on(interface: Interface, now: float) -> Iterator[Json]:
    place = {"interface": interface.name, "area": format_address(interface.link.settings.area)}
    refusals = interface.refusals.current()
    for neighbor in sorted(interface.neighbors.values(), key=lambda each: each.router_id):
        refusal = refusals.pop(neighbor.address, None)
        problem = refusal.reason if refusal else _problem(neighbor, now)
        yield _neighbor(neighbor, now) | place | {"problem": problem}
    for refusal in refusals.values():
        row = bare_neighbor(refusal.router_id, refusal.address, State.DOWN)
        yield row | place | {"problem": refusal.reason}


def _neighbor(neighbor: Neighbor, now: float) -> Json:
    link = neighbor.link
    roles = {link.bdr: InterfaceState.BACKUP, link.dr: InterfaceState.DR}
    lan = not link.settings.point_to_point
    timer = neighbor.helper.timer if neighbor.helper.active else neighbor.inactivity
    return {
        "router_id": format_address(neighbor.router_id),
        "address": format_address(neighbor.address),
        "state": str(neighbor.state),
        "role": roles.get(neighbor.id, InterfaceState.DR_OTHER) if lan else None,
        "priority": neighbor.priority,
        "seconds_in_state": round(now - neighbor.since, 1),
        "dead_in": round(max(timer.deadline - now, 0), 1) if timer.running else 0,
        "restarting": neighbor.helper.active,
        "requests": len(neighbor.requests.wanted),
        "unacknowledged": len(neighbor.retransmissions.due),
        "retransmissions": neighbor.retransmissions.count,
    }


def _problem(neighbor: Neighbor, now: float) -> str | None:
    if neighbor.problem:
        return neighbor.problem
    if neighbor.overflow.running:
        return "LSA limit: some of its LSAs were refused"
    settings, stuck_for = neighbor.link.settings, now - neighbor.since
    if neighbor.state is State.INIT and stuck_for > 2 * settings.hello:
        return "one-way: its hellos do not list us, so it loses or refuses ours"
    if neighbor.state is State.EXSTART and stuck_for > 2 * settings.retransmit:
        return "exchange: it does not answer our database descriptions"
    return None


def bare_neighbor(router: RouterId, address: Address, state: State) -> Json:
    """One with which we have no adjacency of our own."""
    return {
        "router_id": format_address(router),
        "address": format_address(address),
        "state": str(state),
        **dict.fromkeys(("role", "priority", "seconds_in_state", "dead_in")),
        "restarting": False,
        **dict.fromkeys(("requests", "unacknowledged", "retransmissions"), 0),
        "problem": None,
    }
