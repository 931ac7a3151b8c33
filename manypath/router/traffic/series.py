"""The traffic metrics: a bounded number of series, none of which ever goes back."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from fib.entries import format_address
from fib.tables import Account
from manypath.router.service import Metric
from manypath.router.traffic.naming import deliverers

MAX_SERIES = 500
"""Of each metric, besides the one that takes the rest."""

_REST = {"rule": "other", "destination": "other", "path": "other"}


@dataclass(eq=False, slots=True)
class _Series:
    labels: dict[str, str]
    bytes: int = 0
    packets: int = 0


class TrafficSeries:
    """Several accounts may feed one series, and they come and go, so it adds up their growth."""

    def __init__(self) -> None:
        self._series: dict[Hashable, _Series] = {}
        self._rest = _Series(_REST)
        self._seen: dict[Account, tuple[_Series, int | None, int, int]] = {}

    def metrics(self, accounts: Iterable[Account]) -> Iterator[Metric]:
        self._add(accounts)
        for series in (*self._series.values(), *[self._rest] * bool(self._rest.packets)):
            for unit, count in (("bytes", series.bytes), ("packets", series.packets)):
                text = f"IP {unit} that matched a steer rule, by path"
                yield Metric(f"traffic_{unit}_total", text, count, series.labels)

    def _add(self, accounts: Iterable[Account]) -> None:
        before, self._seen = self._seen, {}
        for account in accounts:
            if account.packets:
                series, rule, size, packets = before.get(account) or (self._rest, None, 0, 0)
                if rule != account.rule or (series is self._rest and self._has_room):
                    series = self._find(account)
                series.bytes += account.bytes - size
                series.packets += account.packets - packets
                self._seen[account] = series, account.rule, account.bytes, account.packets
        fed = {seen[0] for seen in self._seen.values()}
        self._series = {key: series for key, series in self._series.items() if series in fed}

    @property
    def _has_room(self) -> bool:
        return len(self._series) < MAX_SERIES

    def _find(self, account: Account) -> _Series:
        routers = deliverers(account.destination)
        key = account.rule, routers, account.path
        if key not in self._series and self._has_room:
            self._series[key] = _Series(
                {
                    "rule": str((account.rule or 0) + 1),
                    "destination": " ".join(map(format_address, routers)) or "bgp",
                    "path": str(account.path or "usual"),
                }
            )
        return self._series.get(key, self._rest)
