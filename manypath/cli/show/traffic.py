"""`show traffic`."""

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, describe_carrier, json_option, print_json, print_table

_NAMED_PREFIXES = 4


@click.command()
@click.argument("dest", required=False)
@click.option(
    "--interval",
    type=float,
    metavar="SECONDS",
    help="Measure for this long, up to 60, and give the rates and shares of that time.",
)
@json_option
def traffic(dest: str | None, interval: float | None, as_json: bool) -> None:
    """The bytes that steer rules have sent by each path, to DEST or to every destination."""
    report = ask("traffic", destination=dest, interval=interval)
    if as_json:
        print_json(report)
        return
    if not report["destinations"]:
        where = f" to {report['prefix']}" if dest else ""
        click.echo(f"No steer rule has a path or has counted traffic{where}.")
    for position, found in enumerate(report["destinations"]):
        click.echo("\n" * bool(position) + _title(found))
        _print_rows(
            [
                _counts(path)
                | {"Share %": _percent(path["share"]), "Planned %": _percent(path["planned_share"])}
                | ({"Carrier": describe_carrier(path)} if report.get("carrier") == "udp" else {})
                | {"Path": _path(path)}
                for path in found["paths"]
            ]
        )
    if switched := report.get("switched"):
        click.echo("\nSwitched by label")
        _print_rows(
            [
                _counts(link) | {"Interface": link["interface"], "Neighbours": link["neighbors"]}
                for link in switched
            ]
        )


def _title(found: Row) -> str:
    named, more = found["prefixes"][:_NAMED_PREFIXES], len(found["prefixes"]) - _NAMED_PREFIXES
    prefixes = ", ".join(named) + f" and {more} more" * (more > 0) or "no prefix now"
    where = " or ".join(found["routers"]) or "BGP routes"
    return f"Traffic to {where} ({prefixes}) by steer rule {found['rule']}"


def _path(path: Row) -> str:
    details = {"exit": path["exit"], "AS": " ".join(map(str, path["as_path"])), "tag": path["tag"]}
    words = [*path["routers"], *(f"{name} {value}" for name, value in details.items() if value)]
    return "the usual route" if path["usual"] else " ".join(words)


def _counts(row: Row) -> Row:
    cells = {"Bytes": row["bytes"], "Packets": row["packets"]}
    if "bits_per_second" in row:
        cells["kbit/s"] = round(row["bits_per_second"] / 1000, 1)
        cells["Packets/s"] = round(row["packets_per_second"], 1)
    return cells


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _print_rows(rows: list[Row]) -> None:
    print_table(list(rows[0]), [list(row.values()) for row in rows])
