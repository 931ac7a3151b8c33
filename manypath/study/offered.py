"""An explicit path in a topology file's own names and units."""

from typing import Any

from manypath.study.network import Network
from pathcalc.explicit.path import Path


def describe(network: Network, path: Path) -> dict[str, Any]:
    return {
        "routers": [network.names[router] for router in path.routers],
        "cost": network.in_file_units(path.cost),
        "path_id": path.path_id,
        "next_path_id": path.next_path_id,
        "loose": path.loose,
        "on_some_branches": [network.names[router] for router in sorted(path.optional)],
    }
