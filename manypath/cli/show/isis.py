"""IS-IS's part of `show interfaces`, `show neighbors` and `show database`."""

from collections.abc import Iterator
from typing import Any

from manypath.cli.output import Row, print_table


def print_interfaces(rows: list[Row]) -> None:
    print_table(
        ("Interface", "Address", "State", "Levels", "Hold", "Auth", "Note"),
        (
            (
                *(row[key] for key in ("name", "address", "state", "levels", "hold")),
                [f"{what} {kind}" for what, kind in row["authentication"].items()],
                row["problem"] or ", ".join(_interface_notes(row)),
            )
            for row in rows
        ),
    )


def _interface_notes(row: Row) -> Iterator[str]:
    if row["levels"] == [1] and 2 in row["suite_levels"]:
        yield "not in level 2, where the router seems to have no neighbour"
    for cause, count in row["dropped"].items():
        yield f"{count} dropped ({cause})"


def print_neighbors(rows: list[Row]) -> None:
    keys = "system_id", "router_id", "interface", "address", "levels", "state", "lan"
    print_table(
        ("System ID", "Router ID", "Interface", "Address", "Levels", "State", "LAN", "Note"),
        (
            (
                *(row[key] for key in keys),
                row["problem"] or ("the suite on this host" if row["role"] == "host" else ""),
            )
            for row in rows
        ),
    )


def print_database(lsps: list[Row], links: bool) -> None:
    print_table(
        ("Level", "LSP ID", "Name", "Router ID", "Lifetime", "Sequence", "Contents"),
        (line for lsp in lsps for line in _lines(lsp, links)),
        empty="No LSPs.",
    )


def _lines(lsp: Row, links: bool) -> Iterator[tuple[Any, ...]]:
    header = (lsp[key] for key in ("level", "id", "hostname", "router_id", "lifetime"))
    yield *header, f"{lsp['sequence']:#010x}", ", ".join(_contents(lsp))
    for entry in (*lsp["neighbors"], *lsp["prefixes"]) if links else ():
        text = f"  {entry.get('id') or entry['prefix']} metric {entry['metric']}"
        yield None, "", "", "", None, "", text


def _contents(lsp: Row) -> Iterator[str]:
    if not lsp["lifetime"]:
        yield "purged"
    elif leaf := lsp["leaf"]:
        yield f"leaf: k={leaf['k']} {leaf['algorithm']}" if leaf["speaks"] else "leaf: stands by"
        if leaf["accepts_tunnels"]:
            yield "accepts tunnels"
    else:
        for key, one, many in ("neighbors", "link", "links"), ("prefixes", "prefix", "prefixes"):
            if count := len(lsp[key]):
                yield f"{count} {one if count == 1 else many}"
        if lsp["id"].endswith(".00-00"):  # the bits of other fragments do not count
            yield from (flag for flag in ("overload", "attached") if lsp[flag])
