"""`manypath lab verify`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from manypath.cli.lab.commands import open_lab, timeout_option
from manypath.cli.lab.waiting import progress, warn
from manypath.cli.output import json_option, print_json

if TYPE_CHECKING:
    from manypath.lab.verify.checker import Verdict


@click.command()
@click.argument("file")
@click.option("--wait", is_flag=True, help="First wait until routing has converged.")
@timeout_option
@json_option
def verify(file: str, wait: bool, timeout: int, as_json: bool) -> int:
    """Look for loops and black holes in every node's kernel; exit with 1 if there are any.

    Follows every destination from every router: unlabelled, with each PathID, and with every tag.
    """
    lab = open_lab(file)
    from manypath.lab.convergence import converge
    from manypath.lab.verify.checker import check
    from manypath.lab.verify.snapshot import take

    if wait:
        with progress() as report:
            for remark in converge(lab, report, timeout):
                warn(remark)
    verdict = check(take(lab))
    if as_json:
        print_json({"ok": not verdict.faults, **asdict(verdict)})
    else:
        _print(verdict)
    return 1 if verdict.faults else 0


def _print(verdict: "Verdict") -> None:
    for fault in verdict.faults:
        click.secho(f"{fault.kind.capitalize()}: {' > '.join(fault.routers)}", fg="red", nl=False)
        click.echo(f", which {fault.reason}" if fault.reason else "")
        click.echo(f"  packets with {fault.traffic}, to {_some(fault.destinations)}")
    if verdict.unrouted:
        pairs = [f"{router} to {address}" for router, address in verdict.unrouted]
        click.echo(f"Note: there is no route from {_some(pairs)}.")
    if verdict.unknown_labels:
        click.echo(f"Note: a label is unknown, and is cleared, at {_some(verdict.unknown_labels)}.")
    if verdict.refused:
        pairs = [f"{address} at {router}" for router, address in verdict.refused]
        click.echo(f"Note: an exit drops stacked addresses of its own links: {_some(pairs)}.")
    if verdict.unread_rules:
        where = _some(verdict.unread_rules)
        click.echo(f"Note: another program's `ip rule` was not followed, at {where}.")
    count = len(verdict.faults)
    outcome = f"{count} fault{'s' * (count > 1)}" if count else "No loops and no black holes"
    click.echo(
        f"{outcome}: {verdict.routers} routers, {verdict.destinations:,} destinations, "
        f"{verdict.labels:,} labelled starts."
    )


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:3]) + (f" and {len(items) - 3:,} more" if len(items) > 3 else "")
