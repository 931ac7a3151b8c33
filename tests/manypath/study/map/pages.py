"""Reads a map as its user sees it."""

import json
import re

from tests.commands import manypath

MARKUP = [
    "</script><script>window.ran=1</script>",
    "<img src=x onerror='window.ran=1'>",
    '"><b>&amp; $title ${x}',
    "<!--<script> \U0001f600",
]


def write_map(folder, topology, *options):
    manypath("map", topology, *options, "-o", folder / "map.html")
    return folder / "map.html"


def symbol(browser, name):
    return f'[data-router="{browser.evaluate(f"numbers.get({json.dumps(name)})")}"]'


def shown_paths(browser):
    """The panel's paths, with the keys that `manypath paths --json` uses."""
    columns = (browser.each(f".path .{part}") for part in ("route", "cost", "labels"))
    return [
        {
            "routers": route.split(" \u203a "),
            "cost": float(cost.split()[1]),
            "path_id": int(ids[0]),
            "next_path_id": int([*ids, 0][1]),
        }
        for route, cost, labels in zip(*columns, strict=True)
        for ids in [re.findall(r"\d+", labels)]
    ]


def essentials(paths):
    keys = "routers", "cost", "path_id", "next_path_id"
    return [{key: path[key] for key in keys} for path in paths]


def shown_hops(browser):
    rows = browser.each("tbody tr", "[...x.cells].map((cell) => cell.textContent)")
    return {router: sorted(hops.split(", ")) for router, _, hops in rows}
