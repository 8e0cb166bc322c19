"""Minimises a maximum over a box: the worst s joins a finite set until none is worse."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from ...arrays import EPS, Matrix, Vector, dense, largest
from ...interface.many_runs import Budget
from ...interface.observers import Observer
from ...interface.options import Options
from ...interface.rescue import Rescue, rescued
from ...problem.functions import EvaluationLimit, TimeLimit
from ...problem.groups import Groups
from ...problem.translate import Arguments
from ...run.status import Status
from ...validation import UnsupportedProblem
from .memory import Part, remembering
from .worst_cases import Box, finite_box

MOST_ROUNDS = 100
# The gap is closed to this share of the tolerance, times how much s matters.
AIM = 1e-2
ROUNDING = 100 * EPS
# Active values of s this close, as a share of the box, stand for one worst case.
SAME_CASE = 5e-3
UNDEFINED = "`fun` returned NaN or inf for some s in `over`. Narrow that box, or bound x."

Solve = Callable[[Arguments, Options, Any, list[Observer]], OptimizeResult]
Spent = Callable[[OptimizeResult], dict[str, Any]]


class Sampled:
    """The caller's functions of x and s as functions of x, with a piece for each s and entry."""

    def __init__(self, given: Arguments, samples: Matrix) -> None:
        self.given, self.samples = given, samples

    def fun(self, x: Vector, *args: Any) -> Any:
        return np.concatenate(
            [np.ravel(self.given.fun(x.copy(), s.copy(), *args)) for s in self.samples]
        )

    def jac(self, x: Vector, *args: Any) -> Any:
        rows = [self.given.jac(x.copy(), s.copy(), *args) for s in self.samples]
        return np.concatenate([_as_rows(row, x.size) for row in rows])

    def hess(self, x: Vector, weights: Vector, *args: Any) -> Any:
        total, hess = np.zeros((x.size, x.size)), self.given.hess
        for s, v in zip(self.samples, weights.reshape(len(self.samples), -1), strict=True):
            if v.size > 1 and v.any():
                total += dense(hess(x.copy(), s.copy(), v.copy(), *args))
            elif v.any():
                total += v * np.asarray(hess(x.copy(), s.copy(), *args))
        return total

    def arguments(self) -> Arguments:
        given = self.given
        jac = self.jac if callable(given.jac) else given.jac
        return replace(
            given, fun=self.fun, jac=jac, hess=self.hess if callable(given.hess) else given.hess
        )


def _as_rows(returned: Any, n: int) -> Matrix:
    rows = np.atleast_2d(returned.toarray() if sparse.issparse(returned) else returned)
    return rows.reshape(1, n) if rows.size == n else rows


class Relay(Observer):
    """Shows the runs to the caller's observers as one."""

    def __init__(self, observers: list[Observer], budget: Budget, spent: Spent) -> None:
        self.observers, self.budget, self.spent = observers, budget, spent

    def step(self, state: OptimizeResult) -> None:
        if state.nit or not self.budget.spent.nfev:
            state.update(self.budget.total_with(self.spent(state)))
            for observer in self.observers:
                observer.step(state)


