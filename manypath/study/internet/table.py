"""What a router would select and advertise, were a route collector's peers its neighbours."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bgpxm.aspath import AsPath, format_path, has_set, members, names, origin_as
from bgpxm.export import NextHopSelf, export
from bgpxm.routes import BgpRoute
from bgpxm.selection import losers, select
from bgpxm.settings import Encoding, Multipath, Peer
from fib.entries import Prefix, format_address, format_prefix
from manypath.errors import UserError
from manypath.study.internet.mrt import MrtReader, Offers
from manypath.study.results import Panel, Progress, Report, Row, Tally, quietly

_SELF = NextHopSelf(1)


@dataclass(frozen=True)
class Viewpoint:
    """The router that is imagined in the collector's place."""

    asn: int
    multipath: Multipath
    encodings: Sequence[Encoding]
    neighbors: Collection[int] = ()  # only the peers in these ASes; all, if there are none

    def hears(self, route: BgpRoute) -> bool:
        """A collector's own routes have no peer, and no path."""
        peer, path = route.peer, route.attributes.as_path
        wanted = not self.neighbors or peer.asn in self.neighbors
        return wanted and bool(peer.address and path) and not names(path, self.asn)

    def advertises(self, selected: Sequence[BgpRoute], encoding: Encoding) -> AsPath | None:
        """To a customer."""
        sent = export(self.asn, Peer(0, 0, encoding=encoding), _SELF, selected)
        return None if isinstance(sent, str) else sent.as_path


def study_table(path: Path, view: Viewpoint, progress: Progress = quietly) -> Report:
    reader = MrtReader(path, progress)
    totals = _Totals(view)
    for _, routes in _heard(reader, path, view):
        totals.add(routes)
    offered, selected = totals.tallies["offered"], totals.tallies["selected"]
    overall = {
        "k": view.multipath.k,
        "ulmp": view.multipath.ulmp,
        "prefixes": selected.total,
        "routes": sum(int(size) * count for size, count in offered.counts.items()),
        "neighbors": len(totals.neighbors),
        "multipath": selected.share_above(1),
        "mean_selected": selected.mean,
        "several_origins": totals.tallies["origins"].share_above(1),
        "mean_plain_length": totals.tallies["plain"].mean,
    }
    encodings = {encoding: totals.figures(encoding) for encoding in view.encodings}
    document = overall | {"encodings": encodings, "lost": dict(totals.lost.most_common())}
    lengths = {"plain BGP": totals.tallies["plain"].cdf()}
    lengths |= {name: totals.tallies[f"{name} length"].cdf() for name in view.encodings}
    sizes = {"offered": offered.cdf(), "selected": selected.cdf()}
    return Report(
        document | {"warnings": reader.warnings},
        [{"encoding": name} | overall | figures for name, figures in encodings.items()],
        [
            Panel("Routes", "Share of prefixes, at most", sizes),
            Panel("Length of the advertised AS path", "Share of prefixes, at most", lengths),
        ],
        [f"warning: {warning}" for warning in reader.warnings],
    )


def study_prefixes(
    path: Path, view: Viewpoint, prefixes: Collection[Prefix], progress: Progress = quietly
) -> Report:
    """The routes of these prefixes, each with its fate."""
    reader = MrtReader(path, progress)
    found = {prefix: routes for prefix, routes in _heard(reader, path, view) if prefix in prefixes}
    if missing := [format_prefix(prefix) for prefix in prefixes if prefix not in found]:
        reasons = "".join(f"; {warning}" for warning in reader.warnings)
        raise UserError(f"{path} has no route for exactly {', '.join(missing)}{reasons}")
    entries = [_entry(prefix, routes, view) for prefix, routes in found.items()]
    rows = [{"prefix": entry["prefix"], **route} for entry in entries for route in entry["routes"]]
    notices = [f"warning: {warning}" for warning in reader.warnings]
    return Report({"entries": entries, "warnings": reader.warnings}, rows, [], notices)


def _heard(reader: MrtReader, path: Path, view: Viewpoint) -> Iterator[Offers]:
    peers: set[int] = set()
    empty = True
    for prefix, routes in reader:
        peers.update(route.peer.asn for route in routes)
        if heard := list(filter(view.hears, routes)):
            empty = False
            yield prefix, heard
    if peers and (absent := set(view.neighbors) - peers):
        known = ", ".join(map(str, sorted(peers)))
        raise UserError(f"{path} has no route from AS {min(absent)}; its peers are in {known}")
    if empty:
        raise UserError("; ".join([f"{path} holds no usable route", *reader.warnings]))


def _entry(prefix: Prefix, routes: list[BgpRoute], view: Viewpoint) -> Row:
    selected, lost = select(routes, view.multipath), losers(routes, view.multipath)
    sent = {encoding: view.advertises(selected, encoding) for encoding in view.encodings}
    return {
        "prefix": format_prefix(prefix),
        "advertised": {encoding: path and format_path(path) for encoding, path in sent.items()},
        "routes": [
            {
                "neighbor": format_address(route.peer.address),
                "as": route.peer.asn,
                "as_path": format_path(route.attributes.as_path),
                "med": route.attributes.med,
                "selected": route not in lost,
                "reason": lost[route].reason if route in lost else None,
            }
            for route in sorted(routes, key=lambda route: (route in lost, route.rank))
        ],
    }


class _Totals:
    def __init__(self, view: Viewpoint) -> None:
        self._view = view
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        self.lost: Counter[str] = Counter()  # routes, by the step of selection that removed them
        self.neighbors: set[int] = set()

    def add(self, routes: list[BgpRoute]) -> None:
        view = self._view
        lost = losers(routes, view.multipath)
        selected = select([route for route in routes if route not in lost], view.multipath)
        self.lost.update(step.name for step in lost.values())
        self.neighbors.update(route.peer.address for route in routes)
        seen = {
            "offered": len(routes),
            "selected": len(selected),
            "origins": len({origin_as(route.attributes.as_path) for route in selected}),
            "plain": 1 + min(len(route.attributes.as_path) for route in routes),
        }
        for encoding in view.encodings:
            if path := view.advertises(selected, encoding):
                seen[f"{encoding} length"] = len(path)
                seen[f"{encoding} ases"] = len(members(path))
                seen[f"{encoding} set"] = has_set(path)
                seen[f"{encoding} hidden"] = origin_as(path) is None
        for key, value in seen.items():
            self.tallies[key].counts[value] += 1

    def figures(self, encoding: Encoding) -> Row:
        length = self.tallies[f"{encoding} length"]
        return {
            "advertised": length.total,
            "mean_length": length.mean,
            "max_length": length.greatest,
            "mean_ases": self.tallies[f"{encoding} ases"].mean,
            "with_as_set": self.tallies[f"{encoding} set"].mean,
            "origin_hidden": self.tallies[f"{encoding} hidden"].mean,
        }
