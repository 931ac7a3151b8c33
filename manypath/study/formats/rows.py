"""Makes a network of rows with a link each, whichever way the file divides them into cells."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from manypath.study.formats.values import (
    CAPACITY_KEYS,
    COST_KEYS,
    NUMBER,
    SHEET_ERROR,
    missing_costs,
    parse_capacity,
    parse_cost,
)
from manypath.study.network import Edge, Network, NetworkError, located

Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells, of which the last is not empty."""

HEADER_WITHIN = 10  # rows; a spreadsheet may have a title above it
_NOUN = "(?:router|node|device|site|end|name|id)?"
SOURCE = re.compile(rf"{_NOUN}(source|src|from|a|1|local){_NOUN}|router|node")
TARGET = re.compile(rf"{_NOUN}(target|dst|dest|destination|to|b|z|2|remote){_NOUN}|neighbou?r")
_UNIT = re.compile("([kmgt])(?:bps|bit|bs|b(?![a-z]))", re.IGNORECASE)
_BARE = re.compile("[a-z12]|(router|node|device|site|end)[abz12]?")


@dataclass(frozen=True, slots=True)
class Columns:
    source: int = 0
    target: int = 1
    cost: int | None = 2
    capacity: int | None = None
    capacity_unit: str = ""
    ignored: tuple[str, ...] = ()


def read_rows(rows: Sequence[Row], number: Callable[[str], str] = str) -> Network:
    """`number` rewrites a cell that should hold one, before it is parsed."""
    start, columns = find_header(rows) or (0, Columns())
    header = rows[start - 1][1] if start else None
    links = [(line, cells) for line, cells in rows[start:] if cells != header]
    if not header and rows and set(COST_KEYS) & {cell.lower() for cell in rows[0][1][:2]}:
        raise NetworkError(f"line {rows[0][0]}: the header must name two routers' columns")
    if not links:
        raise NetworkError("no links found; write one `router router cost` on each line")
    edges = []
    for line, cells in links:
        with located(f"line {line}"):
            if header and len(cells) > len(header):
                raise NetworkError(f"{len(cells)} cells under a header of {len(header)}")
            edges.append(_edge(cells, columns, number))
    notices = missing_costs(sum(not _cell(cells, columns.cost) for _, cells in links), len(links))
    if start > 1:
        notices.append(f"what is above the header on line {rows[start - 1][0]} is ignored")
    if columns.ignored:
        notices.append(f"these columns are ignored: {', '.join(map(repr, columns.ignored))}")
    if not header and any(len(cells) > 3 for _, cells in links):
        notices.append("columns after the third are ignored")
    return Network.build(edges, notices=notices)


def find_header(rows: Sequence[Row]) -> tuple[int, Columns] | None:
    """How many rows come before the first link, and what the columns hold."""
    for count, (_, cells) in enumerate(rows[:HEADER_WITHIN], 1):
        if len(cells) > 2 and NUMBER.fullmatch(cells[2]):
            break
        if (columns := _columns(cells)) and not _is_link(cells, columns, rows):
            return count, columns
    return None


def _is_link(cells: list[str], columns: Columns, rows: Sequence[Row]) -> bool:
    """Routers may be named as columns are, such as src and dst. Then other rows name them too."""
    if columns.cost is not None:
        return False
    named = {cell for _, other in rows if other != cells for cell in other}
    return all(cells[at] in named or len(cells[at]) == 1 for at in (columns.source, columns.target))


def _columns(cells: list[str]) -> Columns | None:
    words = [re.findall(r"[a-z]+|\d+", cell.lower()) for cell in cells]
    names = ["".join(each) for each in words]
    cost, capacity = _headed(words, COST_KEYS), _headed(words, CAPACITY_KEYS)
    others = [at for at, name in enumerate(names) if name and at not in (cost, capacity)]
    source = next((at for at in others if SOURCE.fullmatch(names[at])), None)
    target = next((at for at in others if TARGET.fullmatch(names[at])), None)
    if source is None or target is None:
        if cost is None or cost < 2 or len(others) < 2:
            return None
        source, target = others[:2]
    elif cost is None and _BARE.fullmatch(names[source]) and _BARE.fullmatch(names[target]):
        return None  # routers may well be named a and b, or node1 and node2
    unit = None if capacity is None else _UNIT.search(cells[capacity])
    ignored = tuple(cells[at] for at in others if at not in (source, target))
    return Columns(source, target, cost, capacity, unit[1].lower() if unit else "", ignored)


def _headed(words: list[list[str]], keys: Iterable[str]) -> int | None:
    found = (at for key in keys for at, each in enumerate(words) if {key, key + "s"} & set(each))
    return next(found, None)


def _edge(cells: list[str], columns: Columns, number: Callable[[str], str]) -> Edge:
    source, target = (
        unicodedata.normalize("NFC", _cell(cells, at)) for at in (columns.source, columns.target)
    )
    if not source or not target:
        raise NetworkError(f"expected `router router cost`, found {' '.join(cells)[:60]!r}")
    if failed := SHEET_ERROR.fullmatch(source) or SHEET_ERROR.fullmatch(target):
        raise NetworkError(f"{failed[0]} is a spreadsheet's error, not a router")
    if source == target:
        raise NetworkError(f"{source[:60]!r} is linked to itself")
    cost, rate = (number(_cell(cells, at)) for at in (columns.cost, columns.capacity))
    capacity = parse_capacity(rate + columns.capacity_unit if NUMBER.fullmatch(rate) else rate)
    return Edge(source, target, parse_cost(cost) if cost else Fraction(1), capacity)


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""
