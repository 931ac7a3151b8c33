"""`manypath study bgp-xm` and `manypath study table`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.output import print_fields, print_table
from manypath.cli.reporting import (
    Output,
    jobs_option,
    output_options,
    print_figures,
    progress,
    seed_option,
)
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.study.results import Report

_ENCODINGS = ("set", "set-origin-last", "sequence")
_K, _ULMP, _ASN = click.IntRange(1, 64), click.IntRange(0, 255), click.IntRange(1, 2**32 - 1)
_FEW_PAIRS = 100_000  # with no more, starting processes takes longer than it saves

_encoding_option = click.option(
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
    "-k", "--k", "ks", type=_K, multiple=True, default=[5], help="Repeat it.  [default: 5]"
)
@click.option(
    "--ulmp", "ulmps", type=_ULMP, multiple=True, default=[3], help="Repeat it.  [default: 3]"
)
@_encoding_option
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
    """Measure the paths that BGP-XM opens on a graph of ASes, and what they cost."""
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


@click.command()
@click.argument("file", metavar="MRT-FILE", type=click.Path(path_type=Path))
@click.option("-k", "--k", type=_K, default=5, show_default=True, help="The most routes selected.")
@click.option("--ulmp", type=_ULMP, default=3, show_default=True, help="ASes beyond the shortest.")
@_encoding_option
@click.option("--as", "asn", type=_ASN, default=64496, show_default=True, help="Our own AS.")
@click.option(
    "--neighbor", type=_ASN, multiple=True, metavar="AS", help="Only the routes from these ASes."
)
@click.option("--zero-med-is-none", is_flag=True, help="Merge routes with MED 0 and with none.")
@click.option("--prefix", multiple=True, help="Show this prefix's routes instead. Repeat it.")
@output_options
def table(
    file: Path,
    k: int,
    ulmp: int,
    encodings: list[Any],
    asn: int,
    neighbor: tuple[int, ...],
    zero_med_is_none: bool,
    prefix: tuple[str, ...],
    output: Output,
) -> None:
    """Show what BGP-XM would select and advertise, given a real table."""
    from bgpxm.settings import Multipath
    from fib.entries import parse_prefix
    from manypath.study.internet.table import Viewpoint, study_prefixes, study_table

    if prefix and output.plot:
        raise UserError("--plot draws the whole table, so it does not go with --prefix")
    try:
        prefixes = [parse_prefix(text) for text in prefix]
    except ValueError as error:
        raise UserError(f"--prefix: {error}") from None
    view = Viewpoint(asn, Multipath(k, ulmp, zero_med_is_none), encodings, neighbor)
    with progress("Reading") as advance:
        if prefixes:
            report = study_prefixes(file, view, prefixes, advance)
        else:
            report = study_table(file, view, advance)
    output.give(report, _print_prefixes if prefixes else _print_table)


def _print_table(report: "Report") -> None:
    facts = report.document
    overall = {
        "Prefixes": "{prefixes:,}",
        "Routes": "{routes:,} from {neighbors} neighbours",
        "Selected": "{mean_selected:.2f} a prefix, with K={k} and ULMP={ulmp}",
        "Several routes": "{multipath:.1%} of prefixes",
        "Several origins": "{several_origins:.1%} of prefixes",
        "Plain BGP's path": "{mean_plain_length:.2f} ASes long, as advertised",
    }
    print_fields((label, form.format(**facts)) for label, form in overall.items())
    click.echo()
    lines = {
        "Prefixes advertised": "{advertised:,}",
        "Path length, mean": "{mean_length:.2f}",
        "Path length, greatest": "{max_length:.0f}",
        "ASes named, mean": "{mean_ases:.2f}",
        "With an AS_SET": "{with_as_set:.1%}",
        "With the origin hidden": "{origin_hidden:.1%}",
    }
    print_figures(list(facts["encodings"]), report.rows, lines)
    click.echo()
    print_table(("Lost on", "Routes"), facts["lost"].items(), "Every route is selected.")


def _print_prefixes(report: "Report") -> None:
    for number, entry in enumerate(report.document["entries"]):
        click.echo("\n" * bool(number) + entry["prefix"])
        rows = (
            (route["neighbor"], route["as_path"], route["med"], route["reason"] or "selected")
            for route in entry["routes"]
        )
        print_table(("Neighbour", "AS path", "MED", "Fate"), rows)
        click.echo()
        print_table(("Encoding", "Advertised"), entry["advertised"].items())
