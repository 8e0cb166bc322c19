"""The tasks that `global_exact_penalty` spreads over its workers, one for each start."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...arrays import Vector
from ...interface.derivative_options import differences_for
from ...interface.method import Method
from ...interface.options import Options
from ...interface.start import first_iterate, manual_scales
from ...problem.functions import EvaluationLimit, TimeLimit
from ...problem.problem import Point, Problem
from ...problem.scaling.scales import provisional_scales
from ...problem.translate import Arguments, translate
from ...run.status import Status
from ..sqp.penalty_sqp import PenaltySqpOptions, penalty_sqp
from .algorithm import GlobalExactPenaltyOptions, global_exact_penalty

NEARLY_FEASIBLE = 1e-6

_finisher = Method(penalty_sqp, PenaltySqpOptions)


class Tally:
    """Notes the points at which a function is asked for, so that each is counted once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.seen: set[bytes] = set()

    def __call__(self, x: Vector, *args: Any) -> Any:
        self.seen.add(hashlib.blake2b((x + 0.0).tobytes(), digest_size=8).digest())
        return self.function(x, *args)


@dataclass(frozen=True)
class Visit:
    """A point that a search passed, in the caller's units."""

    x: Vector
    fun: float
    violation: float  # summed over the rows
    is_feasible: bool

    @classmethod
    def of(cls, point: Point) -> "Visit":
        total = float(abs(point.violation).dot(point.problem.scales.rows))
        return cls(point.user_x, point.user_f, total, point.worst_violation <= NEARLY_FEASIBLE)

    def value(self, penalty: float) -> float:
        return self.fun + penalty * self.violation


@dataclass(frozen=True)
class Job:
    """Descend on the penalty function or, without a penalty, solve the problem itself."""

    x: Vector
    penalty: float | None
    maxfev: float | None
    deadline: float
    maxiter: float | None = None


@dataclass
class Outcome:
    path: list[Visit] = field(default_factory=list)
    result: OptimizeResult | None = None
    limit: Status | None = None
    values: set[bytes] = field(default_factory=set)
    gradients: set[bytes] = field(default_factory=set)
    njev: int = 0
    nhev: int = 0


@dataclass(frozen=True)
class LocalSearch:
    """What a job gives depends on nothing else that has run, here or in another process."""

    given: Arguments
    options: Options
    own: GlobalExactPenaltyOptions
    # The paths taken in this process, which Ctrl-C would otherwise lose with their round.
    paths: list[list[Visit]] = field(default_factory=list)

    def __call__(self, job: Job) -> Outcome:
        fun, jac = Tally(self.given.fun), Tally(self.given.jac)
        given = replace(self.given, x0=job.x, fun=fun)
        given = replace(given, jac=jac) if callable(given.jac) else given
        outcome = Outcome(values=fun.seen, gradients=jac.seen)
        if job.penalty is None:
            self._finish(given, job, outcome)
        else:
            with np.errstate(all="ignore"):
                self._descend(given, job, outcome)
        return outcome

    def _finish(self, given: Arguments, job: Job, outcome: Outcome) -> None:
        seconds = None if job.deadline == np.inf else max(job.deadline - time.time(), 0.0)
        options = replace(self.options, maxiter=job.maxiter, maxfev=job.maxfev, maxtime=seconds)
        own = PenaltySqpOptions(self.own.hessian, self.own.hessian_interval)
        outcome.result = result = _finisher.solve(given, options, own, [])
        outcome.njev, outcome.nhev = result.njev, result.nhev
        if result.status in (Status.EVALUATION_LIMIT, Status.TIME_LIMIT):
            outcome.limit = result.status

    def _descend(self, given: Arguments, job: Job, outcome: Outcome) -> None:
        self.paths.append(outcome.path)
        model, options = translate(given), self.options
        model.objective.maxfev = np.inf if job.maxfev is None else job.maxfev
        model.objective.deadline = time.monotonic() + (job.deadline - time.time())
        manual = manual_scales(model, options)
        problem = Problem(model, provisional_scales(model, manual), differences_for(model, options))
        try:
            if problem.at_user(model.x0).differentiable:
                start = first_iterate(model, options, manual, False)
                own = replace(self.own, penalty=job.penalty or None)
                for iterate in global_exact_penalty(start, own) if problem.n else [start]:
                    outcome.path.append(Visit.of(iterate.point))
        except EvaluationLimit:
            outcome.limit = Status.EVALUATION_LIMIT
        except TimeLimit:
            outcome.limit = Status.TIME_LIMIT
        outcome.njev, outcome.nhev = model.objective.njev, model.objective.nhev
