"""`manypath study table`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.output import print_fields, print_table
from manypath.cli.study.bgp_xm import K_RANGE, ULMP_RANGE, encoding_option
from manypath.cli.study.reporting import Output, output_options, print_figures, progress
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.study.results import Report

_ASN = click.IntRange(1, 2**32 - 1)


@click.command()
@click.argument("file", metavar="MRT-FILE", type=click.Path(path_type=Path))
@click.option(
    "-k", "--k", type=K_RANGE, default=5, show_default=True, help="The most routes selected."
)
@click.option(
    "--ulmp", type=ULMP_RANGE, default=3, show_default=True, help="ASes beyond the shortest."
)
@encoding_option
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
    """Show what BGP-XM would select and advertise on a real table."""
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
