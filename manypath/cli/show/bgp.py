"""`show bgp`, and the BGP parts of `show neighbors` and `explain`."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, json_option, notice, print_json, print_table


@click.command()
@click.argument("prefix", required=False)
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Stop after N prefixes.")
@json_option
def bgp(prefix: str | None, limit: int | None, as_json: bool) -> None:
    """BGP routes: why each won or lost, and what each neighbour was sent.

    PREFIX, or an address, picks its longest match. Without it the whole table is listed.
    """
    rows = islice(_prefixes(prefix), limit)
    if as_json:
        print_json({"prefixes": list(rows)})
        return
    count = 0
    for count, row in enumerate(rows, 1):
        if count > 1:
            click.echo()
        print_explanation(row)
    if not count:
        notice(f"No BGP route covers {prefix}." if prefix else "No BGP routes.")


def print_neighbors(rows: list[Row]) -> None:
    headers = "Neighbour", "AS", "Relation", "State", "Up", "Received", "Accepted", "Sent", "Note"
    print_table(
        headers,
        (
            [
                *(row[key] for key in ("address", "as", "relation", "state")),
                None if row["uptime"] is None else _duration(row["uptime"]),
                *(row[key] for key in ("received", "accepted", "sent")),
                _note(row),
            ]
            for row in rows
        ),
    )


def print_explanation(document: Row) -> None:
    title = click.style(document["prefix"], bold=True)
    click.echo(f"{title}  k {document['k']}, ulmp {document['ulmp']}")
    if document["held_for"] is not None:
        click.echo(f"It kept changing, and is held to one route for {document['held_for']} s more.")
    headers = "Rank", "From", "Next hop", "AS path", "Origin", "Pref", "MED", "Distance"
    keys = "next_hop", "as_path", "origin", "local_preference", "med", "distance", "communities"
    print_table(
        (*headers, "Communities", "Verdict"),
        (
            [row["rank"], row["neighbor"] or "own", *(_blank(row[k]) for k in keys), _verdict(row)]
            for row in document["routes"]
        ),
    )
    if document["sent"]:
        print_table(("Sent to", "Advertisement"), _sent_rows(document["sent"]))


def _prefixes(prefix: str | None) -> Iterator[Row]:
    after = None
    while True:
        page = ask("bgp", prefix=prefix, after=after)
        yield from page["prefixes"]
        if not (after := page["after"]):
            return


def _blank(value: Any) -> Any:
    return None if value == "" else value


def _verdict(route: Row) -> str:
    verdict = "selected" if route["rank"] else str(route["reason"])
    if route["rule"]:
        verdict += f" (rule {route['rule']})"
    return f"{verdict}; stale" if route["stale"] else verdict


def _sent_rows(rows: list[Row]) -> Iterator[tuple[str, str]]:
    for row in rows:
        route = row["route"]
        yield row["neighbor"], _summary(route) if route else f"nothing: {row['reason']}"
        for extra in row["label_only"]:
            yield row["neighbor"], f"{extra['as_path']}, label-only"


def _summary(route: Row) -> str:
    parts = [route["as_path"] or "empty path", f"origin {route['origin']}"]
    if route["local_preference"] is not None:
        parts.append(f"pref {route['local_preference']}")
    if route["med"] is not None:
        parts.append(f"MED {route['med']}")
    if route["communities"]:
        parts.append(f"communities {' '.join(route['communities'])}")
    return ", ".join(parts)


def _note(neighbor: Row) -> str | None:
    notes = [neighbor["description"]]
    if neighbor["stale"]:
        notes.append(f"{neighbor['stale']} stale routes")
    if neighbor["state"] != "established":
        notes.append(neighbor["last_error"])
    return "; ".join(filter(None, notes)) or None


def _duration(seconds: int) -> str:
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours // 24}d{hours % 24:02}h" if hours > 23 else f"{hours}:{minutes:02}:{seconds:02}"
