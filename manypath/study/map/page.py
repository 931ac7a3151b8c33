"""Puts the page together. Names reach it as data alone, and its policy forbids any request."""

import base64
import hashlib
import html
import json
from collections.abc import Collection
from importlib.resources import files
from string import Template
from typing import Any

from manypath.study.map.layout import layout
from manypath.study.map.loads import Loads
from manypath.study.map.tables import Scene, packed_tables
from manypath.study.network import NetworkError
from manypath.study.workers import Workers
from pathcalc.explicit.pathid import dotted
from pathcalc.topology import Algorithm, Router

MAX_PAIRS = 250_000  # of an upgraded router and a destination; about 15 MB of page

_BATCH = 16  # destinations
_SCRIPTS = (
    "tables",
    "loads",
    "camera",
    "names",
    "drawing",
    "load_drawing",
    "panel",
    "load_panel",
    "app",
)
_ALGORITHMS = {algorithm.value: algorithm.name.lower() for algorithm in Algorithm}


def render(
    scene: Scene,
    title: str,
    targets: Collection[str] = (),
    opening: dict[str, str] | None = None,
    workers: Workers | None = None,
    loads: Loads | None = None,
) -> str:
    """`targets` limits the destinations. `opening` may name the page's first `from` and `mode`."""
    network, routers = scene.network, scene.topology.routers
    network.check_size("a map")
    wanted = set(map(network.id_of, targets or network.ids))
    sinks = [node for node, router in enumerate(routers) if router.id in wanted]
    if (pairs := len(sinks) * sum(router.upgraded for router in routers)) > MAX_PAIRS:
        raise NetworkError(
            f"a map holds the paths of {MAX_PAIRS:,} pairs, and this has {pairs:,}; "
            "name the destinations with --to, or fewer upgraded routers with --upgrade"
        )
    batches = [sinks[start : start + _BATCH] for start in range(0, len(sinks), _BATCH)]
    packed = (workers or Workers()).map(packed_tables, scene, batches)
    tables = dict(zip(sinks, [table for batch in packed for table in batch], strict=True))
    data = _overview(scene) | {"opening": opening or {}, "tables": tables}
    if loads:
        data["loads"] = loads.data(scene)
    style = _asset("page.css")
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    return Template(_asset("page.html")).substitute(
        title=html.escape(title),
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _overview(scene: Scene) -> dict[str, Any]:
    network, graph = scene.network, scene.explicit.graph
    places = {graph.nodes[network.ids[name]]: at for name, at in network.places.items()}
    return {
        "routers": [
            _router(scene, router) | {"x": round(point.real, 4), "y": round(point.imag, 4)}
            for router, point in zip(graph.routers, layout(graph, places).tolist(), strict=True)
        ],
        "arcs": [
            [*ends, sorted(network.in_file_units(link.cost) for link in links)]
            for ends, links in graph.links.items()
        ],
        "modes": scene.modes,
    }


def _router(scene: Scene, router: Router) -> dict[str, Any]:
    return {
        "name": scene.network.names[router.id],
        "id": dotted(router.id),
        "upgraded": router.upgraded,
        "k": router.k,
        "algorithm": _ALGORITHMS.get(router.algorithm, "unknown"),
        "transit": router.transit,
    }


def _asset(name: str) -> str:
    return files("manypath.study.map").joinpath(name).read_text("utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
