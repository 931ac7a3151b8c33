"""`manypath plan` for ten routers of Rocketfuel's Sprint, timed as a whole command.

`over_degree` and `over_random` are the least ratio, at any step, of the plan's share of avoidable
links to that of choosing by degree, and at random.
"""

from collections.abc import Iterator

from bench.measure import OURS, Comparison, Sample, Target, compare, data_set
from bench.offline.command import run_command
from bench.offline.maps import SPRINT


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    sprint = data_set(SPRINT)
    budget = max(round(10 * scale), 1)

    def plan() -> Sample:
        figures, found = run_command("plan", sprint, "--budget", budget)
        for name, key in (("over_degree", "by_degree"), ("over_random", "at_random")):
            figures[name] = min(step["share"] / step[key] for step in found["steps"])
        return Sample(figures)

    targets = [
        Target("wall_s", at_most=60 if scale == 1 else None),
        Target("over_degree", at_least=1),
        Target("over_random", at_least=1),
    ]
    yield compare(f"{budget} of Sprint's 315 routers", {OURS: plan}, targets, rounds or 1)