class Exchange:
    def __init__(
        self, solve: Solve, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> None:
        if given.hessp is not None:
            raise UnsupportedProblem("With `over`, `minimax` takes `hess(x, s)` but not `hessp`.")
        self.run, self.options, self.own, self.observers = solve, options, own, observers
        self.given, self.budget = remembering(given), Budget(options)
        self.args = given.args if isinstance(given.args, tuple) else (given.args,)
        self.box = Box(*finite_box("over", own.over), np.size(given.x0))
        self.samples = self.box.design(2 * np.size(given.x0) + 4)[0]
        earlier = np.asarray((options.warm_start or {}).get("s", ()), float)
        if earlier.shape[1:] == self.box.lower.shape:
            self._add(earlier.clip(self.box.lower, self.box.upper))

    def solve(self) -> OptimizeResult:
        with Rescue(self.given.x0) as rescue:
            return self._rounds(rescue)

    def _rounds(self, rescue: Rescue) -> OptimizeResult:
        try:
            result = self._solve_finite(self.options.warm_start)
        except BaseException as error:
            if (unfinished := rescued(error)) is not None:
                rescue.offer(lambda: self.budget.stamp(unfinished))
                rescue.offer(lambda: self._described(unfinished))
            raise
        rescue.offer(lambda: self._described(result))  # the latest round's
        try:
            for _ in range(MOST_ROUNDS):
                if result.status not in (Status.SUCCESS, Status.UNBOUNDED, Status.STALLED):
                    return self._with_true_maximum(result)
                highest, worse, spread = self._worst_cases(result)
                gap, result.fun = highest - result.fun, np.float64(highest)
                if not np.isfinite(highest):
                    stalled = self._described(result, Status.STALLED)
                    return OptimizeResult(stalled, message=UNDEFINED)
                enough = AIM * self.options.optimality_tolerance * spread
                if gap <= enough + ROUNDING * (abs(highest) + result.terms):
                    return self._described(result)
                result = self._next_round(result, worse)
        except EvaluationLimit:
            return self._described(result, Status.EVALUATION_LIMIT)
        except TimeLimit:
            return self._described(result, Status.TIME_LIMIT)
        return self._described(result, Status.STALLED)

    def _next_round(self, result: OptimizeResult, worse: Matrix) -> OptimizeResult:
        self._add(worse)
        left = self.budget.evaluations_left(len(self.samples))
        if left is not None and left <= result.x.size:  # a run's start is spared its limits
            raise EvaluationLimit
        if result.status == Status.UNBOUNDED:  # too few values of s can leave it so
            return self._solve_finite(self.options.warm_start)
        if self.options.x_scale is None and not self.options.published:
            # What rounding leaves of a zero in x must not be taken for that variable's size.
            sizes = np.where(result.sizes > 0, result.sizes, 1.0)
            self.options = replace(self.options, x_scale=sizes)
        return self._solve_finite(result)

    def _add(self, points: Matrix) -> None:
        self.samples = np.unique(np.concatenate([self.samples, points]), axis=0)

    def _solve_finite(self, start: Any) -> OptimizeResult:
        budget, count = self.budget, len(self.samples)
        given = Sampled(self.given, self.samples).arguments()
        options = replace(
            self.options,
            maxiter=budget.maxiter - budget.spent.nit,
            maxfev=budget.evaluations_left(count),
            maxtime=budget.seconds_left,
            warm_start=start,
        )
        labels = None if self.own.groups is None else np.tile(self.own.groups, count)
        spent = partial(self._spent, self._hits())
        try:
            result = self.run(
                given if start is None else replace(given, x0=start["x"]),
                options,
                replace(self.own, over=None, groups=labels),
                [Relay(self.observers, budget, spent)] if self.observers else [],
            )
        except BaseException as error:
            if (unfinished := rescued(error)) is not None:
                budget.add(spent(unfinished))
            raise
        budget.add(spent(result))
        return OptimizeResult(result, samples=self.samples)

    def _spent(self, earlier_hits: int, result: OptimizeResult) -> dict[str, Any]:
        """A round's counts as calls of the caller's functions, which take one s at a time."""
        count = len(self.samples)
        requests = result.nfev + (result.njev if isinstance(self.given.fun, Part) else 0)
        nfev = count * requests - (self._hits() - earlier_hits)
        return {**result, "nfev": nfev, "njev": count * result.njev}

    def _hits(self) -> int:
        """The calls of `fun` that memory has saved."""
        return getattr(getattr(self.given.fun, "both", self.given.fun), "hits", 0)

    def _value(self, x: Vector, s: Vector) -> Vector:
        if self.budget.spent.nfev >= self.budget.maxfev:
            raise EvaluationLimit
        if self.budget.seconds_left == 0:
            raise TimeLimit
        hits = self._hits()
        value = np.array(self.given.fun(x.copy(), s.copy(), *self.args), float).ravel()
        self.budget.spent.nfev += self._hits() == hits
        return value

    def _entry(self, x: Vector, entry: int, s: Vector) -> float:
        return float(self._value(x, s)[entry])

    def _worst_cases(self, result: OptimizeResult) -> tuple[float, Matrix, float]:
        """The objective over the whole box, the s that raise it, and how much s matters."""
        x, box = result.x, self.box
        on_grid = np.array([self._value(x, s) for s in box.points])
        if not np.isfinite(on_grid).all():
            return np.nan, box.points[:0], 0.0
        groups = Groups(self.own.groups, on_grid.shape[1])
        highest = result.pieces.reshape(len(self.samples), -1).max(0)
        levels, worse = highest + groups.gaps(highest), [box.points[:0]]
        for entry, values in enumerate(on_grid.T):
            for peak in box.peaks(values):
                # Between points of the grid, a peak does not rise by the function's whole range.
                if values[peak] + np.ptp(values) / 2 < levels[entry]:
                    break
                s = box.climb(partial(self._entry, x, entry), box.points[peak])
                if (height := self._entry(x, entry, s)) > levels[entry]:
                    highest[entry] = max(highest[entry], height)
                    worse.append(s[None])
        return groups.total(highest), np.concatenate(worse), largest(np.ptp(on_grid, axis=0))

    def _with_true_maximum(self, result: OptimizeResult) -> OptimizeResult:
        """A run that was stopped reports the maximum over the box too, if its limits allow that."""
        with suppress(EvaluationLimit, TimeLimit):
            result.fun = np.float64(self._worst_cases(result)[0])
        return self._described(result)

    def _described(self, result: OptimizeResult, status: Status | None = None) -> OptimizeResult:
        """The result with each active piece as an entry of `fun` and a value of s."""
        samples = result.pop("samples", self.samples)
        pieces = result.pieces.reshape(len(samples), -1)
        for internal in ("pieces", "sizes", "terms"):
            del result[internal]
        rows, entries = np.divmod(result.active, pieces.shape[1])
        points, width = samples[rows], self.box.upper - self.box.lower
        is_same = (abs(points[:, None] - points) <= SAME_CASE * width).all(2) & (
            entries[:, None] == entries
        )
        first, case = np.unique(is_same.argmax(1), return_inverse=True)
        members = (case == np.arange(first.size)[:, None]) * (result.weights + 1e-300)
        s = ((members / members.sum(1)[:, None]) @ points).clip(self.box.lower, self.box.upper)
        result.update(active=entries[first], weights=np.bincount(case, result.weights), s=s)
        return self.budget.stamp(result, status)
