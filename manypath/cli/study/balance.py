"""`manypath balance`."""

import math
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from manypath.cli.output import Row, format_rate, notice, print_fields, print_table
from manypath.cli.study.offline import (
    check_output,
    open_demands,
    open_network,
    topology_argument,
    upgrade_option,
)
from manypath.cli.study.reporting import Output, output_options, progress
from manypath.errors import UserError
from pathcalc.topology import MAX_K

if TYPE_CHECKING:
    from manypath.study.results import Report

_SHOWN = 5  # of the busiest links before, and of those after


@click.command()
@topology_argument
@click.option(
    "--demands",
    multiple=True,
    required=True,
    metavar="FILE",
    help="The rates between routers. Repeat it for one set of splits that serves each.",
)
@click.option("--budget", type=click.IntRange(0), help="How many more routers to choose.")
@upgrade_option(
    "A router that runs manypath, besides those that a database shows. Repeat it."
    "  [default: all, if there is no --budget]"
)
@click.option(
    "-k",
    type=click.IntRange(1, MAX_K),
    default=16,
    show_default=True,
    help="The most paths that a router may keep, unless it is given its own.",
)
@click.option(
    "--effort",
    type=click.FloatRange(0.1, 100),
    default=1.0,
    show_default=True,
    help="Search for routers this many times as long.",
)
@click.option(
    "-o",
    "--output",
    "splits",
    metavar="SPLITS.json",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the splits, for `use: {splits: FILE}`.",
)
@output_options
def balance(
    file: str,
    demands: tuple[str, ...],
    budget: int | None,
    upgrade: tuple[str, ...],
    k: int,
    effort: float,
    splits: Path | None,
    output: Output,
) -> None:
    """Split traffic over paths, so that the busiest link carries least.

    The TOPOLOGY needs a capacity for each link.
    """
    from manypath.study.balance.loads import check_capacities
    from manypath.study.balance.report import balance_load
    from manypath.study.network import located

    if math.isnan(effort):
        raise UserError("--effort must be a number")
    if splits:
        check_output(splits, "splits", file, demands)
    network = open_network(file)
    with located(file):
        check_capacities(network)
    matrices = [open_demands(name, network) for name in demands]
    everyone = budget is None and not upgrade and not network.advertised
    if everyone:
        notice("with neither --budget nor --upgrade, every router counts as upgraded")
    upgraded = network.upgrades(["all"] if everyone else upgrade, k)
    with progress("Balancing") as advance:
        report, result = balance_load(network, matrices, upgraded, budget or 0, k, effort, advance)
    if splits:
        try:
            splits.write_text(result.text())  # in place, as labs mount the file
        except OSError as error:
            raise UserError(f"{splits}: {error.strerror}") from None
    output.give(report, partial(_print_balance, demands))


def _print_balance(names: Sequence[str], report: "Report") -> None:
    document = report.document
    routers, links = len(document["router_ids"]), len(document["links"]) // 2
    click.echo(f"{routers:,} routers, {len(document['upgraded']):,} upgraded, {links:,} links\n")
    _print_links(document["links"])
    click.echo()
    _print_peaks(names, document)
    click.echo()
    failures = document["worst_failure"]
    print_fields(
        [
            ("Labelled traffic", _labelled(document["labelled"])),
            ("Worst failure, shortest paths", _failure(failures["shortest_paths"])),
            ("Worst failure, with the splits", _failure(failures["balanced"])),
        ]
    )
    click.echo()
    _print_routers(document)


def _print_links(links: Sequence[Row]) -> None:
    after = sorted(links, key=lambda link: -link["balanced"])[:_SHOWN]
    shown = [x for at, x in enumerate(links) if at < _SHOWN or any(x is y for y in after)]
    rows = (
        [
            f"{link['source']} > {link['target']}{_which(link['parallel'])}",
            f"{format_rate(link['capacity']):>8}",
            f"{link['shortest_paths']:14.1%}",
            f"{link['balanced']:15.1%}",
        ]
        for link in shown
    )
    print_table(("Busiest links", "Capacity", "Shortest paths", "With the splits"), rows)


def _which(parallel: int | None) -> str:
    return f" (link {parallel})" if parallel else ""


def _print_peaks(names: Sequence[str], document: Row) -> None:
    best = "Lower bound on the optimum" if document["optimum_is_bound"] else "Optimum"
    columns = {"shortest_paths": "Shortest paths", "balanced": "With the splits", "optimum": best}
    named = list(zip(map(os.path.basename, names), document["matrices"], strict=True))
    named += [("all of them", document["max_utilization"])] if names[1:] else []
    rows = (
        [name, *(f"{peaks[key]:{len(title)}.1%}" for key, title in columns.items())]
        for name, peaks in named
    )
    print_table(("The busiest link under", *columns.values()), rows)


def _labelled(labelled: Row) -> str:
    if not labelled["share"]:
        return "none: no offered path would lower the busiest link's load"
    return (
        f"{labelled['share']:.1%}, on paths that cost {labelled['mean_stretch'] - 1:.0%} more"
        f" on average and {labelled['max_stretch'] - 1:.0%} at most"
    )


def _failure(failure: Row | None) -> str:
    if failure is None:
        return "no link would be left"
    (a, b), (source, target) = failure["failed"], failure["busiest"]
    text = (
        f"{failure['utilization']:.1%} on {source} > {target}{_which(failure['busiest_parallel'])}"
    )
    text += f", without {a} - {b}{_which(failure['failed_parallel'])}"
    if failure["undelivered"]:
        text += f", which cuts off {format_rate(failure['undelivered'])}"
    return text if failure["certain"] else f"{text} (the worst of those tried)"


def _range(least: int, most: int) -> str:
    return f"{least} to {most}" if least < most else str(least)


def _print_routers(document: Row) -> None:
    def role(name: str) -> str:
        if name in document["spare"]:
            return "chosen, but spare"
        return "chosen" if name in document["chosen"] else "given"

    splitting = [split["router"] for split in document["splits"]]
    rows = [
        [name, _range(k, document["max_k"][name]), splitting.count(name), role(name)]
        for name, k in document["k"].items()
    ]
    rows.sort(key=lambda row: row[0] in document["spare"])
    print_table(("Upgraded", "Needs k", "Splits", ""), rows, "No router is upgraded.")
    if document["spare"]:
        enough = len(document["chosen"]) - len(document["spare"])
        click.echo(f"\nThe busiest link gets as low with {enough} of the chosen routers.")
