"""Draws a report's panels into one file."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from manypath.errors import UserError
from manypath.study.files import check_writable
from manypath.study.results import Panel

_COLUMNS = 3
_SUFFIXES = (".png", ".svg", ".pdf")
_STYLES = ("-", "--", "-.", ":")  # so that curves which coincide all show


def check_plot(path: Path) -> None:
    """Find out before a long run that its plot could not be made."""
    if path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise UserError("--plot needs matplotlib: install manypath's `plot` extra") from None


def plot(panels: Sequence[Panel], path: Path) -> None:
    from matplotlib.figure import Figure

    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = Figure((5 * columns, 3.8 * rows), dpi=110, layout="constrained")
    for number, panel in enumerate(panels, 1):
        _draw(figure.add_subplot(rows, columns, number), panel)
    try:
        figure.savefig(path)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None


def _draw(axes: Any, panel: Panel) -> None:
    for (name, (xs, ys)), style in zip(panel.curves.items(), cycle(_STYLES)):
        shape = {"drawstyle": "steps-post"} if panel.stepped else {}
        marker = "o" if len(xs) < (2 if panel.stepped else 30) else ""
        axes.plot(xs, ys, linestyle=style, marker=marker, markersize=4, label=name, **shape)
    values = [x for xs, _ in panel.curves.values() for x in xs]
    if panel.logarithmic and max(values, default=0) > 20:
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set_xlim(left=min(values))
    elif all(x == round(x) for x in values):
        axes.xaxis.get_major_locator().set_params(integer=True)
    top = max([1, *(y for _, ys in panel.curves.values() for y in ys)])
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, ylim=(-0.02 * top, 1.02 * top))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
