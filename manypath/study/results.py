"""What a study gives back: rows of figures, and the curves behind them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Row: TypeAlias = dict[str, Any]
Curve: TypeAlias = tuple[Sequence[float], Sequence[float]]

Progress: TypeAlias = Callable[[int, int], None]
"""Is told how many steps are done, and of how many."""


def quietly(done: int, total: int) -> None:
    """For a caller who does not follow progress."""


@dataclass(frozen=True)
class Panel:
    """One plot."""

    x_label: str
    y_label: str
    curves: Mapping[str, Curve]
    logarithmic: bool = False  # the x axis
    stepped: bool = True


@dataclass(frozen=True)
class Report:
    document: Row  # as --json prints it
    rows: Sequence[Row]  # as --csv prints them
    panels: Sequence[Panel]
    notices: Sequence[str] = ()


@dataclass
class Tally:
    """How often each value was seen. Millions of pairs share few values. Empty, it gives None."""

    counts: Counter[float] = field(default_factory=Counter)

    @classmethod
    def of(cls, values: ArrayLike) -> "Tally":
        distinct, counts = np.unique(np.asarray(values, float), return_counts=True)
        return cls(Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True))))

    def __iadd__(self, other: "Tally") -> "Tally":
        self.counts.update(other.counts)
        return self

    @property
    def total(self) -> int:
        return self.counts.total()

    @property
    def greatest(self) -> float | None:
        return max(self.counts, default=None)

    @property
    def mean(self) -> float | None:
        return self._average(value * count for value, count in self.counts.items())

    @property
    def deviation(self) -> float | None:
        if (mean := self.mean) is None:
            return None
        # hypot, as the square of a number of paths can be too much for a float.
        spreads = ((value - mean) * math.sqrt(count) for value, count in self.counts.items())
        return math.hypot(*spreads) / math.sqrt(self.total)

    def share_above(self, bar: float) -> float | None:
        return self._average(count for value, count in self.counts.items() if value > bar)

    def quantile(self, share: float) -> float | None:
        return next((value for value, seen in zip(*self.cdf(), strict=True) if seen >= share), None)

    def cdf(self) -> Curve:
        values = sorted(self.counts)
        return values, (np.cumsum([self.counts[x] for x in values]) / max(self.total, 1)).tolist()

    def ccdf(self) -> Curve:
        values, shares = self.cdf()
        return values, [1 - share for share in shares]

    def _average(self, terms: Iterable[float]) -> float | None:
        return math.fsum(terms) / self.total if self.counts else None


def named_rows(key: str, document: Mapping[str, Row]) -> list[Row]:
    return [{key: name, **figures} for name, figures in document.items()]
