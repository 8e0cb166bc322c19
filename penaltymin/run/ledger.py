"""A run's ledger: it counts iterations, keeps the best point, and enforces the limits."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..steps.iterate import Iterate
from ..verdict.verdict import Residuals, Verdict
from .status import Status

DEFAULT_MAXITER = 3000


@dataclass(frozen=True)
class Limits:
    """The caller's reasons to stop early. None sets no limit."""

    maxiter: float | None = None
    maxfev: float | None = None
    maxtime: float | None = None
    ftol: float | None = None
    xtol: float | None = None


class Ended(Exception):
    """Ends a run, at `iterate` or else at its best point. `reason` replaces the usual message."""

    def __init__(self, status: Status, iterate: Iterate | None = None, reason: str = "") -> None:
        self.status, self.iterate, self.reason = status, iterate, reason


class Run:
    def __init__(
        self,
        start: Iterate,
        verdict: Verdict,
        limits: Limits,
        watchers: list[Callable[[Iterate, int], None]],
    ) -> None:
        """A watcher sees the start and each step with its number, and may raise StopIteration."""
        self.verdict, self.limits, self.watchers = verdict, limits, watchers
        self.first = self.current = self.best = start
        self.nit = self.restarts = 0
        self.accuracy = math.inf  # of the objective at a success, in the caller's units
        self._maxiter = DEFAULT_MAXITER if limits.maxiter is None else limits.maxiter
        self._deadline = math.inf
        self._best_rank = math.inf, math.inf

    def begin(self, began: float) -> None:
        """Arm the limits, which spare the start so that every result can describe a point."""
        model = self.first.point.problem.model
        if self.limits.maxfev is not None:
            model.objective.maxfev = self.limits.maxfev
        if self.limits.maxtime is not None:
            self._deadline = self.first.point.problem.solver.deadline = began + self.limits.maxtime
            for function in model.functions:
                function.deadline = self._deadline
        self._notify(self.first)

    def record(self, iterate: Iterate) -> Residuals:
        """Take note of an iterate. Only one at a new point counts as an iteration."""
        is_step = iterate.point.key != self.current.point.key
        self.current = iterate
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
        for watch in self.watchers:
            try:
                watch(iterate, self.nit)
            except StopIteration:
                raise Ended(Status.CALLBACK, iterate) from None
