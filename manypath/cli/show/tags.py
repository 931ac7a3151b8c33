"""The table of deflection tags in `show paths` and `explain`."""

import click

from manypath.cli.output import Row, print_table

_COLUMNS = {"Tag": "tag", "Cost": "cost", "Exit": "exit", "AS path": "as_path"}


def print_tags(report: Row) -> None:
    if "no_tags" in report:
        click.echo(f"\nNo tag changes the path: {report['no_tags']}.")
    elif rows := report.get("tags"):
        click.echo("\nPaths by deflection tag")
        columns = {name: key for name, key in _COLUMNS.items() if any(key in row for row in rows)}
        print_table(
            [*columns, "Routers"],
            [[*map(row.get, columns.values()), _routers(row)] for row in rows],
        )


def _routers(row: Row) -> str:
    return " ".join(row["routers"]) + " (some flows)" * bool(row["loose"])
