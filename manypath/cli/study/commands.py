"""`manypath study`, and its commands for a network's interior."""

from typing import TYPE_CHECKING

import click

from manypath.cli.main import LazyGroup
from manypath.cli.study.offline import open_network, topology_argument
from manypath.cli.study.reporting import (
    Output,
    jobs_option,
    output_options,
    print_figures,
    progress,
    seed_option,
)
from pathcalc.hops.schemes import Rule

if TYPE_CHECKING:
    from manypath.study.results import Report

_FEW_ROUTERS = 20  # with no more, starting processes takes longer than it saves

study = LazyGroup(
    "study",
    "Run the papers' evaluations on your own data.",
    {
        "mara": "study.commands:mara",
        "deflections": "study.commands:deflections",
        "bgp-xm": "study.bgp_xm:bgp_xm",
        "table": "study.table:table",
    },
)


@click.command()
@topology_argument
@click.option(
    "--flow-pairs",
    type=click.IntRange(0),
    default=2000,
    show_default=True,
    help="The most pairs drawn for mean connectivity and max-flow; 0 for all.",
)
@seed_option
@output_options
def mara(file: str, flow_pairs: int, seed: int, output: Output) -> None:
    """Count each multipath mode's paths, and what they can carry."""
    from manypath.study.mara import study_mara

    network = open_network(file)
    with progress("Destinations") as advance:
        report = study_mara(network, flow_pairs, seed, advance)
    output.give(report, _print_mara)


def _print_mara(report: "Report") -> None:
    unit = report.rows[0]["flow_unit"]
    lines = {
        "Paths": "{mean_paths:.2f} ({std_paths:.2f})",
        "Mean length, routers": "{mean_length:.2f} ({std_length:.2f})",
        "Longest path, routers": "{mean_longest:.2f} ({std_longest:.2f})",
        "Pairs with several paths": "{several_paths:.1%}",
        "Next hops": "{mean_next_hops:.2f}",
        "Connectivity": "{mean_connectivity:.2f}",
        "  of the worst source": "{min_connectivity:.2f}",
        f"Max-flow, {unit}": "{mean_max_flow:.3g}",
        "  from the worst source": "{min_max_flow:.3g}",
    }
    print_figures(list(report.document), report.rows, lines)
    counts = "{pairs:,} pairs; {flow_pairs:,} for connectivity and max-flow".format(
        **report.rows[0]
    )
    click.echo(f"\nMeans, with standard deviations in brackets, over {counts}.")


@click.command()
@topology_argument
@click.option(
    "--rule",
    "rules",
    multiple=True,
    type=click.Choice([rule.value for rule in Rule if rule != Rule.OFF]),
    help="Repeat it.  [default: rule1, rule2, rule3]",
)
@click.option(
    "--runs",
    type=click.IntRange(1, 1000),
    default=10,
    show_default=True,
    help="In each run the routers order their neighbours anew.",
)
@click.option(
    "--sample",
    type=click.IntRange(0),
    default=25,
    show_default=True,
    help="Destinations, peering sets, and sources for each, that a run tries; 0 for all.",
)
@seed_option
@jobs_option
@output_options
def deflections(
    file: str,
    rules: tuple[str, ...],
    runs: int,
    sample: int,
    seed: int,
    jobs: int | None,
    output: Output,
) -> None:
    """Measure the paths that tags open, and the faults they avoid."""
    from manypath.study.deflections import PAPER_RULES, study_deflections
    from manypath.study.workers import Workers, usable_cores

    network = open_network(file)
    jobs = jobs or (usable_cores() if len(network.ids) > _FEW_ROUTERS else 1)
    chosen = [Rule(rule) for rule in rules or PAPER_RULES]
    with progress("Runs") as advance:
        workers = Workers(jobs, progress=advance)
        report = study_deflections(network, chosen, runs, sample, seed, workers)
    output.give(report, _print_deflections)


def _print_deflections(report: "Report") -> None:
    lines = {
        "Neighbours, mean": "{mean_neighbors:.3f}",
        "Neighbours, more than one": "{several_neighbors:.1%}",
        "Deflection paths, mean": "{mean_paths:.1f}",
        "Deflection paths, median": "{median_paths:.0f}",
        "Node difference, mean": "{mean_node_difference:.1%}",
        "Node difference, median": "{median_node_difference:.1%}",
    }
    faults = {
        "node": "Node",
        "link": "Link",
        "peering2": "Peering, of 2",
        "peering5": "Peering, of 5",
    }
    for key, label in faults.items():
        lines[f"{label}: bypassed in ten tries"] = f"{{{key}_bypassed_in_10:.1%}}"
        lines[f"{label}: bypassed with any tag"] = f"{{{key}_bypassed:.1%}}"
    print_figures(list(report.document), report.rows, lines)
