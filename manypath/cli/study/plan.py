"""`manypath plan`."""

from typing import TYPE_CHECKING

import click

from manypath.cli.output import print_table
from manypath.cli.study.offline import open_network, topology_argument, upgrade_option
from manypath.cli.study.reporting import Output, output_options, progress, seed_option
from pathcalc.topology import MAX_K

if TYPE_CHECKING:
    from manypath.study.results import Report


@click.command()
@topology_argument
@click.option("--budget", type=click.IntRange(1), required=True, help="How many routers to choose.")
@upgrade_option("A router that runs manypath already, besides those that a database shows.")
@click.option(
    "-k", type=click.IntRange(1, MAX_K), default=5, show_default=True, help="Of each new router."
)
@seed_option
@output_options
def plan(
    file: str, budget: int, upgrade: tuple[str, ...], k: int, seed: int, output: Output
) -> None:
    """Choose the routers to upgrade first.

    They are those with which traffic can avoid the most links of its default paths.
    """
    from manypath.study.plan import plan_upgrades

    network = open_network(file)
    with progress("Planning") as advance:
        report = plan_upgrades(network, budget, network.upgrades(upgrade, k), k, seed, advance)
    output.give(report, _print_plan)


def _print_plan(report: "Report") -> None:
    shares = ("share", "gain", "by_degree", "at_random")
    rows = (
        [row["step"], row["router"], *(f"{row[x]:9.1%}" for x in shares)] for row in report.rows
    )
    headers = ("Step", "Upgrade", "Avoidable", "Gain".rjust(9), "By degree", "At random")
    print_table(headers, rows, "Nothing is left to upgrade.")
    click.echo(
        "\nOf {cases:,} cases (source, destination, link of the default path), {start:.1%} can"
        "\navoid the link today. No routing could pass {ceiling:.1%}.".format(**report.document)
    )
