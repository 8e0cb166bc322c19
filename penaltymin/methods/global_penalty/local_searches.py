"""The tasks that `global_exact_penalty` spreads over its workers, one for each start."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...arrays import Vector
from ...interface.derivative_options import differences_for
from ...interface.method import Method
from ...interface.options import Options
from ...interface.rescue import Rescue
from ...interface.result import counts_of, describe, subproblem_counts, variable_scales
from ...interface.start import manual_scales
from ...problem.functions import EvaluationLimit, TimeLimit
from ...problem.model import Model
from ...problem.problem import Problem
from ...problem.scaling.scales import provisional_scales
from ...problem.translate import Arguments, translate
from ...run.status import Status
from ...steps.iterate import Iterate
from ..sqp.penalty_sqp import PenaltySqpOptions, penalty_sqp
from .algorithm import GlobalExactPenaltyOptions, global_exact_penalty

NEARLY_FEASIBLE = 1e-6

_finisher = Method(penalty_sqp, PenaltySqpOptions)


@dataclass(frozen=True)
class Visit:
    """A point that a search passed, in the caller's units."""

    x: Vector
    fun: float
    violation: float  # summed over the rows
    is_feasible: bool
    state: OptimizeResult | None = None  # only where a search ended, and at its best

    @classmethod
    def of(cls, iterate: Iterate, in_full: bool = False) -> "Visit":
        point, state = iterate.point, None
        if in_full:
            state = describe(iterate, 0)
            state.update(accuracy=np.inf, hess=None, x_scale=variable_scales(iterate))
        total = float(abs(point.violation).dot(point.problem.scales.rows))
        is_feasible = point.worst_violation <= NEARLY_FEASIBLE
        return cls(point.user_x, point.user_f, total, is_feasible, state)

    def value(self, penalty: float) -> float:
        return self.fun + penalty * self.violation


@dataclass(frozen=True)
class Job:
    """Descend on the penalty function or, without a penalty, solve the problem itself."""

    x: Vector
    penalty: float | None
    maxfev: float | None
    deadline: float


@dataclass
class Outcome:
    path: list[Visit] = field(default_factory=list)
    result: OptimizeResult | None = None
    limit: Status | None = None
    counts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class LocalSearch:
    """What a job gives depends on nothing else that has run, here or in another process."""

    given: Arguments
    options: Options
    own: GlobalExactPenaltyOptions
    # Those of this process, which an exception would otherwise lose with their round.
    outcomes: list[Outcome] = field(default_factory=list)

    def start(self, model: Model) -> Iterate:
        return _finisher.start(model, self.options, self.own)

    def __call__(self, job: Job) -> Outcome:
        if job.maxfev == 0 or time.time() > job.deadline:
            return Outcome(limit=Status.EVALUATION_LIMIT if job.maxfev == 0 else Status.TIME_LIMIT)
        self.outcomes.append(outcome := Outcome())
        model = translate(replace(self.given, x0=job.x))
        # Unlike the caller's start, this one is not spared the limits.
        model.objective.maxfev = np.inf if job.maxfev is None else job.maxfev
        model.objective.deadline = time.monotonic() + (job.deadline - time.time())
        try:
            with np.errstate(all="ignore"):
                (self._finish if job.penalty is None else self._descend)(model, job, outcome)
        except EvaluationLimit:
            outcome.limit = Status.EVALUATION_LIMIT
        except TimeLimit:
            outcome.limit = Status.TIME_LIMIT
        finally:
            outcome.counts |= counts_of(model)
        return outcome

    def _finish(self, model: Model, job: Job, outcome: Outcome) -> None:
        seconds = None if job.deadline == np.inf else max(job.deadline - time.time(), 0.0)
        options = replace(self.options, maxiter=None, maxfev=job.maxfev, maxtime=seconds)
        own = self.own.local
        result = _finisher.solve_model(model, options, own, [], Rescue(job.x), time.monotonic())
        outcome.result = result
        outcome.counts = {name: result[name] for name in ("restarts", "qp_solves", "cvxopt_solves")}
        if result.status in (Status.EVALUATION_LIMIT, Status.TIME_LIMIT):
            outcome.limit = result.status

    def _descend(self, model: Model, job: Job, outcome: Outcome) -> None:
        scales = provisional_scales(model, manual_scales(model, self.options))
        problem = Problem(model, scales, differences_for(model, self.options))
        if not problem.at_user(model.x0).differentiable:
            return
        start, own = self.start(model), replace(self.own, penalty=job.penalty or None)
        start.point.problem.solver.deadline = model.objective.deadline
        path, least = outcome.path, np.inf
        notable: dict[str, tuple[int, Iterate]] = {}
        try:
            for iterate in global_exact_penalty(start, own) if problem.n else [start]:
                notable["end"] = len(path), iterate
                path.append(visit := Visit.of(iterate))
                if visit.is_feasible and visit.fun < least:
                    notable["best"], least = notable["end"], visit.fun
        finally:
            outcome.counts = subproblem_counts(start)
            for index, iterate in dict(notable.values()).items():
                path[index] = Visit.of(iterate, in_full=True)
