"""Runs benchmarks. Benchmark `a-b` is `bench/cases/a_b.py`, with a function `run`.

`run(scale, rounds)` yields Comparisons. `rounds` is None unless the user set it.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

import click

from bench import cases
from bench.measure import Comparison, Unavailable, beside_a_tenth
from manypath.cli.output import json_option, notice, print_json, print_table

NAMES = [module.name.replace("_", "-") for module in pkgutil.iter_modules(cases.__path__)]
SIZED = {"bgp-table", "ospf-start", "ospf-change", "paths", "mara", "deflections"}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--scale", default=1.0, help="The size of the job; 0.1 is a tenth.")
@click.option("--rounds", type=click.IntRange(1), help="How often each side runs.")
@click.option("--growth", is_flag=True, help="Also run a tenth of each job that has a size.")
@json_option
def main(
    names: tuple[str, ...], scale: float, rounds: int | None, growth: bool, as_json: bool
) -> None:
    """Run the named benchmarks, or all of them, each beside its peer."""
    report: list[dict[str, Any]] = []
    for name in names or NAMES:
        notice(f"running {name}")
        try:
            for size, comparison in _run(name, scale, rounds, growth and name in SIZED):
                report.append({"name": name, "scale": size, **asdict(comparison)})
                if not as_json:
                    _print(name, comparison)
        except Unavailable as reason:
            notice(f"skipped {name}: {reason}")
            report.append({"name": name, "skipped": str(reason)})
    if as_json:
        print_json({"benchmarks": report})


def _run(
    name: str, scale: float, rounds: int | None, growth: bool
) -> Iterator[tuple[float, Comparison]]:
    case = importlib.import_module(f"bench.cases.{name.replace('-', '_')}")
    tenths = list(case.run(scale / 10, rounds)) if growth else []
    yield from ((scale / 10, comparison) for comparison in tenths)
    for comparison, tenth in zip_longest(case.run(scale, rounds), tenths):
        yield scale, beside_a_tenth(comparison, tenth) if tenth else comparison


def _print(name: str, comparison: Comparison) -> None:
    click.echo(f"\n{name}: {comparison.work} (medians of {comparison.rounds})")
    figures = list({figure: None for side in comparison.medians.values() for figure in side})
    print_table(
        ["", *figures],
        [
            [side, *(_short(medians.get(figure)) for figure in figures)]
            for side, medians in comparison.medians.items()
        ],
    )
    for target in comparison.targets:
        subject = " / ".join(filter(None, [target["side"], target["peer"]]))
        bounds = [
            f"{bound.replace('_', ' ')} {target[bound]:g}"
            for bound in ("at_most", "at_least")
            if target[bound] is not None
        ]
        verdict = {True: ": met", False: ": MISSED", None: ""}[target["met"]]
        goal = f" (target {' and '.join(bounds)}{verdict})" if bounds else ""
        click.echo(f"  {target['figure']}, {subject}: {_short(target['value'])}{goal}")
    click.echo()


def _short(value: float | None) -> float | None:
    return None if value is None else round(value) if value >= 1000 else float(f"{value:.3g}")


main(prog_name="scripts/bench")
