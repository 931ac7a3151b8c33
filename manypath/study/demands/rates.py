"""Rates as people write them: with or without a unit, and in their own country's notation."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from manypath.study.formats.delimited import with_decimal_point
from manypath.study.formats.values import PREFIXES, bits_per_second
from manypath.study.network import NetworkError

_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_FIGURES = re.compile(r"([+-]?[\d.,]*)(.*)", re.DOTALL)
_RATE_LIKE = re.compile(r"[+-]?[.,]?\d[\d., ]*+(e[+-]?\d+)? ?[kmgt]?(b[a-z/]{0,5})?", re.IGNORECASE)
_BYTES = re.compile(r"(?i:byte|octet)|(?<![A-Za-z])[kKMGT]?i?B(ps|/s)|(?<![A-Za-z])[kKMGT]i?B\b")
_NO_RATE = re.compile(
    r"packet|(?<![a-z])[km]?pps|%|percent|[kmgt]ib(ps|it|/s)|(/|per ?)(min|h|day|month)"
)
_UNIT = re.compile(
    r"(?<![a-z])(?:([kmgt]?)(?:bps|b/s|bit)|([kmgt])b(?![a-z])|(kilo|mega|giga|tera)bit)"
    r"|(?<![^ _(\[])([kmgt])[)\]]?$|([kmgt])bps"
)
_SPACED = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")  # as in 1 250 000
_WORD_START = re.compile(r"(?<=[a-z]{2})(?=[KMGT][bB])")  # as in rateMbit
# Numbers that can be read in one way only, by their decimal mark.
_TELLING = {
    mark: re.compile(
        rf"(0|\d{{4,}})[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}})"
        rf"|\d{{1,3}}([{group}]\d{{3}})+([{group}]\d{{3}}|[{mark}]\d+)"
    )
    for mark, group in (".,", ",.")
}
_GROUPS = {
    mark: re.compile(rf"[+-]?([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{mark}]\d+)?")
    for mark, group in (".,", ",.")
}


def looks_like_rate(text: str) -> bool:
    return bool(_RATE_LIKE.fullmatch(text) or _NOT_FINITE.fullmatch(text))


def parse_rate(text: str, unit: float = 1) -> float:
    """Bits per second. It may be negative or not finite, which the matrix refuses by name."""
    if "B" in text and is_in_bytes(text):
        raise NetworkError(f"the rate {text[:40]!r} is in bytes; give bits, as in 10M or 10Mbps")
    rate = bits_per_second(text, unit)
    if rate is not None:
        return rate
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    if not text:
        raise NetworkError("the rate is missing")
    raise NetworkError(f"{text[:40]!r} is not a rate such as 2.5e8 or 250M")


def unit_in(heading: str) -> float | None:
    """The unit that a heading such as `rate (Mbit/s)` names, in bits per second."""
    unit = _UNIT.search(_WORD_START.sub(" ", heading).lower())
    return PREFIXES[unit[unit.lastindex or 0][:1]] if unit else None


def is_in_bytes(text: str) -> bool:
    return bool(_BYTES.search(_WORD_START.sub(" ", text)))


def check_unit(heading: str) -> None:
    if is_in_bytes(heading) or _NO_RATE.search(heading.lower()):
        raise NetworkError(
            f"{heading[:40]!r} is not in bits per second; convert it, and write a unit like Mbps"
        )


class Notation:
    """Reads one table's rates. Whether 1,500 is 1500 or 1.5, its other `cells` may tell."""

    def __init__(self, delimiter: str, unit: float, cells: Callable[[], Iterable[str]]) -> None:
        self._delimiter, self._unit, self._cells = delimiter, unit, cells

    def rate(self, cell: str) -> float:
        if " " in cell:
            cell = _SPACED.sub("", cell)
        if "," in cell or cell.count(".") > (self._delimiter != ";"):
            figures, rest = _split(cell)
            if self._mark and _GROUPS[self._mark].fullmatch(figures):
                figures = figures.replace("." if self._mark == "," else ",", "").replace(",", ".")
            else:
                figures = with_decimal_point(figures, self._delimiter)
            cell = figures + rest
        return parse_rate(cell, self._unit)

    @cached_property
    def _mark(self) -> str | None:
        numbers = {_split(cell)[0] for cell in self._cells()}
        marks = [mark for mark, form in _TELLING.items() if any(map(form.fullmatch, numbers))]
        return marks[0] if len(marks) == 1 else None


def _split(cell: str) -> tuple[str, str]:
    parts = _FIGURES.fullmatch(cell)
    assert parts
    return parts[1], parts[2]
