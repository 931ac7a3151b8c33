"""IS-IS's part of `show status`, `show interfaces`, `show neighbors` and the metrics."""

from collections.abc import Iterable, Iterator

from fib.entries import format_address
from lsa.isis.ids import format_area, format_node, format_system
from manypath.errors import UserError
from manypath.router.isis.driver import Driver
from manypath.router.routes.link_state import Adjacency
from manypath.router.service import Json, Metric
from speaker.isis.leaf import HELLOS, Leaf
from speaker.isis.packets import State


def state_of(leaf: Leaf) -> str:
    if leaf.adjacency.state is not State.UP:
        return leaf.adjacency.state.name.lower()
    return "up" if all(flooder.synchronized for flooder in leaf.active) else "loading"


def name_levels(levels: Iterable[int]) -> str | None:
    return "-".join(["level", *map(str, sorted(levels))]) if levels else None


def status(driver: Driver) -> Json:
    leaf, suite = driver.leaf, driver.leaf.adjacency.suite
    return {
        "system_id": format_system(leaf.system),
        "host": format_system(suite.system) if suite else None,
        "areas": [format_area(area) for area in suite.areas] if suite else [],
        "levels": sorted(leaf.adjacency.levels),
        "lsps": sum(len(flooder.store) for flooder in leaf.active),
    }


def interface(driver: Driver, problem: str | None) -> Json:
    leaf, suite, address = driver.leaf, driver.leaf.adjacency.suite, driver.device.address
    keys = {"hello": leaf.keys[HELLOS]} | {f"level-{x.level}": x.key for x in leaf.active}
    return {
        "name": driver.device.name,
        "protocol": "isis",
        "address": f"{format_address(address)}/32" if address else None,
        "state": state_of(leaf),
        "levels": sorted(leaf.adjacency.levels),
        "suite_levels": sorted(suite.levels) if suite else [],
        "hold": suite.hold if suite else None,
        "authentication": {name: key.kind for name, key in keys.items() if key.kind},
        "problem": problem,
        "packets_sent": leaf.sent,
        "packets_received": leaf.received,
        "dropped": dict(leaf.dropped + driver.overheard.dropped),
    }


def neighbors(
    driver: Driver, confirmed: Iterable[Adjacency], problem: str | None, now: float
) -> Iterator[Json]:
    """The suite itself, and then its own neighbours."""
    adjacency = driver.leaf.adjacency
    if suite := adjacency.suite or driver.leaf.refused:
        yield {
            "system_id": format_system(suite.system),
            "router_id": None,
            "role": "host",
            "interface": driver.device.name,
            "address": format_address(suite.addresses[0]) if suite.addresses else None,
            "levels": sorted(adjacency.levels),
            "lan": None,
            "state": state_of(driver.leaf),
            "seconds_in_state": round(now - adjacency.since, 1),
            "problem": problem,
        }
    routers = {(x.ifindex, x.address): format_address(x.router_id) for x in confirmed}
    for heard in sorted(driver.neighbors, key=lambda x: (x.interface, x.system, sorted(x.levels))):
        router = routers.get((heard.ifindex, heard.address))
        yield {
            "system_id": format_system(heard.system),
            "router_id": router,
            "role": "neighbor",
            "interface": heard.interface,
            "address": format_address(heard.address),
            "levels": sorted(heard.levels),
            "lan": format_node(heard.lan) if heard.lan else None,
            "state": "up" if router else "heard",
            "seconds_in_state": None,
            "problem": None if router else "the LSPs do not confirm it",
        }


def select(database: Json, area: str | None, kind: str | None, router: str | None) -> Json:
    """An area is a level, and a router is given by its system ID, name or router ID."""
    lsps = database["lsps"]
    if kind:
        raise UserError("LSPs have no types; --type is for OSPF")
    if area:
        if (level := str(area).removeprefix("level-")) not in ("1", "2"):
            raise UserError(f"{area} is not a level; say level-1 or level-2")
        lsps = [lsp for lsp in lsps if lsp["level"] == int(level)]
    if router:
        known = ((x["id"][:-6], x["hostname"], x["router_id"]) for x in database["lsps"])
        systems = {names[0] for names in known if router in names}
        lsps = [lsp for lsp in lsps if lsp["id"][:-6] in systems]
    return database | {"lsps": lsps}


def metrics(driver: Driver) -> Iterator[Metric]:
    leaf, labels = driver.leaf, {"interface": driver.device.name}
    yield Metric("isis_ready", "1 while the leaf has the suite's database", leaf.ready, labels)
    yield Metric("isis_neighbors", "The host's IS-IS adjacencies, as heard", len(driver.neighbors))
    for level, flooder in leaf.flooders.items():
        yield Metric("isis_lsps", "LSPs in the database", len(flooder.store), {"level": str(level)})
    repeated = sum(flooder.retransmissions for flooder in leaf.flooders.values())
    yield Metric("isis_retransmissions_total", "Own LSPs sent again", repeated, labels)
    yield Metric("isis_sent_packets_total", "IS-IS packets sent", leaf.sent, labels)
    yield Metric("isis_received_packets_total", "IS-IS packets accepted", leaf.received, labels)
    for cause, count in (leaf.dropped + driver.overheard.dropped).items():
        yield Metric("isis_dropped_total", "IS-IS packets dropped", count, {"cause": cause})
