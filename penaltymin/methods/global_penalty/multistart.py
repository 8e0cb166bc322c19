"""Rounds of local searches under a rising penalty."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...arrays import Matrix, Vector, clip, largest
from ...interface.many_runs import Budget, latin_hypercube
from ...interface.observers import Observer
from ...interface.options import Options
from ...interface.result import counts_of
from ...problem.functions import key_of
from ...problem.model import Model
from ...problem.translate import Arguments
from ...run.status import Status
from ...workers import Map
from .algorithm import threshold
from .local_searches import Job, LocalSearch, Outcome, Visit

STARTS_PER_VARIABLE, FEWEST_STARTS, MOST_STARTS = 10, 30, 100
MOST_ROUNDS = 14  # at a tenfold growth of the penalty
# With no feasible point seen, the search gives up after this many rounds that lower no violation.
IDLE_ROUNDS = 2
# Points this close, as a share of the box, are one minimum.
SAME = 1e-3
FOUND = (
    "The best of the {} distinct local minima found is feasible and stationary. "
    "This is a search, not a proof that it is global: raise `starts` for more confidence."
)


class Multistart:
    latest: Visit  # the start, and then each round's best

    def __init__(
        self, model: Model, given: Arguments, options: Options, own: Any, spread: Map
    ) -> None:
        self.model, self.own, self.spread, self.budget = model, own, spread, Budget(options)
        self.width = np.where(model.upper > model.lower, model.upper - model.lower, 1.0)
        # A random start says nothing about the variables' sizes, but the box does.
        is_chosen = options.x_scale is not None or options.published
        x_scale = options.x_scale if is_chosen else self.width / 8
        local = replace(
            options, x_scale=x_scale, workers=None, warm_start=None, sparse_jacobian=False
        )
        self.search, self.rng = LocalSearch(given, local, own), np.random.default_rng(own.seed)
        self.visits: list[Visit] = []
        self.ends: list[Visit] = []  # of the latest round's searches
        self.rounds: list[OptimizeResult] = []
        self.stopped: Status | None = None

    def solve(self, observers: list[Observer]) -> OptimizeResult:
        result, objective, budget = self._search(observers), self.model.objective, self.budget
        if budget.evaluations_left() != 0 and budget.seconds_left != 0:
            budget.add({"nfev": 1})
            objective.at = None  # the searches have moved the caller's state
            objective.visit(result.x, key_of(result.x))
        return budget.stamp(result)

    def interrupted(self) -> OptimizeResult:
        """The best point seen, in the round that an exception ended too."""
        self._take_in(self.search.outcomes)
        return self._best_so_far()

    def _search(self, observers: list[Observer]) -> OptimizeResult:
        with np.errstate(all="ignore"):
            self.latest = Visit.of(self.search.start(self.model), in_full=True)
        self.budget.add(counts_of(self.model))
        self._notify(observers, 0.0)
        penalty: float | None = self.own.penalty or 0.0
        while penalty is not None and not self.stopped:
            if self.budget.spent.nit >= self.budget.maxiter:
                self.stopped = Status.ITERATION_LIMIT
            elif best := self._round(penalty):
                self.latest = best
                self._notify(observers, penalty)
                penalty = self._next_penalty(best, penalty)
            else:
                penalty = None
        return self._best_so_far() if self.stopped else self._finish()

    def _round(self, penalty: float) -> Visit | None:
        """Search from fresh starts and the last round's best, and return the lowest point known."""
        model, usual = self.model, STARTS_PER_VARIABLE * self.model.free.size
        count = self.own.starts or min(max(usual, FEWEST_STARTS), MOST_STARTS)
        fresh = model.lower + latin_hypercube(self.rng, count, model.x0.size) * self.width
        known = min(self.visits, key=lambda visit: visit.value(penalty), default=None)
        starts = [model.x0 if known is None else known.x, *map(self._allowed, fresh)]
        paths = [outcome.path for outcome in self._run(starts, penalty) if outcome.path]
        self.ends = sorted((path[-1] for path in paths), key=lambda visit: visit.value(penalty))
        if not self.ends:
            return None
        best = self.ends[0]
        self.budget.add({"nit": 1})
        self.rounds.append(
            OptimizeResult(penalty=penalty, x=best.x, fun=best.fun, violation=best.violation)
        )
        return best

    def _allowed(self, x: Vector) -> Vector:
        """The start, drawn towards x0 until it meets the `keep_feasible` constraints."""
        model = self.model
        for share in 0.7 ** np.arange(60):
            start = clip(model.x0 + share * (x - model.x0), model.lower, model.upper)
            if not model.breached(start, key_of(start)):
                return start
        return model.x0

    def _next_penalty(self, best: Visit, penalty: float) -> float | None:
        """None once the best point is feasible, or more penalty has stopped helping."""
        is_last = len(self.rounds) * math.log10(self.own.penalty_growth) >= MOST_ROUNDS
        if (best.is_feasible and penalty) or is_last:
            return None
        values, violations = np.array([(visit.fun, visit.violation) for visit in self.visits]).T
        if not violations.any():
            return None
        if not penalty:
            return float((np.ptp(values) or 1.0) / violations.max())
        recent = [past.violation for past in self.rounds[-IDLE_ROUNDS - 1 :]]
        is_idle = (
            len(recent) > IDLE_ROUNDS
            and recent[-1] <= 1.01 * violations.min()
            and recent[-1] > 0.99 * recent[0]
        )
        return None if is_idle else self.own.penalty_growth * penalty

    def _finish(self) -> OptimizeResult:
        """Solve the problem from each distinct end, which is also what verifies a minimum."""
        ends = [self.ends[index] for index in self._distinct([end.x for end in self.ends])]
        last = self.rounds[-1].penalty if self.rounds else 0.0
        self.search = replace(self.search, own=replace(self.own, penalty=last or None))
        outcomes = self._run([end.x for end in ends] or [self.latest.x], None)
        results = [outcome.result for outcome in outcomes if outcome.result is not None]
        solved = sorted((r for r in results if r.success), key=lambda result: result.fun)
        minima = [solved[index] for index in self._distinct([result.x for result in solved])]
        if (first := outcomes[0].result) is None:  # a limit ended it at its start
            self.stopped = outcomes[0].limit
            return self._best_so_far()
        if not minima or (
            # An unverified point that is feasible and clearly lower must not be passed over.
            ends
            and ends[0].is_feasible
            and not first.success
            and first.fun < minima[0].fun
            and len(self._distinct([first.x, minima[0].x])) == 2
        ):
            return self._completed(first, minima, self.stopped)
        best = OptimizeResult(minima[0], message=FOUND.format(len(minima)))
        return self._completed(best, minima, self.stopped)

    def _best_so_far(self) -> OptimizeResult:
        feasible = [visit for visit in self.visits if visit.is_feasible and visit.state]
        best = self.latest
        if feasible and self.stopped != Status.CALLBACK:
            best = min(feasible, key=lambda visit: visit.fun)
        return self._completed(best.state, [], self.stopped)

    def _completed(
        self, result: OptimizeResult, minima: list[OptimizeResult], status: Status | None
    ) -> OptimizeResult:
        result = OptimizeResult(result, minima=minima, rounds=self.rounds)
        result.penalty = self.rounds[-1].penalty if self.rounds else 0.0
        result.threshold = self._threshold(minima) if minima else np.nan
        return self.budget.stamp(result, status)

    def _threshold(self, minima: list[OptimizeResult]) -> float:
        values = np.array([visit.fun for visit in self.visits] or [minima[0].fun])
        least, margin = minima[0].fun, 1e-7 * np.ptp(values)
        solutions = [minimum for minimum in minima if minimum.fun <= least + margin]
        multiplier = max(largest(solution.multipliers) for solution in solutions)
        rivals = [v for v in self.visits if not v.is_feasible and v.fun < least - margin]
        if not rivals:
            return multiplier
        places: Matrix = np.array([visit.x for visit in rivals]) / self.width
        values, violations = np.array([(visit.fun, visit.violation) for visit in rivals]).T
        at = np.array([solution.x for solution in solutions]) / self.width
        return float(max(multiplier, threshold(places, values, violations, at, least)))

    def _distinct(self, points: list[Vector]) -> list[int]:
        """The indices of the points that are not near an earlier one."""
        kept: list[int] = []
        for index, x in enumerate(points):
            if all(largest((x - points[other]) / self.width) > SAME for other in kept):
                kept.append(index)
        return kept

    def _run(self, starts: list[Vector], penalty: float | None) -> list[Outcome]:
        """Each start gets an equal share of `maxfev`, so that none depends on another."""
        share = self.budget.evaluations_left(len(starts))
        outcomes = self.spread(
            self.search, [Job(x, penalty, share, self.budget.deadline) for x in starts]
        )
        self._take_in(outcomes)
        # A few searches that outlast their share are only cut short.
        limits = [outcome.limit for outcome in outcomes]
        if Status.TIME_LIMIT in limits:
            self.stopped = Status.TIME_LIMIT
        elif 2 * limits.count(Status.EVALUATION_LIMIT) > len(limits):
            self.stopped = Status.EVALUATION_LIMIT
        return outcomes

    def _take_in(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            self.budget.add(outcome.counts)
            self.visits += outcome.path
        self.search.outcomes.clear()

    def _notify(self, observers: list[Observer], penalty: float) -> None:
        state = self.budget.stamp(OptimizeResult(self.latest.state, penalty=penalty))
        try:
            for observer in observers:
                observer.step(OptimizeResult(state, x=state.x.copy()))
        except StopIteration:
            self.stopped = Status.CALLBACK
