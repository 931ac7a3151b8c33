"""CSV, with commas, semicolons or tabs, and how to tell it from the plain format."""

import csv
import io
import re
from collections.abc import Callable

from manypath.study.formats.plain import plain_rows
from manypath.study.formats.rows import Row, find_header, read_rows
from manypath.study.formats.values import NUMBER, SHEET_ERROR
from manypath.study.network import Network, NetworkError

_SAMPLE = 50  # lines that decide the delimiter
_EXCEL_HINT = re.compile(r'\A"?sep=.?"?$', re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_PLAIN_ONLY = re.compile(r"\s[#{]")  # a comment, or the dictionary of networkx
GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def find_delimiter(text: str, fit: Callable[[list[Row]], tuple[int, ...]]) -> str | None:
    """None for the plain format. Its names may hold commas, so the fit of the rows decides."""
    lines = (line for line in io.StringIO(text) if line.strip() and line.lstrip()[0] != "#")
    sample = "".join(line[:2000] for line, _ in zip(lines, range(_SAMPLE), strict=False))
    fits: dict[str | None, tuple[int, ...]] = {}
    blanks = ("\t", None) if _is_tabbed_sheet(text) else (None, "\t")
    for delimiter in (";", ",", *blanks):  # the first wins a tie
        try:
            rows = delimited_rows(sample, delimiter) if delimiter else plain_rows(sample)
            fits[delimiter] = fit(rows)
        except NetworkError:
            continue
    best = max(fits, key=fits.__getitem__)
    return best if any(fits[best]) else None


def read_delimited(text: str, delimiter: str) -> Network:
    rows = delimited_rows(text, delimiter, whole=True)
    return read_rows(rows, lambda cell: with_decimal_point(cell, delimiter))


def _is_tabbed_sheet(text: str) -> bool:
    """A spreadsheet puts as many tabs on each line, and nothing that only the plain format has."""
    lines = [x for x in _QUOTED.sub("", text).split("\n") if x.strip() and x[0] != "#"]
    return len({x.count("\t") for x in lines}) == 1 and not any(map(_PLAIN_ONLY.search, lines))


def fit_of_links(rows: list[Row]) -> tuple[bool, int, int]:
    """Whether there is a header, how many rows have a cost, and how many are as wide as wanted."""
    start, columns = find_header(rows) or (0, None)
    cost = columns.cost if columns and columns.cost is not None else 2
    widths = [len(rows[start - 1][1])] if columns else [2, 3]
    body = [cells for _, cells in rows[start:] if not cells[0].endswith((",", ";"))]
    costs = [cells[cost].replace(",", ".") for cells in body if len(cells) > cost]
    if columns:  # an empty cell holds its place, which the plain format would give to the next
        costs += ["1" for cells in body if cost < len(cells) <= widths[0] and not cells[cost]]
    return (
        columns is not None and any(len(cells) > 1 for cells in body),
        sum(bool(NUMBER.fullmatch(cell)) for cell in costs),
        sum(len(cells) in widths for cells in body),
    )


def delimited_rows(text: str, delimiter: str, whole: bool = False, trim: bool = True) -> list[Row]:
    """`whole` says that the text is no sample. `trim` drops the empty cells that end a row."""
    # Only a cell that is still open takes in the empty line at the end.
    lines = [*io.StringIO(_EXCEL_HINT.sub("", text)), "\n"]
    reader = csv.reader(
        ("\n" if line[0] == "#" and not SHEET_ERROR.match(line) else line for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows, start = [], 1
    try:
        for record in reader:
            if whole and record and reader.line_num == len(lines):
                raise NetworkError(f"line {start}: a quote is never closed")
            start = reader.line_num + 1
            cells = [" ".join(cell.split()) for cell in record]
            while trim and cells and not cells[-1]:
                cells.pop()
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise NetworkError(f"line {reader.line_num}: {error}") from None
    margin = min((next(at for at, x in enumerate(cells) if x) for _, cells in rows), default=0)
    return [(line, cells[margin:]) for line, cells in rows]


def with_decimal_point(cell: str, delimiter: str) -> str:
    """Where a spreadsheet divides cells by semicolons, its decimal mark is the comma."""
    if GROUPED.fullmatch(cell) and ("," in cell or delimiter == ";"):
        whole, fraction = re.split("[.,]", cell)
        raise NetworkError(
            f"{cell} is ambiguous; write {whole}{fraction}, or {whole}.{fraction}0 for a fraction"
        )
    pointed = cell.replace(",", ".")
    return pointed if NUMBER.fullmatch(pointed) else cell
