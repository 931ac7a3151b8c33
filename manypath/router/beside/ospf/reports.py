"""The answers to `show interfaces` and `show neighbors`: the devices, and then the host's own."""

from collections.abc import Iterator, Sequence

from fib.entries import format_address
from fib.host.picture import Host
from manypath.router.beside.ospf.diagnosis import problems
from manypath.router.beside.ospf.own_links import OwnLinks
from manypath.router.beside.ospf.port import Port, Surroundings
from manypath.router.ospf import reports
from manypath.router.service import Json
from speaker.ospf.link import InterfaceState
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.settings import InterfaceSettings

_UNKNOWN = dict.fromkeys(("hello", "dead", "priority"))


def device(port: Port) -> Json:
    leaf = port.leaf
    return {
        "name": port.name,
        "protocol": "ospf",
        "area": None if port.area is None else format_address(port.area),
        "state": _state(port),
        "router_id": format_address(leaf.router.settings.router_id) if leaf else None,
    }


def _state(port: Port) -> str:
    leaf = port.leaf
    if not (leaf and leaf.host):
        return "waiting" if port.up else "down"
    if leaf.host.helper.active:
        return "restarting"
    return "waiting" if leaf.holding else str(leaf.host.state)


def interfaces(ports: Sequence[Port], around: Surroundings, links: OwnLinks, host: Host) -> Json:
    rows = []
    for port in ports:
        problem = next(problems(port, around), None)
        if leaf := port.leaf:
            rows.append(reports.interfaces(leaf)["interfaces"][0] | {"problem": problem})
        else:
            row = reports.configured(port.name, InterfaceSettings(point_to_point=True), 0)
            row |= reports.down(problem or "the host has no neighbour in this area")
            rows.append(row | _UNKNOWN | {key: device(port)[key] for key in ("area", "state")})
    return {"interfaces": [*rows, *_host_interfaces(links, host)]}


def _host_interfaces(links: OwnLinks, host: Host) -> Iterator[Json]:
    for each in links.attachments:
        if not (link := host.links.by_index.get(each.ifindex)):
            continue
        settings = InterfaceSettings(each.area, links.interfaces[link.name], cost=each.cost)
        own = min(link.addresses, key=lambda x: x.address != each.key, default=None)
        if each.dr:
            state = InterfaceState.DR if each.dr == each.key else InterfaceState.DR_OTHER
        elif each.neighbors:
            state = InterfaceState.POINT_TO_POINT
        else:
            state = InterfaceState.LOOPBACK if link.loopback else InterfaceState.PASSIVE
        yield (
            reports.configured(link.name, settings, 0)
            | reports.down(None)
            | _UNKNOWN
            | {
                "state": state,
                "address": own and f"{format_address(own.address)}/{own.length}",
                "mtu": link.mtu,
                "dr": format_address(each.dr) if each.dr else None,
                "neighbors": len(each.neighbors),
                "adjacent": len(each.neighbors),
            }
        )


def neighbors(ports: Sequence[Port], links: OwnLinks) -> list[Json]:
    rows = [row for port in ports if (leaf := port.leaf) for row in reports.neighbors(leaf)]
    for each in sorted(links.neighbors):
        place = {"interface": each.interface, "area": format_address(each.area)}
        rows.append(reports.bare_neighbor(each.router_id, each.address, State.FULL) | place)
    return rows
