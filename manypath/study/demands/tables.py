"""Demands as lines or CSV: a list of `source, target, rate`, or a matrix with a row a source."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from manypath.study.demands.headers import Columns, find_header, trimmed
from manypath.study.demands.matrix import Matrix, router_named
from manypath.study.demands.rates import Notation, looks_like_rate
from manypath.study.formats.delimited import delimited_rows, find_delimiter
from manypath.study.formats.plain import plain_rows
from manypath.study.formats.rows import Row
from manypath.study.network import Network, NetworkError, located

MAX_CELLS = 5_000_000

_UNIT = re.compile(r"[kmgt]?(bps|b/s|bit/s|bit)|[kmgt]|[(\[].*[)\]]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)
_NO_TRAFFIC = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def read_table(text: str, network: Network, matrix: Matrix) -> None:
    delimiter, rows = _rows(text, network)
    header = find_header(rows, network.ids)
    body, columns = rows[header.start :], header.columns
    if not body:
        raise NetworkError("no demands found; write one `source target rate` on each line")
    matrix.notices += header.notices

    def rate_cells() -> Iterator[str]:
        span = slice(columns.rate, columns.rate + 1) if columns else slice(1, None)
        return (cell for _, cells in body for cell in cells[span])

    notation = Notation(delimiter or " ", header.unit or 1, rate_cells)
    if columns is None:
        _read_matrix(rows[header.start - 1], body, notation, network, matrix)
    else:
        heading = rows[header.start - 1][1] if header.start else None
        _read_list(heading, columns, body, notation, network, matrix)
    if header.unit is None:
        _check_scale(network, matrix, headed=header.start > 0)


def _rows(text: str, network: Network) -> tuple[str | None, list[Row]]:
    def fit(rows: list[Row]) -> tuple[int, ...]:
        """Names with commas or spaces in them come out whole under one delimiter only."""
        cells = [cell for _, row in rows for cell in row]
        return (
            sum(len(row) > 2 and any(cell in network.ids for cell in row) for _, row in rows),
            sum(cell in network.ids and not looks_like_rate(cell) for cell in cells),
            sum(len(row) > 2 and any(map(looks_like_rate, row)) for _, row in rows),
            sum(len(row) > 2 for _, row in rows),
        )

    delimiter = find_delimiter(text, fit)
    if len(text) > MAX_CELLS:
        cells = text.count(delimiter) if delimiter else len(text.split(maxsplit=MAX_CELLS))
        if cells > MAX_CELLS:
            raise NetworkError(f"more than the limit of {MAX_CELLS:,} cells")
    if delimiter:
        return delimiter, _without_gaps(delimited_rows(text, delimiter, whole=True, trim=False))
    rows = plain_rows(text)
    for _, row in rows:
        if len(row) == 4 and row[3] not in network.ids and _UNIT.fullmatch(row[3]):
            row[2:] = [" ".join(row[2:])]  # 10 Mbps
    return None, rows


def _without_gaps(rows: list[Row]) -> list[Row]:
    """A column with nothing in it, not even a heading, only sets others apart."""
    gaps = {at for _, cells in rows[-1:] for at, cell in enumerate(cells) if not cell}
    for _, cells in rows:
        if not (gaps := gaps - {at for at, cell in enumerate(cells) if cell}):
            return rows
    return [(line, [x for at, x in enumerate(cells) if at not in gaps]) for line, cells in rows]


def _read_list(
    heading: list[str] | None,
    columns: Columns,
    body: Sequence[Row],
    notation: Notation,
    network: Network,
    matrix: Matrix,
) -> None:
    least = max(columns.source, columns.target, columns.rate) + 1
    most = len(trimmed(heading)) if heading else 3
    line = 0
    try:
        for line, cells in body:  # noqa: B007
            if cells == heading:  # files that were joined
                continue
            if len(cells) > most and any(cells[most:]):
                under = f"under a header of {most}" if heading else "and no header to name them"
                raise NetworkError(f"{len(trimmed(cells))} cells {under}: {_quoted(cells)}")
            if len(cells) < least or not (cells[columns.source] and cells[columns.target]):
                raise NetworkError(f"expected `source target rate`, found {_quoted(cells)}")
            source = router_named(network, cells[columns.source])
            target = router_named(network, cells[columns.target])
            matrix.add(source, target, notation.rate(cells[columns.rate]))
    except NetworkError as error:  # `located` on every row would double the time
        raise NetworkError(f"line {line}: {error}") from None


def _read_matrix(
    heading: Row, body: Sequence[Row], notation: Notation, network: Network, matrix: Matrix
) -> None:
    def router(name: str) -> str | None:
        """None for the totals of a pivot table."""
        if not name:
            raise NetworkError("a router's name is missing")
        if name not in network.ids and _TOTAL.fullmatch(name):
            totals.add(name)
            return None
        return router_named(network, name)

    totals: set[str] = set()
    names = trimmed(heading[1])
    with located(f"line {heading[0]}"):
        targets = [router(name) for name in (names if names[0] in network.ids else names[1:])]
        if twice := [name for name, count in Counter(targets).items() if name and count > 1]:
            raise NetworkError(f"{twice[0]} heads two columns")
    sources = set()
    for line, (name, *cells) in body:
        if trimmed([name, *cells]) == names:  # files that were joined
            continue
        with located(f"line {line}"):
            if not (source := router(name)):
                continue
            sources.add(source)
            if targets[len(cells) :] not in ([], [source]) or any(cells[len(targets) :]):
                raise NetworkError(
                    f"{source} has {len(cells)} cells for {len(targets)} columns; "
                    "write 0 where there is no traffic"
                )
        for target, cell in zip(targets, cells, strict=False):
            if not target or cell in _NO_TRAFFIC or (target == source and not cell[0].isdigit()):
                continue
            try:
                matrix.add(source, target, notation.rate(cell))
            except NetworkError as error:
                raise NetworkError(f"line {line}, column {target}: {error}") from None
    if totals:
        matrix.notices.append(f"the totals under {min(totals)!r} are ignored")
    if silent := [name for name in targets if name and name not in sources]:
        more = f" and {len(silent) - 1} more" if len(silent) > 1 else ""
        matrix.notices.append(f"the matrix has a column but no row for {silent[0]}{more}")


def _check_scale(network: Network, matrix: Matrix, headed: bool) -> None:
    """Bare numbers are bits per second. Those that are far too small were meant otherwise."""
    rates, cables = matrix.rates, network.cables
    if not headed and len(cables) > 1 and len(rates) <= 2 * len(cables):
        costs = Counter[tuple[str, str]]()
        for cable in cables:
            costs[cable.a, cable.b] += cable.cost
            costs[cable.b, cable.a] += cable.reverse_cost
        if all(pair in rates or pair[::-1] in rates for pair in costs) and all(
            rate == network.in_file_units(costs[pair]) for pair, rate in rates.items()
        ):
            raise NetworkError("these are the topology's links and costs, not demands")
    matrix.check_unit(network)


def _quoted(cells: list[str]) -> str:
    return repr(" ".join(cells).strip()[:60])
