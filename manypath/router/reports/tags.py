"""What tags do toward a prefix, for `show paths` and `explain`."""

from fib.entries import Prefix, format_address, format_prefix, is_ipv6, parse_address
from manypath.router.core import Core
from manypath.router.hops.service import HopByHop
from manypath.router.routes.link_state import LinkState
from manypath.router.routes.rib import Source
from manypath.router.service import Json, Service
from pathcalc.hops.forwarding import TaggedPath
from pathcalc.topology import Destination, RouterId


class TagReports:
    def __init__(self, core: Core, state: LinkState, hops: HopByHop, bgp: Service) -> None:
        self._core, self._state, self._hops, self._bgp = core, state, hops, bgp

    async def describe(self, prefix: Prefix) -> Json:
        """The keys `tags` and, if no tag leaves the shortest paths, `no_tags`."""
        core = self._core
        paths: list[TaggedPath] = []
        if core.upgraded and core.config.deflection:
            paths = await self._hops.tagged_paths(prefix)
        if len(paths) < 2:
            reason = "no other neighbour is safe" if paths else self._why_not(prefix)
            return {"tags": [], "no_tags": reason}
        key = core.rib.destination(prefix)
        base = self._state.base_cost(prefix, key) if isinstance(key, Destination) else 0
        exits = {} if isinstance(key, Destination) else self._exits(prefix)
        return {
            "tags": [
                {
                    "tag": path.tag,
                    "routers": [format_address(router) for router in path.routers],
                    "cost": path.cost + base,
                    "loose": path.loose,
                    **exits.get(path.routers[-1], {}),
                }
                for path in paths
            ]
        }

    def _exits(self, prefix: Prefix) -> dict[RouterId, Json]:
        """Each exit's AS path, as the best route that it gave us has it."""
        table = self._bgp.commands()["bgp-explain"](prefix=format_prefix(prefix)) or {}
        exits: dict[RouterId, Json] = {}
        for route in table.get("routes", ()):
            if route["type"] != "internal" or route["removed_by"] in ("import", "label-only"):
                continue
            found = self._core.rib.resolve(parse_address(route["next_hop"]))
            for router, _ in found.exits if found else ():
                facts = {"exit": format_address(router), "as_path": route["as_path"]}
                exits.setdefault(router, facts)
        return exits

    def _why_not(self, prefix: Prefix) -> str:
        core = self._core
        group = core.rib.winner(prefix)
        if is_ipv6(prefix):
            return "tags are for IPv4 only"
        if not core.upgraded:
            return "the eBPF program is not loaded"
        if not core.config.deflection:
            return "deflection is off on this router"
        if group is None:
            return "its route is connected, or another program's"
        if group.source is Source.EBGP:
            return "the traffic leaves the area at this router"
        if group.source is Source.IBGP:
            return (
                "the exit that each neighbour would choose is not known here; that needs "
                "routes that no reflector has passed on, to exits in one area"
            )
        return "it is routed by shortest paths alone"
