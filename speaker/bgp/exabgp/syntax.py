"""ExaBGP's configuration and route commands.

Only numbers, addresses and encoded bytes are written, so no text of a user's can become syntax.
"""

from collections.abc import Sequence

from fib.entries import IPV6, Prefix, format_address, format_prefix
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Neighbor
from speaker.bgp.wire.fields import NEXT_HOP, fields_of

PROCESS = "router"
PREAMBLE = f"process {PROCESS} {{\nrun /bin/true;\nencoder text;\n}}\n"
"""ExaBGP wants a program to talk to. `server` puts its own standard streams in that place."""


def neighbor_section(neighbor: Neighbor) -> str:
    """ExaBGP is handed its connections, so it needs no password, TTL or local address."""
    lines = [
        f"router-id {format_address(neighbor.router_id)}",
        f"local-as {neighbor.local_as}",
        f"peer-as {neighbor.remote_as}",
        f"hold-time {neighbor.hold_time}",
        "adj-rib-in false",
        "adj-rib-out false",
        "manual-eor true",
    ]
    capabilities = ["asn4 enable", "route-refresh enable", "extended-message disable"]
    if neighbor.add_path:
        capabilities.append("add-path send/receive")
    if neighbor.restart_time is not None:
        capabilities.append(f"graceful-restart {neighbor.restart_time}")
    return _section(
        f"neighbor {format_address(neighbor.address)}",
        lines,
        _section("family", [f"{family} unicast" for family in sorted(neighbor.families)]),
        _section("capability", capabilities),
        _section("api", [f"processes [ {PROCESS} ]"]),
    )


def _section(head: str, lines: Sequence[str], *inner: str) -> str:
    return "".join([f"{head} {{\n", *(f"{line};\n" for line in lines), *inner, "}\n"])


def route_command(address: str, update: Update, four_byte_as: bool) -> str:
    """Attributes are given as bytes, which ExaBGP neither rewrites nor splits wrongly."""
    route, prefixes, path_id = update
    words = [f"neighbor {address} {'withdraw' if route is None else 'announce'} attributes"]
    if route is not None:
        words.append(f"next-hop {format_address(route.next_hop)}")
        words += (
            f"attribute [ {code:#x} {flags:#x} 0x{value.hex()} ]"
            for flags, code, value in fields_of(route, four_byte_as)
            if code != NEXT_HOP
        )
    if path_id:
        words.append(f"path-information {path_id}")
    return " ".join([*words, "nlri", *map(format_prefix, prefixes)])


def is_unicast(prefix: Prefix) -> bool:
    """ExaBGP takes a whole command for multicast routes if its last prefix is in 224.0.0.0/4."""
    return prefix >> 8 >= IPV6 or prefix >> 36 != 0xE
