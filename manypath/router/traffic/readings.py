"""What the accounts held at one moment, gathered into the tables of `show traffic`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fib.tables import Account
from manypath.router.service import Json
from manypath.router.traffic.naming import PathName


class Reading(NamedTuple):
    destination: Hashable
    path: Hashable
    rule: int | None
    planned: float | None
    bytes: int
    packets: int
    new_bytes: int  # within the interval, or with none in all
    new_packets: int


def read(accounts: Iterable[Account], before: Mapping[Account, Reading]) -> dict[Account, Reading]:
    readings = {}
    for each in accounts:
        first = before.get(each)
        size, packets = (first.bytes, first.packets) if first else (0, 0)
        counts = each.bytes, each.packets, each.bytes - size, each.packets - packets
        readings[each] = Reading(each.destination, each.path, each.rule, each.share, *counts)
    return readings


def by_plan(destinations: Iterable[list[Reading]]) -> Iterator[list[Reading]]:
    """Join the destinations of one router, which differ by cost, where their plans are the same.

    One that is gone, as after a change of cost, joins the first.
    """
    plans: dict[Hashable, list[Reading]] = {}
    gone: list[Reading] = []
    for readings in destinations:
        if plan := frozenset((x.path, x.planned) for x in readings if x.planned is not None):
            plans.setdefault(plan, []).extend(readings)
        else:
            gone += readings
    first, *others = plans.values() or [[]]
    yield first + gone
    yield from others


def describe_paths(
    readings: Sequence[Reading], seconds: float | None, carriers: Mapping[Hashable, Json]
) -> list[Json]:
    """The usual route comes last. A path that is gone is listed if it carried something."""
    total = sum(reading.new_bytes for reading in readings)
    paths: dict[Hashable, list[Reading]] = {}
    for reading in sorted(readings, key=lambda reading: reading.path is None):
        if reading.path is None or reading.planned is not None or reading.packets:
            paths.setdefault(reading.path, []).append(reading)
    return [
        {
            "usual": path is None,
            **(path if isinstance(path, PathName) else PathName()).describe(),
            **carriers.get(path, {"carrier": None, "landing": None}),
            **describe_counts(parts, seconds),
            "share": sum(part.new_bytes for part in parts) / total if total else None,
            "planned_share": next((x.planned for x in parts if x.planned is not None), None),
        }
        for path, parts in paths.items()
    ]


def describe_counts(readings: Sequence[Reading], seconds: float | None) -> Json:
    counts: Json = {
        "bytes": sum(reading.bytes for reading in readings),
        "packets": sum(reading.packets for reading in readings),
    }
    if seconds:
        counts["bits_per_second"] = 8 * sum(reading.new_bytes for reading in readings) / seconds
        counts["packets_per_second"] = sum(reading.new_packets for reading in readings) / seconds
    return counts
