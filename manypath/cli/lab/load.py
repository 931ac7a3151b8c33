"""`manypath lab load`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.lab.commands import open_lab, timeout_option
from manypath.cli.lab.waiting import interruptible, progress, warn
from manypath.cli.output import format_rate, json_option, print_json, print_table
from manypath.cli.study.offline import open_demands
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.lab.load.outcome import Measured, Outcome

_OWN_DEMANDS = "demands.csv"


@click.command()
@click.argument("file")
@click.option(
    "--demands",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=f"The matrix, by the topology's names.  [default: the lab's {_OWN_DEMANDS}]",
)
@click.option(
    "--splits",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Have the routers run with these splits meanwhile.",
)
@click.option("--no-splits", is_flag=True, help="Have the routers run with none meanwhile.")
@click.option(
    "--duration",
    type=click.IntRange(1, 3600),
    default=10,
    show_default=True,
    help="Seconds for which the links are limited.",
)
@click.option(
    "--rate",
    type=click.IntRange(100, 100_000),
    default=5000,
    show_default=True,
    help="The scale: packets a second that stand for the whole matrix.",
)
@click.option("--top", type=click.IntRange(1), metavar="N", help="Print only the busiest links.")
@timeout_option
@json_option
def load(
    file: str,
    demands: Path | None,
    splits: Path | None,
    no_splits: bool,
    duration: int,
    rate: int,
    top: int | None,
    timeout: int,
    as_json: bool,
) -> None:
    """Play a demand matrix, scaled down, and print each link's load beside the prediction.

    The loads are measured first. Then each link is limited to its capacity, to see what is lost.
    """
    if splits and no_splits:
        raise UserError("--splits and --no-splits exclude each other")
    lab = open_lab(file)
    from manypath.lab.load.experiment import Options, play
    from manypath.lab.load.network import drawn_network
    from manypath.splits import SplitsFile, read_splits

    if demands is None:
        demands = lab.spec.file.with_name(_OWN_DEMANDS)
        if not demands.exists():
            raise UserError(f"give --demands FILE, as there is no {demands}")
    rates = open_demands(str(demands), drawn_network(lab.spec))
    trial = read_splits(splits) if splits else SplitsFile({}, {}, {}) if no_splits else None
    with interruptible("The lab is as it was."), progress() as report:
        outcome = play(lab, rates, Options(duration, rate, trial, timeout), report)
    for warning in outcome.warnings:
        warn(warning)
    if as_json:
        print_json({"duration": duration, "rate": rate, **_document(outcome)})
    else:
        _print_links(outcome.links, top)
        _print_summary(outcome, duration)


def _document(outcome: "Outcome") -> dict[str, Any]:
    furthest = outcome.furthest
    return {
        "scale": outcome.scale,
        "links": list(map(_link, outcome.links)),
        "largest_difference": {
            "from": furthest.source,
            "to": furthest.target,
            "rate": furthest.difference,
            "utilization": furthest.share(furthest.difference),
        },
        "packets": {
            "wanted": outcome.wanted,
            "sent": outcome.sent,
            "received": outcome.received,
            "lost": outcome.sent - outcome.received,
        },
        "splits": outcome.splits,
        "stale": outcome.stale,
        "down": outcome.down,
        "warnings": outcome.warnings,
    }


def _link(link: "Measured") -> dict[str, Any]:
    rates = {"predicted": link.predicted, "measured": link.measured, "carried": link.carried}
    return {
        "from": link.source,
        "to": link.target,
        "interface": link.interface,
        "capacity": link.capacity,
        **{key: {"rate": x, "utilization": link.share(x)} for key, x in rates.items()},
        "packets": link.packets,
        "dropped": link.dropped,
    }


def _print_links(links: list["Measured"], top: int | None) -> None:
    parallel = Counter((x.source, x.target) for x in links)
    headers = ("Capacity", "Predicted", "Measured", "Carried", "Dropped")
    rows = []
    for x in links[:top]:
        name = f"{x.source} > {x.target}"
        name += f" ({x.interface})" if parallel[x.source, x.target] > 1 else ""
        loads = [
            f"{rate / x.capacity:.1%}" if x.capacity else format_rate(rate)
            for rate in (x.predicted, x.measured, x.carried)
        ]
        cells = (format_rate(x.capacity) if x.capacity else "-", *loads, f"{x.dropped:,}")
        rows.append((name, *(a.rjust(len(b)) for a, b in zip(cells, headers, strict=True))))
    print_table(("Link", *headers), rows)


def _print_summary(outcome: "Outcome", duration: int) -> None:
    click.echo()
    if outcome.down:
        names = ", ".join(f"{a} - {b}" for a, b in outcome.down)
        click.echo(f"Left out, as OSPF does not use them: {names}.")
    if count := len(outcome.stale):
        paths = "1 path of the splits is" if count == 1 else f"{count} paths of the splits are"
        click.echo(f"{paths} not on offer, and that traffic takes the usual route.")
    link = outcome.furthest
    share = link.share(link.difference)
    gap = format_rate(link.difference) if share is None else f"{100 * share:.1f} points"
    click.echo(f"Largest difference from the prediction: {gap}, on {link.source} > {link.target}.")
    count = outcome.splits
    how = f"With {count} split{'s' * (count > 1)}" if count else "With no splits"
    lost = outcome.sent - outcome.received
    click.echo(
        f"{how}: {outcome.sent:,} packets sent in {duration} s, {outcome.received:,} received, "
        + (f"{lost:,} lost ({lost / outcome.sent:.1%})." if lost else "none lost.")
    )
    click.echo(f"One packet a second stands for a rate of {format_rate(outcome.scale)}.")
