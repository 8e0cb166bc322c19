"""A run's ledger: it counts iterations, keeps the best point, and enforces the limits."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from ..steps.iterate import Iterate
from .observers import Observer
from .options import Options
from .status import Status
from .verdict import Residuals, Verdict

DEFAULT_MAXITER = 3000


class Ended(Exception):
    """Ends a run, at `iterate` or else at its best point. `reason` replaces the usual message."""

    def __init__(self, status: Status, iterate: Iterate | None = None, reason: str = "") -> None:
        self.status, self.iterate, self.reason = status, iterate, reason


class Run:
    def __init__(
        self,
        start: Iterate,
        options: Options,
        observers: list[Observer],
        describe: Callable[[Iterate, int], OptimizeResult],
    ) -> None:
        self.options, self.observers, self.describe = options, observers, describe
        self.first = self.current = self.best = start
        self.verdict = Verdict(options, start.point.problem)
        self.nit = 0
        # The greatest size of each slope of f so far, in the caller's units.
        self.steepest = np.zeros(start.point.x.size)
        self._maxiter = DEFAULT_MAXITER if options.maxiter is None else options.maxiter
        self._deadline = math.inf
        self._best_rank = math.inf, math.inf

    def begin(self, began: float) -> None:
        """Arm the limits, which spare the start so that every result can describe a point."""
        model = self.first.point.problem.model
        if self.options.maxfev is not None:
            model.objective.maxfev = self.options.maxfev
        if self.options.maxtime is not None:
            self._deadline = began + self.options.maxtime
            for function in model.functions:
                function.deadline = self._deadline
        self._notify(self.first)

    def record(self, iterate: Iterate) -> Residuals:
        """Take note of an iterate. Only one at a new point counts as an iteration."""
        is_step = iterate.point.key != self.current.point.key
        self.current = iterate
        slopes = abs(iterate.point.g) / iterate.point.problem.gradient_factors
        self.steepest = np.maximum(self.steepest, slopes)
        residuals = self.verdict.measure(iterate)
        rank = self._rank(iterate, residuals)
        if rank <= self._best_rank or iterate.point.key == self.best.point.key:
            self.best, self._best_rank = iterate, rank
        if is_step:
            self.nit += 1
            self._notify(iterate)
        return residuals

    @property
    def has_been_feasible(self) -> bool:
        return self._best_rank[0] == 0

    @property
    def limit_reached(self) -> Status | None:
        if self.nit >= self._maxiter:
            return Status.ITERATION_LIMIT
        is_late = self._deadline < math.inf and time.monotonic() > self._deadline
        return Status.TIME_LIMIT if is_late else None

    def check_limits(self) -> None:
        if status := self.limit_reached:
            raise Ended(status)

    def _rank(self, iterate: Iterate, residuals: Residuals) -> tuple[float, float]:
        """Feasible points by their objective, then the others by their violation."""
        point, verdict = iterate.point, self.verdict
        violation = 0.0 if verdict.is_feasible(residuals) else verdict.first_violation(point)
        return violation, point.user_f

    def _notify(self, iterate: Iterate) -> None:
        for observer in self.observers:
            try:
                observer.step(self.describe(iterate, self.nit))
            except StopIteration:
                raise Ended(Status.CALLBACK, iterate) from None
