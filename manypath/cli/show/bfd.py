"""`manypath show bfd`."""

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, json_option, print_json, print_table

_HEADERS = ("Neighbor", "Interface", "For", "State", "Seconds", "Send ms", "Detect ms", "Why")


@click.command()
@json_option
def bfd(as_json: bool) -> None:
    """BFD sessions, their timers, and why one is not up."""
    document = ask("bfd")
    if as_json:
        print_json(document)
        return
    keys = ("address", "interface", "protocols", "state", "seconds_in_state", "transmit_ms")
    rows = ([*map(row.get, keys), row["detection_ms"], _why(row)] for row in document["sessions"])
    print_table(_HEADERS, rows, "No BFD sessions: no neighbour that is up has `bfd: true`.")
    for reason, count in document["rejected"].items():
        click.echo(f"Packets discarded, {reason}: {count}")


def _why(row: Row) -> str | None:
    if row["state"] == "up":
        return None
    if row["remote_state"] == "admin-down":
        return "the neighbour has shut the session down"
    silent = "the neighbour does not answer" if row["remote_state"] is None else "starting"
    return str(row["error"] or row["diagnostic"] or silent)
