"""`steer` rules that choose among explicit paths: `via`, `avoid`, `spread` and `healthiest`."""

from collections.abc import Sequence

from fib.entries import Prefix
from fib.tables import Choice
from manypath.config.steer import SteerRule, Use
from manypath.router.health.service import Health
from manypath.router.paths.explicit import Explicit, LivePath
from manypath.router.paths.labels import LabelSource, Steering
from manypath.router.routes.link_state import LinkState
from pathcalc.topology import Destination


class PathSteering(LabelSource):
    def __init__(self, state: LinkState, explicit: Explicit, health: Health) -> None:
        self._state = state
        self._explicit = explicit
        self._health = health

    def steer(self, rule: SteerRule) -> Steering | None:
        use = rule.use
        if use.tag or use.exit or use.as_path or use.splits:
            return None
        choices: dict[object, tuple[Choice, ...]] = {}
        unsatisfied: list[Prefix] = []
        for destination, prefixes in self._state.destinations.matching(rule.match.to).items():
            if not self._state.destinations.is_remote(destination):
                continue
            offered = self._explicit.paths(destination)
            paths = [p for p in offered if p.path.satisfies(use.via, use.avoid)]
            if chosen := self._choose(rule, destination, paths):
                choices[destination] = chosen
            else:
                unsatisfied += prefixes
        unmatched = f"no {self._state.protocol} route matches it"
        reason = "no offered path satisfies it" if unsatisfied else unmatched
        return Steering(choices, tuple(unsatisfied), reason)

    def _choose(
        self, rule: SteerRule, destination: Destination, paths: list[LivePath]
    ) -> tuple[Choice, ...]:
        if rule.use.healthiest and paths:
            return (Choice(self._health.choose(rule, destination, paths).forward),)
        return tuple(
            Choice(path.forward, weight)
            for path, weight in zip(paths, _weights(rule.use, len(paths)), strict=False)
            if weight
        )


def _weights(use: Use, count: int) -> Sequence[int]:
    if use.spread is None:
        return (1,)
    return use.spread or (1,) * count
