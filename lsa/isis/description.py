"""An LSP as `show database --json` gives it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from fib.entries import format_address, format_prefix
from lsa.isis.contents import Neighbor, Reach
from lsa.isis.ids import format_area, format_lsp_id, format_node, format_system
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import Lsp
from lsa.isis.tlvs import IPV4
from pathcalc.topology import Algorithm

ALGORITHMS: Mapping[int, str] = {x.value: x.name.lower() for x in Algorithm}


def describe_lsp(lsp: Lsp, lifetime: int) -> dict[str, Any]:
    said = lsp.contents
    return {
        "level": lsp.level,
        "id": format_lsp_id(lsp.id),
        "sequence": lsp.sequence,
        "checksum": lsp.checksum,
        "lifetime": lifetime,
        "overload": lsp.overload,
        "attached": lsp.attached,
        "hostname": said.hostname,
        "router_id": format_address(said.router_id) if said.router_id else None,
        "ipv4": IPV4 in said.protocols,
        "areas": [*map(format_area, said.areas)],
        "addresses": [*map(format_address, said.addresses)],
        "neighbors": [*map(_neighbor, said.neighbors)],
        "prefixes": [*map(_reach, said.prefixes)],
        "leaf": _leaf(said.leaf) if said.leaf else None,
    }


def _neighbor(x: Neighbor) -> dict[str, Any]:
    described = {"id": format_node(x.node), "metric": x.metric, "wide": x.wide}
    return described | ({"bandwidth": x.bandwidth} if x.bandwidth else {})


def _reach(x: Reach) -> dict[str, Any]:
    flags = {"down": x.down, "external": x.external, "external_metric": x.external_metric}
    described = {"prefix": format_prefix(x.prefix), "metric": x.metric, "wide": x.wide}
    return described | {name: True for name, value in flags.items() if value}


def _leaf(x: LeafSettings) -> dict[str, Any]:
    return {
        "speaks": x.speaks,
        "k": x.k,
        "algorithm": ALGORITHMS.get(x.algorithm, str(x.algorithm)),
        "accepts_tunnels": x.accepts_tunnels,
        "settings": asdict(x.information),
        "both_levels": [*map(format_system, x.both_levels)],
    }
