"""Signs that a method's iterates are getting nowhere, or running away."""

import math

import numpy as np

from ..arrays import largest
from ..problem.derivatives.errors import gradient_error
from ..steps.iterate import Iterate
from ..steps.restoration import is_violation_stationary
from ..verdict.verdict import NEARLY_FEASIBLE, Residuals

PROGRESS = 0.9
# Idle iterates after which a stationary violation is handed to the restoration.
INFEASIBLE_PATIENCE = 3
EXAMINE_AFTER = 6
# Growth of the variables, over their size at the start, that marks an unbounded problem.
RUNAWAY = 1e10
NOISY = 10.0  # times the likely error of forward differences
BLURRED = 2e-5  # as a share of the variables' sizes


class Headway:
    """Counts the iterates since the objective, the violation or the KKT error last improved."""

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self._objective = self._violation = self._error = math.inf
        self._idle = 0

    @property
    def is_worth_examining(self) -> bool:
        """Whether the method has idled long enough that it may be at a solution it cannot prove."""
        return self._idle == EXAMINE_AFTER

    def has_ceased(self, iterate: Iterate, residuals: Residuals) -> bool:
        point, violation = iterate.point, iterate.point.worst_violation
        error = max(iterate.error, violation)
        self._idle += 1
        least_fall = 1e-9 * abs(point.f) + 1e-12 * residuals.objective_magnitude
        if residuals.infeasibility < 1e-4 and point.f < self._objective - least_fall:
            self._objective, self._idle = point.f, 0
        if residuals.infeasibility > 1e-10 and violation < PROGRESS * self._violation:
            self._violation, self._idle = violation, 0
        if error < PROGRESS * self._error:
            self._error, self._idle = error, 0
        return self._idle > self.patience or (
            self._idle > INFEASIBLE_PATIENCE
            and residuals.excess > NEARLY_FEASIBLE
            and is_violation_stationary(point, 1e-3)
        )


def is_short_of_digits(old: Iterate, new: Iterate) -> bool:
    """Whether steps have come near to those of forward differences, and have stopped helping."""
    problem = new.point.problem
    if not problem.has_forward_differences or old.point.problem is not problem:
        return False
    if problem.noise is not None and new.error < NOISY * gradient_error(new.point, new.multipliers):
        return True
    length = largest((new.point.x - old.point.x) / new.point.sizes)
    return 0 < length < BLURRED and new.error > old.error / 2


def has_run_away(first: Iterate, iterate: Iterate) -> bool:
    """Whether the variables have grown without limit."""
    start, point = first.point, iterate.point
    model, units = point.problem.model, point.problem.scales.variables
    is_unlimited = np.isinf(np.where(point.x > 0, point.problem.upper, point.problem.lower))
    first_sizes = np.maximum(start.user_sizes, abs(start.user_x))[model.free]
    return largest(point.x * units * is_unlimited) > RUNAWAY * max(largest(first_sizes), 1.0)


def is_unbounded(first: Iterate, iterate: Iterate, residuals: Residuals) -> bool:
    """Whether the variables have run away through feasible points with f still falling."""
    start, point = first.point, iterate.point
    slope = residuals.objective_magnitude * point.problem.scales.objective
    is_falling = point.user_f < start.user_f and slope > 1e-3 * start.problem.scales.objective
    return residuals.infeasibility < NEARLY_FEASIBLE and is_falling and has_run_away(first, iterate)


def has_stopped_moving(old: Iterate, new: Iterate, xtol: float) -> bool:
    """trust-constr's `xtol`: a step shorter than this in the caller's units."""
    return 0 < largest(new.point.user_x - old.point.user_x) < xtol


def has_stopped_falling(old: Iterate, new: Iterate, residuals: Residuals, ftol: float) -> bool:
    """SLSQP's `ftol`, believed only where the gradient says that f is that close to its least."""
    is_step = new.point.key != old.point.key
    is_flat = residuals.optimality <= min(math.sqrt(ftol), 1e-3)
    return is_step and is_flat and abs(new.point.user_f - old.point.user_f) < ftol
