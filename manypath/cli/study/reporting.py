"""What the studies' commands share: progress, and results as a table, JSON, CSV or a plot."""

import csv
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.output import json_option, notice, print_json, print_table
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.study.results import Progress, Report, Row

_QUIET_SECONDS = 10  # between lines of progress, where standard error is no terminal

seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="For all that is drawn."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), help="Processes to work in.  [default: one a core]"
)


@dataclass(frozen=True)
class Output:
    as_json: bool
    as_csv: bool
    plot: Path | None

    def give(self, report: "Report", print_text: Callable[["Report"], None]) -> None:
        for remark in report.notices:
            notice(remark)
        if self.as_json:
            print_json(report.document)
        elif self.as_csv:
            _print_csv(report.rows)
        else:
            print_text(report)
        if self.plot:
            from manypath.study.plots import plot

            plot(report.panels, self.plot)


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --json, --csv and --plot, which the command receives as `output`."""

    @json_option
    @click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
    @click.option(
        "--plot",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Also draw the results, as .png, .svg or .pdf.",
    )
    @wraps(command)
    def checked(as_json: bool, as_csv: bool, plot: Path | None, **arguments: Any) -> None:
        if as_json and as_csv:
            raise UserError("give --json or --csv, not both")
        if plot:
            from manypath.study.plots import check_plot

            check_plot(plot)
        command(output=Output(as_json, as_csv, plot), **arguments)

    return checked


@contextmanager
def progress(what: str) -> Iterator["Progress"]:
    """A bar on a terminal; otherwise a line now and then. Both go to standard error."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def say(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS and done < total:
            last = time.monotonic()
            notice(f"{what}: {done / total:.0%}")

    yield say


def print_figures(headers: Sequence[str], rows: Sequence["Row"], lines: Mapping[str, str]) -> None:
    """A column for each row. `lines` gives each line's label, and a format over a row's keys."""
    cells = [[_formatted(form, row) for row in rows] for form in lines.values()]
    widths = [max(map(len, column)) for column in zip(headers, *cells, strict=True)]
    print_table(
        ["", *map(str.rjust, headers, widths)],
        ([label, *map(str.rjust, line, widths)] for label, line in zip(lines, cells, strict=True)),
    )


def _formatted(form: str, row: "Row") -> str:
    try:
        return form.format_map({key: value for key, value in row.items() if value is not None})
    except KeyError:
        return "-"


def _print_csv(rows: Sequence["Row"]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows(row.keys() for row in rows[:1])
    writer.writerows(map(_inert, row.values()) for row in rows)


def _inert(value: Any) -> Any:
    """A spreadsheet would run a name that looks like a formula, and end its row at a return."""
    if not isinstance(value, str):
        return value
    text = value if value.isprintable() else repr(value)[1:-1]
    return f"'{text}" if text.startswith(tuple("=+-@")) else text
