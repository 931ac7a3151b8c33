"""`manypath balance` on REPETITA's ISP maps, as a whole command, beside choosing by degree.

`over_optimum` is the busiest link's load over the least that any routing could reach. The gravity
matrices are drawn here, from seeds that took no part in tuning the search.
"""

import random
import statistics
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from bench.measure import OURS, Comparison, Sample, Target, compare, data_set
from bench.offline.command import run_command
from manypath.study.readers import load

BY_DEGREE = "by degree"
SMALL = ("rf1755", "rf3967", "rf1221")
SPRINT = "rf1239"
PARTS = {5: "a fifth", 10: "a tenth", 20: "a twentieth"}
FIRST_SEED = 1001


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    """`scale` says how many gravity matrices each map gets."""
    seeds = range(FIRST_SEED, FIRST_SEED + max(round(4 * scale), 1))
    with tempfile.TemporaryDirectory() as folder:
        for part, words in PARTS.items():
            for work, cases, bounds in _jobs(Path(folder), seeds, part):
                sides = {
                    side: partial(_mean, cases, part, side == BY_DEGREE)
                    for side in (OURS, BY_DEGREE)
                }
                targets = [Target(x, at_most=bound) for x, bound in bounds.items() if part == 5]
                targets.append(Target("busiest", BY_DEGREE, at_most=1.001))
                yield compare(f"{work}, {words} of the routers", sides, targets, rounds or 1)


def _jobs(
    folder: Path, seeds: range, part: int
) -> Iterator[tuple[str, list[tuple[Path, Path]], dict[str, float]]]:
    def published(name: str, which: str = "") -> list[tuple[Path, Path]]:
        return [(_map(name), data_set(f"repetita/{name}_real_hard{which}.demands.xz"))]

    def drawn(names: Sequence[str], seeds: range) -> list[tuple[Path, Path]]:
        return [(_map(x), _gravity(_map(x), seed, folder)) for x in names for seed in seeds]

    for which in ("", ".0000"):
        for name in SMALL:
            yield name + which, published(name, which), {"over_optimum": 1.02, "wall_s": 30}
    yield "Sprint", published(SPRINT), {"busiest": 0.78, "wall_s": 180, "memory_mb": 2000}
    several = drawn(SMALL, seeds)
    yield f"mean of {len(several)} gravity matrices", several, {"over_optimum": 1.05, "wall_s": 30}
    if part == 5:
        several, bounds = drawn([SPRINT], seeds), {"wall_s": 180, "memory_mb": 2000}
        yield f"mean of {len(several)} on Sprint", several, {"over_optimum": 1.05, **bounds}


def _map(name: str) -> Path:
    return data_set(f"repetita/{name}_real_hard.graph")


def _gravity(topology: Path, seed: int, folder: Path) -> Path:
    """What each router sends and receives is exponential, and a demand is their product."""
    rng, names = random.Random(seed), list(load(topology).ids)
    sends, receives = ([rng.expovariate(1) for _ in names] for _ in range(2))
    unit = 1e11 / sum(sends) / sum(receives)
    path = folder / f"{topology.stem}-{seed}.tsv"
    path.write_text(
        "".join(
            f"{source}\t{target}\t{unit * out * into:.1f}\n"
            for source, out in zip(names, sends, strict=True)
            for target, into in zip(names, receives, strict=True)
            if source != target
        )
    )
    return path


def _mean(cases: Sequence[tuple[Path, Path]], part: int, by_degree: bool) -> Sample:
    each = [_balance(*case, part, by_degree) for case in cases]
    return Sample({name: statistics.fmean(x[name] for x in each) for name in each[0]})


def _balance(topology: Path, demands: Path, part: int, by_degree: bool) -> dict[str, float]:
    network = load(topology)
    budget = len(network.ids) // part
    degrees = Counter(end for cable in network.cables for end in (cable.a, cable.b))
    hubs = [f"--upgrade={name}" for name, _ in degrees.most_common(budget)]
    choice = hubs if by_degree else [f"--budget={budget}"]
    figures, found = run_command("balance", topology, "--demands", demands, *choice)
    peaks = found["max_utilization"]
    return {
        "before": peaks["shortest_paths"],
        "busiest": peaks["balanced"],
        "optimum": peaks["optimum"],
        "over_optimum": peaks["balanced"] / peaks["optimum"],
        "labelled": found["labelled"]["share"],
        "needed": len(found["upgraded"]) - len(found["spare"]),
        **figures,
    }
