"""Tables and JSON. Tables are plain text, as importing rich would double the time of `show`."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import click

Row = dict[str, Any]
"""An object in a JSON report."""

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], empty: str = "") -> None:
    """Numbers align right. None prints as `-`, a truth value as yes or no, a list with commas."""
    values = list(rows)
    if not values and empty:
        click.echo(empty)
        return
    cells = [list(headers), *([_cell(value) for value in row] for row in values)]
    formats = []
    for column in range(len(headers)):
        width = max(len(row[column]) for row in cells)
        kinds = {type(row[column]) for row in values} - {type(None)}
        formats.append(f"{{:{'>' if kinds and kinds <= {int, float} else '<'}{width}}}")
    lines = ["  ".join(formats).format(*row).rstrip() for row in cells]
    lines[0] = click.style(lines[0], bold=True)
    click.echo("\n".join(lines))


def print_fields(fields: Iterable[tuple[str, Any]]) -> None:
    pairs = list(fields)
    width = max(len(name) for name, _ in pairs)
    for name, value in pairs:
        click.echo(f"{name:<{width}}  {_cell(value)}")


def notice(message: str) -> None:
    """A remark on standard error, which leaves `--json` output whole."""
    click.echo(message, err=True)


def format_rate(rate: float) -> str:
    """As files write a capacity."""
    for unit, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if rate >= 0.9995 * size:
            return f"{rate / size:.3g}{unit}"
    return f"{rate:.3g}"


def describe_carrier(path: Row) -> str | None:
    """How a path's label leaves the router, if it leaves with one."""
    return f"udp to {path['landing']}" if path.get("landing") else path.get("carrier")


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value)) or "-"
    text = str(value)
    # Names come from files and from neighbours, and must not reach the terminal as controls.
    return text if text.isprintable() else repr(text)[1:-1]
