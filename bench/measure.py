"""What a benchmark is: sides that run in turn, and targets on the ratios of their medians."""

import gc
import os
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tests.shared_data import shared

OURS = "manypath"
A_TENTH = "manypath at a tenth"


class Unavailable(Exception):
    """The benchmark cannot run here: it lacks root, a program or its data."""


def data_set(relative: str) -> Path:
    def give_up(reason: str) -> None:
        raise Unavailable(reason)

    return shared(relative, give_up)


@dataclass(frozen=True)
class Sample:
    figures: Mapping[str, float]  # named with their unit, as in `cpu_s` or `memory_mb`
    result: Any = None  # what the side arrived at; equal for all sides, or the benchmark fails


@dataclass(frozen=True)
class Target:
    """A bound on `side`'s figure divided by `peer`'s or, with no peer, on the figure itself."""

    figure: str
    peer: str | None = None
    at_most: float | None = None
    at_least: float | None = None
    side: str = OURS


@dataclass(frozen=True)
class Comparison:
    work: str
    medians: Mapping[str, Mapping[str, float]]
    rounds: int
    targets: list[dict[str, Any]] = field(default_factory=list)


def compare(
    work: str, sides: Mapping[str, Callable[[], Sample]], targets: Iterable[Target], rounds: int
) -> Comparison:
    """Run the sides in turn, so that a machine whose speed drifts treats them alike."""
    samples: dict[str, list[Sample]] = {side: [] for side in sides}
    for _ in range(rounds):
        for side, run in sides.items():
            samples[side].append(run())
        results = {side: taken[-1].result for side, taken in samples.items()}
        if any(result != next(iter(results.values())) for result in results.values()):
            raise AssertionError(f"{work}: the sides disagree: {str(results)[:2000]}")
    medians = {
        side: {name: statistics.median(s.figures[name] for s in taken) for name in taken[0].figures}
        for side, taken in samples.items()
    }
    return Comparison(work, medians, rounds, [_judge(target, medians) for target in targets])


def beside_a_tenth(whole: Comparison, tenth: Comparison) -> Comparison:
    """Add our figures for a tenth of the job. Time and memory may grow no faster than it does."""
    small = tenth.medians[OURS]
    medians = {**whole.medians, A_TENTH: small}
    growing = [Target(x, A_TENTH, at_most=10) for x in small if x.endswith(("_s", "_ms", "_mb"))]
    targets = [*whole.targets, *(_judge(target, medians) for target in growing)]
    return Comparison(whole.work, medians, whole.rounds, targets)


def _judge(target: Target, medians: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    value: float | None = medians[target.side][target.figure]
    if target.peer and value is not None:
        divisor = medians[target.peer][target.figure]
        value = value / divisor if divisor else None
    met = None
    if value is not None and (target.at_most, target.at_least) != (None, None):
        met = (target.at_most is None or value <= target.at_most) and (
            target.at_least is None or value >= target.at_least
        )
    return vars(target) | {"value": value, "met": met}


def timed(call: Callable[[], Any], digest: Callable[[Any], Any] = lambda result: result) -> Sample:
    """The CPU time of a call in this process. `digest` makes its result comparable, untimed."""
    gc.collect()
    start = time.process_time()
    result = call()
    return Sample({"cpu_s": time.process_time() - start}, digest(result))


def family(pid: int) -> list[int]:
    """A process and all of its descendants."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(p for task in tasks for c in task.read_text().split() for p in family(int(c)))]


def cpu_seconds(pids: Iterable[int]) -> float:
    """User and system time so far, with that of children that have ended."""
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(ticks) for stat in stats for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pids: Iterable[int]) -> float:
    """The sum of the processes' peak resident sizes."""
    lines = (line for pid in pids for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6
