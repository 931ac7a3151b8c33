"""`manypath study bgp-xm`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.study.reporting import (
    Output,
    jobs_option,
    output_options,
    print_figures,
    progress,
    seed_option,
)

if TYPE_CHECKING:
    from manypath.study.results import Report

_ENCODINGS = ("set", "set-origin-last", "sequence")
K_RANGE, ULMP_RANGE = click.IntRange(1, 64), click.IntRange(0, 255)
_FEW_PAIRS = 100_000  # with no more, starting processes takes longer than it saves

encoding_option = click.option(
    "--encoding",
    "encodings",
    multiple=True,
    type=click.Choice(_ENCODINGS),
    default=_ENCODINGS,
    callback=lambda _context, _option, values: list(dict.fromkeys(values)),
    help="How selected paths are merged. Repeat it.  [default: all three]",
)


@click.command("bgp-xm")
@click.argument("file", metavar="AS-RELATIONSHIPS", type=click.Path(path_type=Path))
@click.option(
    "-k", "--k", "ks", type=K_RANGE, multiple=True, default=[5], help="Repeat it.  [default: 5]"
)
@click.option(
    "--ulmp", "ulmps", type=ULMP_RANGE, multiple=True, default=[3], help="Repeat it.  [default: 3]"
)
@encoding_option
@click.option(
    "--deploy",
    multiple=True,
    default=["all"],
    metavar="WHO",
    help="all, none, transit, tier1, top:N or AS numbers, with commas or repeated.  [default: all]",
)
@click.option(
    "--destinations",
    type=click.IntRange(0),
    default=100,
    show_default=True,
    help="How many ASes to draw as destinations; 0 for all.",
)
@click.option("--to", multiple=True, metavar="AS", help="A destination, in place of drawn ones.")
@seed_option
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster of this scheduler.")
@output_options
def bgp_xm(
    file: Path,
    ks: tuple[int, ...],
    ulmps: tuple[int, ...],
    encodings: list[Any],
    deploy: tuple[str, ...],
    destinations: int,
    to: tuple[str, ...],
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    output: Output,
) -> None:
    """Measure BGP-XM's paths and their cost on a graph of ASes."""
    from bgpxm.settings import Multipath
    from manypath.study.internet.diversity import draw_origins, study_bgp_xm
    from manypath.study.internet.relationships import load_relationships
    from manypath.study.workers import Workers, usable_cores

    graph = load_relationships(file)
    deploying = graph.deploying(",".join(deploy).replace(",", " ").split())
    origins = sorted(set(map(graph.node_of, to))) or draw_origins(graph, destinations, seed)
    settings = list(dict.fromkeys(Multipath(k, ulmp) for k in ks for ulmp in ulmps))
    jobs = jobs or (usable_cores() if graph.size * len(origins) > _FEW_PAIRS else 1)
    with progress("Destinations") as advance:
        workers = Workers(jobs, scheduler, advance)
        report = study_bgp_xm(graph, origins, deploying, settings, encodings, seed, workers)
    output.give(report, _print_bgp_xm)


def _print_bgp_xm(report: "Report") -> None:
    lines = {
        "K, ULMP": "{k}, {ulmp}",
        "Pairs with an alternative path": "{with_alternative:.1%}",
        "Pairs with 100 or more": "{with_100_alternatives:.1%}",
        "Paths, mean": "{mean_paths:.1f}",
        "Paths, median": "{median_paths:.0f}",
        "Paths, 90th percentile": "{p90_paths:.0f}",
        "Pairs with a disjoint path": "{with_disjoint:.1%}",
        "Stretch, mean": "{mean_stretch:.2f}",
        "Stretch above 5 ASes": "{stretch_above_5:.1%}",
        "Table growth": "{table_growth:.2f}",
        "Advertised path, length": "{mean_advertised_length:.2f}",
        "Advertised path, ASes named": "{mean_advertised_ases:.2f}",
    }
    print_figures([row["encoding"] for row in report.rows], report.rows, lines)
    facts = report.document
    click.echo(
        f"\n{facts['deploying']:,} of {facts['ases']:,} ASes run BGP-XM. "
        f"Destinations: {len(facts['destinations']):,}. Pairs: {report.rows[0]['pairs']:,}, "
        f"and {facts['pairs_without_route']:,} with no route."
    )
