"""A prefix's routes, as the rows of `show routes` and `explain`."""

from collections.abc import Iterable

from fib.entries import NextHop, Prefix, format_address, format_prefix
from fib.routes import METRIC
from fib.tables import Hops
from manypath.router.beside.rib import PROTOCOL_NAMES
from manypath.router.core import Core
from manypath.router.routes.link_state import LinkState
from manypath.router.routes.rib import Group, Source
from manypath.router.service import Json


class RouteRows:
    """Make one for each turn of the event loop. Its rows share their lists of next hops, or a full
    table would not fit in memory.
    """

    def __init__(self, core: Core, state: LinkState) -> None:
        self._core, self._rib, self._state = core, core.rib, state
        self._described: dict[Hops, list[Json]] = {}

    def prefixes(self) -> list[Prefix]:
        rib = self._rib
        return sorted({*rib.connected, *rib.foreign, *rib.igp, *rib.bgp})

    def candidates(self, prefix: Prefix) -> list[Json]:
        """Each source's route to the prefix, the one in use first."""
        return [{"prefix": format_prefix(prefix), **row} for row in self._rows(prefix)]

    def why_lost(self, prefix: Prefix, row: Json, winner: Json) -> str:
        if row["protocol"] in ("static", "kernel") and self._rib.floats(prefix):
            metric = self._rib.foreign[prefix].metric
            return f"its metric in the kernel, {metric}, is above our {METRIC}"
        return f"distance {row['distance']} is above {winner['distance']}"

    def _rows(self, prefix: Prefix) -> list[Json]:
        rows = self._hosts_rows(prefix)
        rows += [self._own_row(prefix, group, group.route.hops) for group in self._groups(prefix)]
        return sorted(rows, key=lambda row: row["distance"])

    def _groups(self, prefix: Prefix) -> Iterable[Group]:
        return filter(None, (self._rib.igp.get(prefix), self._rib.bgp.get(prefix)))

    def _hosts_rows(self, prefix: Prefix) -> list[Json]:
        rib = self._rib
        rows: list[Json] = []
        if prefix in rib.connected:
            link = self._hops((NextHop(rib.connected[prefix]),))
            rows.append({"protocol": "connected", "distance": 0, "next_hops": link})
        if (found := rib.foreign.get(prefix)) and not (found.connected and rows):
            row: Json = {
                "protocol": "static" if found.static else self._name(found.protocol),
                "distance": 254 if rib.floats(prefix) else 1,
                "next_hops": self._hops(found.route.hops),
            }
            rows.append(row)
        return rows

    def _name(self, protocol: int) -> str:
        return "kernel"

    def _own_row(self, prefix: Prefix, group: Group, hops: Hops) -> Json:
        igp = group.source is Source.IGP
        row = {
            "protocol": self._state.protocol.lower().replace("-", "") if igp else "bgp",
            "distance": group.source.value,
            "next_hops": self._hops(hops),
            "backups": self._hops(group.route.backup),
            "type": "external" if group.source is Source.EBGP else "internal",
        }
        return row | (self._state.describe(prefix) if igp else {})

    def _hops(self, hops: Hops) -> list[Json]:
        if hops not in self._described:
            links = self._core.host.links.by_index
            self._described[hops] = [
                {
                    "gateway": format_address(hop.gateway) if hop.gateway else None,
                    "interface": links[hop.ifindex].name if hop.ifindex in links else None,
                    "weight": hop.weight,
                }
                for hop in hops
            ]
        return self._described[hops]


class SuiteRows(RouteRows):
    """The suite's routes. One that is ours too is shown once, with the hops that spreading adds."""

    def prefixes(self) -> list[Prefix]:
        return sorted({*self._rib.connected, *self._rib.foreign})

    def why_lost(self, prefix: Prefix, row: Json, winner: Json) -> str:
        return "the suite has chosen another"

    def _rows(self, prefix: Prefix) -> list[Json]:
        rib = self._rib
        if winner := rib.winner(prefix):
            spread = self._core.labels.spread.get(rib.destination(prefix))
            rows = [self._own_row(prefix, winner, spread or rib.foreign[prefix].route.hops)]
        else:
            rows = self._hosts_rows(prefix)
        others = (group for group in self._groups(prefix) if rows and group is not winner)
        return rows + [self._own_row(prefix, group, group.route.hops) for group in others]

    def _name(self, protocol: int) -> str:
        return PROTOCOL_NAMES.get(protocol, "kernel")
