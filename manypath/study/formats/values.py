"""Costs and capacities as files write them, and the names that they go by."""

import re
from fractions import Fraction

from manypath.study.network import NetworkError

COST_KEYS = ("cost", "metric", "weight")
CAPACITY_KEYS = ("capacity", "bandwidth", "linkspeedraw", "bw")

NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,20})?|\.\d{1,20})([eE][+-]?\d{1,2})?", re.ASCII)
SHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:DIV/0|NULL|NUM|REF|VALUE)!)")
"""What a failed formula leaves in its cell. It is neither a comment nor a name."""

_RATE = re.compile(
    rf"(?P<number>{NUMBER.pattern}) ?(?P<unit>(?P<prefix>[kmgt]?)(bps|b/s|bit/s|bit)?)"
)
PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def parse_cost(text: str) -> Fraction:
    if not NUMBER.fullmatch(text):
        raise NetworkError(f"the cost {text[:40]!r} is not a number such as 10 or 2.5")
    cost = Fraction(text)
    if cost <= 0:
        raise NetworkError(f"the cost {text} must be above zero")
    return cost


def parse_capacity(text: str) -> float | None:
    """Bits per second. Nothing, or 0, says that the capacity is not known."""
    if not text:
        return None
    rate = bits_per_second(text)
    if rate is None or text.startswith("-"):
        raise NetworkError(f"the capacity {text[:40]!r} is not a rate such as 1e9 or 10G")
    return rate or None


def bits_per_second(text: str, unit: float = 1) -> float | None:
    """None for what is no rate. `unit` is that of a number which has none of its own."""
    if not (rate := _RATE.fullmatch(text.lower())):
        return None
    return float(rate["number"]) * (PREFIXES[rate["prefix"]] if rate["unit"] else unit)


def missing_costs(missing: int, links: int) -> list[str]:
    return [f"{missing} of {links} links have no cost, and count as 1"] if missing else []
