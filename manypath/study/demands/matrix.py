"""The demand matrix, and the checks that hold wherever it comes from."""

import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from manypath.study.network import Network, NetworkError

MAX_RATE = 1e18  # bits per second
_TINY = 1e-4  # of the least capacity


@dataclass(frozen=True)
class Demands:
    rates: Mapping[tuple[str, str], float]  # (source, target): bits per second, above zero
    notices: tuple[str, ...] = ()  # what the reader had to assume


class Matrix:
    """Collects what a reader finds."""

    def __init__(self) -> None:
        self.rates: dict[tuple[str, str], float] = {}
        self.notices: list[str] = []
        self._repeats: list[tuple[str, str]] = []
        self._local = 0

    def add(self, source: str, target: str, rate: float) -> None:
        if not 0 <= rate <= MAX_RATE:
            raise NetworkError(f"the rate from {source} to {target} is {_fault(rate)}")
        if not rate:
            return
        pair = source, target
        if source == target:
            self._local += 1
        elif pair in self.rates:
            self.rates[pair] += rate
            self._repeats.append(pair)
        else:
            self.rates[pair] = rate

    def check_unit(self, network: Network) -> None:
        least = min((cable.capacity for cable in network.cables if cable.capacity), default=0)
        if self.rates and (largest := max(self.rates.values())) < least * _TINY:
            self.notices.append(
                f"the largest demand is only {largest:g} bit/s; if another unit is meant, "
                "write it after each rate (10M) or in the header (Mbps)"
            )

    def demands(self) -> Demands:
        if not self.rates:
            raise NetworkError("no traffic: no rate from one router to another is above zero")
        notices = list(self.notices)
        if self._repeats:
            (source, target), more = self._repeats[0], len(set(self._repeats)) - 1
            others = f", as do those of {more:,} more pair{'s' * (more > 1)}" if more else ""
            notices.append(f"the repeated demands from {source} to {target} add up{others}")
        if self._local:
            many = f"{self._local:,} demands" if self._local > 1 else "1 demand"
            notices.append(f"traffic from a router to itself crosses no link: {many} ignored")
        return Demands(self.rates, tuple(notices))


def router_named(network: Network, text: str) -> str:
    if text not in network.ids:
        text = unicodedata.normalize("NFC", text)
        network.id_of(text)
    return text


def _fault(rate: float) -> str:
    if math.isnan(rate):
        return "not a number (NaN)"
    if rate < 0:
        return "negative"
    return "infinite" if math.isinf(rate) else f"above the limit of {MAX_RATE:g} bit/s"
