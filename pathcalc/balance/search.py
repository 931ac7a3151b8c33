"""Which routers to upgrade, so that the busiest link carries least.

Routers are added greedily, then swapped, and then some are torn out and chosen again, until the
optimum is reached or the work is used up. Each set is judged by the paths that its routers would
really keep: one more router can do harm, as its paths crowd others out of the k best upstream.
"""

import itertools
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from pathcalc.balance.candidates import Candidates, needing, reliance, teams
from pathcalc.balance.catalog import Catalog
from pathcalc.balance.problem import Problem
from pathcalc.balance.program import LEAST_PEAK, Goal, OfferedProgram
from pathcalc.graph import Node
from pathcalc.topology import Router

_CLOSE = 1.001  # to the optimum
_STEP = 1e-4  # the least improvement that counts
_RIVALS = 3  # tried for each place, if there is work to spare
_PATIENCE = 10  # routers tried in vain before a set counts as the best nearby
_RESTARTS = 20  # in vain


@dataclass(frozen=True, slots=True)
class _Trial:
    chosen: frozenset[Node]
    program: OfferedProgram

    @property
    def value(self) -> float:
        return self.program.value


class Search:
    """`work` is counted as `Program.work` is, so the result does not depend on the machine."""

    def __init__(
        self, problem: Problem, k: int, bound: float, work: int, progress: Callable[[float], None]
    ) -> None:
        self._problem = problem
        self._k = k
        self._bound = bound
        # The peak alone is flat while a second link is as busy. Every link's excess shows the way.
        self._goal = Goal(bound, peak=2, excess=1, toll=1e-3)
        self._candidates = Candidates(problem, k)
        self._allowed, self._spent = work, 0
        self._trial_work = 1  # of the last
        self._progress = progress
        self.cut_short = False  # the work ran out before the budget did
        graph = problem.ecmp.graph
        self._legacy = [x for x in range(graph.size) if not graph.routers[x].upgraded]

    def choose(self, budget: int) -> tuple[Catalog, frozenset[Node]]:
        """The paths with `budget` more routers, and those of them that would do as well alone.

        There are fewer only if all others that were tried did harm.
        """
        budget = min(budget, len(self._legacy))
        start = self._try((), None)
        each = 2 * self._trial_work + 5 * budget * self._k * len(self._problem.ecmp.sinks)
        sets = sum(math.comb(len(self._legacy), size + 1) for size in range(budget))
        best = (self._exhaustive if sets * each < self._left else self._heuristic)(start, budget)
        least = self._peak(best)
        full = self._fill(best, budget, least)
        if full is not best and self._peak(full) < least / _CLOSE:
            best = full
        return full.program.catalog, best.chosen

    def _heuristic(self, start: _Trial, budget: int) -> _Trial:
        best = self._grow(start, budget)
        self.cut_short = self._left <= 0 and len(best.chosen) < budget and not self._reached(best)
        best = self._swap(best, budget)
        least = self._peak(best)
        rng, vain = random.Random(0), 0
        while best.chosen and not self._over(best) and vain < _RESTARTS:
            count = max(len(best.chosen) // 3, min(len(best.chosen), 2))
            out = rng.sample(sorted(best.chosen), count)
            rest = self._try(best.chosen.difference(out), best)
            if vain % 2:
                rest = self._team(rest, budget) or rest
            trial = self._swap(self._grow(rest, budget, out), budget)
            peak, vain = self._peak(trial), vain + 1
            if peak < least - _STEP or (peak <= least and trial.value < best.value - _STEP):
                best, least, vain = trial, peak, 0
        return best

    @property
    def _left(self) -> int:
        return self._allowed - self._spent - self._candidates.work

    def _over(self, trial: _Trial) -> bool:
        return self._left <= 0 or self._reached(trial)

    def _reached(self, trial: _Trial) -> bool:
        return trial.program.peak <= self._bound * _CLOSE

    def _try(self, chosen: Iterable[Node], near: _Trial | None, beat: float = math.inf) -> _Trial:
        ecmp, chosen = self._problem.ecmp, frozenset(chosen)
        routers = [
            Router(router.id, True, self._k, transit=router.transit) if node in chosen else router
            for node, router in enumerate(ecmp.graph.routers)
        ]
        catalog = Catalog(ecmp, routers)
        program = OfferedProgram(
            self._problem, catalog, self._goal, near.program.used() if near else ()
        )
        program.optimize(_STEP, beat)
        sweeps = len(ecmp.sinks) * 100 + ecmp.states * 3 // 2 + len(catalog.routes) * 5
        self._trial_work = sweeps + program.work
        self._spend(self._trial_work)
        return _Trial(chosen, program)

    def _spend(self, work: int) -> None:
        self._spent += work
        self._progress(min(1 - self._left / self._allowed, 1))

    def _peak(self, trial: _Trial) -> float:
        """The least that these routers can reach."""
        near = trial.program
        program = OfferedProgram(self._problem, near.catalog, LEAST_PEAK, near.used())
        program.optimize(_STEP / 10)
        self._spend(program.work)
        return program.peak

    def _exhaustive(self, start: _Trial, budget: int) -> _Trial:
        """The smallest of the best sets."""
        best, least = start, self._peak(start)
        for size in range(1, budget + 1):
            if self._reached(best):
                break
            for chosen in itertools.combinations(self._legacy, size):
                trial = self._try(chosen, start)
                peak, leaner = self._peak(trial), trial.value < best.value - _STEP
                if peak < least - _STEP or (peak <= least and leaner and size == len(best.chosen)):
                    best, least = trial, peak
        return best

    def _grow(self, trial: _Trial, budget: int, barred: Collection[Node] = ()) -> _Trial:
        """The `barred` may come back once as many others have been added."""
        useless, pardon = set(barred), len(trial.chosen) + len(barred)
        while len(trial.chosen) < budget and not self._over(trial):
            if len(trial.chosen) == pardon:
                useless.difference_update(barred)
            places = budget - len(trial.chosen)
            rivals = min(max(self._left // (self._trial_work * places * 3 // 2), 1), _RIVALS)
            best = trial
            ranked = (x for x in self._candidates.ranked(trial.program) if x not in useless)
            for count, node in enumerate(itertools.islice(ranked, _PATIENCE), 1):
                added = self._try(trial.chosen | {node}, trial, best.value)
                if added.value < best.value - _STEP:
                    best = added
                elif best is trial:
                    useless.add(node)
                if (count >= rivals and best is not trial) or self._over(best):
                    break
            if not (grown := self._team(trial, budget) if best is trial else best):
                break
            trial = grown
        return trial

    def _team(self, trial: _Trial, budget: int) -> _Trial | None:
        """Add routers that pay only together, as when a neighbour would send the traffic back."""
        beat = trial.value - _STEP
        some = teams(trial.program, budget - len(trial.chosen))[:_RIVALS]
        tried = (self._try(trial.chosen | team, trial, beat) for team in some if self._left > 0)
        return next((added for added in tried if added.value < beat), None)

    def _swap(self, trial: _Trial, budget: int) -> _Trial:
        """Add a router and, if that makes one too many, drop the one that is least missed."""
        while not self._over(trial):
            better = next(self._improvements(trial, budget), None)
            if better is None:
                break
            trial = better
        return trial

    def _improvements(self, trial: _Trial, budget: int) -> Iterator[_Trial]:
        beat = trial.value - _STEP
        for node in itertools.islice(self._candidates.ranked(trial.program), _PATIENCE):
            if self._left <= 0:
                return
            added = self._try(trial.chosen | {node}, trial, beat)
            if added.value >= beat:
                continue
            if len(added.chosen) <= budget:
                yield added
            elif (out := self._least_missed(added, trial.chosen, beat)) is not None:
                swapped = self._try(added.chosen - {out}, added, beat)
                if swapped.value < beat:
                    yield swapped

    def _least_missed(self, trial: _Trial, among: Iterable[Node], beat: float) -> Node | None:
        whole, found = trial.program, None
        for node in sorted(among, key=reliance(whole).item)[:_PATIENCE]:
            barred = needing(whole, node)
            program = OfferedProgram(self._problem, whole.catalog, self._goal, whole.used(), barred)
            program.optimize(_STEP, beat)
            self._spend(program.work)
            if program.value < beat:
                found, beat = node, program.value
            if program.value < whole.value + _STEP:
                break
        return found

    def _fill(self, trial: _Trial, budget: int, peak: float) -> _Trial:
        """Spend what is left of the budget without harm: on routers that may lessen the labelled
        traffic, or else on those that the least traffic passes."""
        problem = self._problem
        passing = (problem.volume - problem.entering.sum(axis=0)).reshape(problem.ecmp.dist.shape)
        quiet = sorted(self._legacy, key=passing.sum(axis=0).item)
        useful = list(itertools.islice(self._candidates.ranked(trial.program), budget))
        for order, tries in ((useful, 2), (quiet, _PATIENCE)):
            order, size = [node for node in order if node not in trial.chosen], budget
            for _ in range(tries):
                size = min(size, budget - len(trial.chosen), len(order))
                if not size or self._left < -self._allowed // 4:
                    break
                more = self._try(trial.chosen.union(order[:size]), trial)
                if self._peak(more) <= peak + _STEP:
                    trial, order = more, order[size:]
                elif size > 1:
                    size //= 2
                else:
                    del order[0]
        return trial
