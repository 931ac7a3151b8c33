"""`show status`, `neighbors`, `routes` and `paths`."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import click

from manypath.cli.client import ask
from manypath.cli.output import (
    Row,
    describe_carrier,
    json_option,
    print_fields,
    print_json,
    print_table,
)
from manypath.cli.show.tags import print_tags


@click.command()
@json_option
def status(as_json: bool) -> None:
    """The router's state, and whatever does not work as configured."""
    report = ask("status")
    if as_json:
        print_json(report)
        return
    rules, warnings = report.pop("steer"), report.pop("warnings")
    minutes, seconds = divmod(report["uptime"], 60)
    report["uptime"] = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    report["label_counters"] = {name: n for name, n in report["label_counters"].items() if n}
    print_fields(_fields(report))
    if rules:
        click.echo()
        print_table(
            ["Steer rule", "Active", "Prefixes without a path", "Steered packets", "Fallbacks"],
            [list(rule.values()) for rule in rules],
        )
    if warnings:
        click.echo()
    for warning in warnings:
        click.secho(f"warning: {warning}", fg="yellow")


def _fields(report: Row, indent: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in report.items():
        name = indent + key.replace("_", " ")
        if key == "hop_by_hop":
            value = {
                f"area {area['area']}": f"multipath {area['multipath']}, "
                f"deflection {area['deflection'] or 'off'}"
                for area in value
            }
        elif key == "devices":
            value = {device["name"]: _device(device) for device in value}
        if isinstance(value, dict) and value:
            yield name, ""
            yield from _fields(value, indent + "  ")
        elif value not in (None, {}, []):
            yield name, value


def _device(device: Row) -> str:
    area = f" area {device['area']}" if device["area"] else ""
    return f"{device['protocol']}{area}, {device['state']}"


@click.command()
@json_option
def neighbors(as_json: bool) -> None:
    """OSPF, IS-IS and BGP neighbours, and why one does not come up."""
    report = ask("neighbors")
    if as_json:
        print_json(report)
        return
    protocols = dict.fromkeys(row["protocol"] for row in report["neighbors"])
    for position, protocol in enumerate(protocols):
        if position:
            click.echo()
        rows = [row for row in report["neighbors"] if row["protocol"] == protocol]
        import_module(f"manypath.cli.show.{protocol}").print_neighbors(rows)
    if not protocols:
        click.echo("No neighbours.")


@click.command()
@click.argument("dest", required=False)
@json_option
def routes(dest: str | None, as_json: bool) -> None:
    """The routes in use, or the one for DEST."""
    report = ask("routes", destination=dest)
    if as_json:
        print_json(report)
    else:
        print_routes(report["routes"])


def print_routes(rows: list[Row]) -> None:
    print_table(
        ["Prefix", "Protocol", "Type", "Cost", "Next hops"],
        [
            [row["prefix"], row["protocol"], row.get("type"), row.get("cost"), _next_hops(row)]
            for row in rows
        ],
        empty="No routes.",
    )


def _next_hops(route: Row) -> list[str]:
    weighted = len({hop["weight"] for hop in route["next_hops"]}) > 1

    def text(hop: Row) -> str:
        return " ".join(filter(None, [hop["gateway"], hop["interface"]]))

    hops = [text(hop) + f" weight {hop['weight']}" * weighted for hop in route["next_hops"]]
    return (hops or ["discard"]) + [f"backup {text(hop)}" for hop in route.get("backups", ())]


@click.command()
@click.argument("dest", required=False)
@json_option
def paths(dest: str | None, as_json: bool) -> None:
    """The explicit paths to DEST, an address or a prefix, or to every destination."""
    report = ask("paths", destination=dest)
    if as_json:
        print_json(report)
    elif dest is not None:
        print_paths(report)
        print_tags(report)
    elif not report["destinations"]:
        click.echo("No explicit paths.")
    else:
        for position, found in enumerate(report["destinations"]):
            named, more = found["prefixes"][:4], len(found["prefixes"]) - 4
            click.echo("\n" * bool(position), nl=False)
            print_paths(found | {"prefix": ", ".join(named) + f" and {more} more" * (more > 0)})


def print_paths(report: Row) -> None:
    if report["paths"]:
        _print_offered(report)
    else:
        click.echo(f"No explicit paths to {report['prefix']}: {report['reason']}.")
    for split in report.get("splits", ()):
        rest = percent(split["usual_share"])
        click.echo(f"Steer rule {split['rule']} leaves {rest} of the flows to the usual route.")
        for path in split["stale"]:
            click.echo(
                f"That includes {percent(path['share'])} for {' '.join(path['routers'])}, "
                f"which is not on offer, as {path['reason']}."
            )


def percent(share: float) -> str:
    return f"{share * 100:.4g}%"


def _print_offered(report: Row) -> None:
    click.echo(f"Paths to {report['prefix']}")
    splits = report.get("splits", ())
    titles = ["Share"] if len(splits) == 1 else [f"Share, rule {x['rule']}" for x in splits]
    shares = {title: split["shares"] for title, split in zip(titles, splits, strict=True)}
    rows = [
        _path_cells(n + 1, path, {title: percent(each[n]) for title, each in shares.items()})
        for n, path in enumerate(report["paths"])
    ]
    columns = [name for name in rows[0] if any(row[name] not in (None, []) for row in rows)]
    if report.get("carrier") != "udp" and "Carrier" in columns:
        columns.remove("Carrier")
    print_table(columns, [[row[name] for name in columns] for row in rows])
    if any(path.get("loose") for path in report["paths"]):
        click.echo("A router in brackets has equal-cost alternatives that legacy routers also use.")


def _path_cells(number: int, path: Row, shares: Row) -> Row:
    health = path.get("health", {})
    optional = path.get("on_some_branches", ())
    return {
        "Path": number,
        "Cost": path.get("cost"),
        "PathID": path.get("path_id"),
        "Next PathID": path.get("next_path_id"),
        "Carrier": describe_carrier(path),
        "Exit": path.get("exit"),
        "AS path": " ".join(map(str, path.get("as_path", ()))) or None,
        "e-PathID": path.get("e_path_id"),
        "Loss %": None if health.get("loss") is None else round(health["loss"] * 100, 1),
        "RTT ms": health.get("rtt_ms"),
        "Steer rules": path["rules"],
        **shares,
        "Routers": " ".join(f"({r})" if r in optional else r for r in path["routers"]),
    }
