"""Tells from a table's first rows whether it is a list or a matrix, and what its columns hold."""

import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass

from manypath.study.demands.rates import check_unit, is_in_bytes, looks_like_rate, unit_in
from manypath.study.formats.rows import HEADER_WITHIN, SOURCE, TARGET, Row
from manypath.study.formats.values import COST_KEYS
from manypath.study.network import NetworkError, located

_RATE_WORDS = {"rate", "demand", "traffic", "load", "volume", "value", "bitrate", "throughput"}
_RATE_WORDS |= {"bandwidth", "bw"}
_LINK_WORDS = {*COST_KEYS, "capacity"}
_SOURCE = re.compile(rf"{SOURCE.pattern}|(origin|ingress)(router|node|pop)?|s|o")
_TARGET = re.compile(rf"{TARGET.pattern}|(egress|sink)(router|node|pop)?|t|d")


@dataclass(frozen=True, slots=True)
class Columns:
    source: int = 0
    target: int = 1
    rate: int = 2


@dataclass(frozen=True, slots=True)
class Header:
    start: int = 0  # how many rows come before the first demand
    columns: Columns | None = Columns()  # None for a matrix
    unit: float | None = None  # bits per second
    notices: tuple[str, ...] = ()


def find_header(rows: Sequence[Row], routers: Container[str]) -> Header:
    for at, (line, padded) in enumerate(rows[:HEADER_WITHIN]):
        cells = trimmed(padded)
        known = [unicodedata.normalize("NFC", cell) in routers for cell in cells]
        notices = [f"what is above the header on line {line} is ignored"] if at else []
        with located(f"line {line}"):
            if _heads_matrix(cells, known, rows[at + 1 :]):
                columns, heading = None, "" if known[0] else cells[0]
                _check_corner(heading)
            elif _is_demand(cells, known):
                break
            elif columns := _columns(cells, known, notices):
                heading = cells[columns.rate]
            else:
                continue
            check_unit(heading)
        unit = unit_in(heading) or _unit_above(rows[:at], notices)
        if unit is None and columns and set(_words(heading)) - _RATE_WORDS:
            notices.append(f"the column {heading[:40]!r} is taken for rates in bit/s")
        return Header(at + 1, columns, unit, tuple(notices))
    return Header()


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while not cells[end - 1]:
        end -= 1
    return cells[:end]


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", cell.lower())


def _is_demand(cells: list[str], known: list[bool]) -> bool:
    return any(map(looks_like_rate, cells[2:3])) and (any(known) or len(cells) == 3)


def _heads_matrix(cells: list[str], known: list[bool], below: Sequence[Row]) -> bool:
    """Routers may be named as columns are (a, b) or as rates are (1, 2): the rows below tell."""
    if len(cells) < 2 or not below:
        return False
    first = below[0][1]
    if all(known):  # no corner
        return len(first) > len(cells) and (
            len(trimmed(first)) > len(cells) or not any(map(looks_like_rate, cells))
        )
    if known[0] or len(cells) < 3:
        return False
    labels = [row[0] for _, row in below[: len(cells)]]
    may_be_demand = len(cells) == 3 and cells[0] and looks_like_rate(cells[2])
    if all(known[1:]):
        # A list of numbered routers looks the same if its first source is mistyped.
        return not may_be_demand or sorted(labels) == sorted(cells[1:])
    # Some name is wrong. It is still a matrix if its rows are named as its columns are.
    named_alike = {x.casefold() for x in labels} & {x.casefold() for x in cells[1:]}
    rates = [cell in ("", "-") or looks_like_rate(cell) for cell in first[1:3]]
    return bool(named_alike) and all(rates) and not may_be_demand


def _check_corner(corner: str) -> None:
    if (words := _words(corner)) and len(words[0]) > 1 and _TARGET.fullmatch(words[0]):
        raise NetworkError(
            f"the corner {corner[:40]!r} suggests a row for each target; "
            "give a row for each source, and leave the corner empty"
        )


def _columns(cells: list[str], known: list[bool], notices: list[str]) -> Columns | None:
    words = [_words(cell) for cell in cells]
    named = [at for at, cell in enumerate(cells) if cell]
    if len(named) < 3:
        return None
    source = next((at for at in named if _SOURCE.fullmatch("".join(words[at]))), None)
    target = next((at for at in named if _TARGET.fullmatch("".join(words[at]))), None)
    rates = [
        at
        for at in named
        if at not in (source, target)
        and not _LINK_WORDS & set(words[at])
        and (_RATE_WORDS & set(words[at]) or unit_in(cells[at]))
        and not known[at]
    ]
    if not rates and any(known[:2]) and not _LINK_WORDS & set(words[named[2]]):
        return None  # a demand between routers named a and b, with a mistake in its rate
    if source is None or target is None:
        if len(named) != 3 or rates not in ([], named[2:]) or any(known):
            return None
        source, target = named[:2]
        if _TARGET.fullmatch("".join(words[source])) or _SOURCE.fullmatch("".join(words[target])):
            source, target = target, source
        notices.append(f"traffic is taken to go from {cells[source]!r} to {cells[target]!r}")
    others = [at for at in named if at not in (source, target)]
    rate = _rate_column(cells, others, rates)
    if ignored := [repr(cells[at]) for at in others if at != rate]:
        notices.append(f"these columns are ignored: {', '.join(ignored)}")
    return Columns(source, target, rate)


def _rate_column(cells: list[str], others: list[int], rates: list[int]) -> int:
    of_links = [cells[at] for at in others if _LINK_WORDS & set(_words(cells[at]))]
    if of_links and all({"bandwidth", "bw"} & set(_words(cells[at])) for at in rates):
        raise NetworkError(
            f"the column {of_links[0][:40]!r} makes this a topology, not demands; "
            "their header is `source, target, rate`"
        )
    # In `demand, source, target, Mbps` the first column only numbers the demands.
    likely = [at for at in rates if unit_in(cells[at]) or _words(cells[at]) != ["demand"]]
    likely = likely or rates or others
    if len(likely) > 1:
        choices = " or ".join(repr(cells[at][:40]) for at in likely[:4])
        raise NetworkError(f"the rates could be {choices}; keep one, and head it `rate`")
    return likely[0]


def _unit_above(titles: Sequence[Row], notices: list[str]) -> float | None:
    for line, cells in titles:
        title = " ".join(trimmed(cells)).strip()
        unit = unit_in(title + ".")  # a lone letter, as in "Plan G", is no unit here
        if unit or is_in_bytes(title):
            with located(f"line {line}"):
                check_unit(title)
            notices[0] += f", but for the unit on line {line}"
            return unit
    return None
