"""SUMT as printed: Newton's method minimises f + t B from inside, and only then does t fall."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.linalg.lapack import dposv

from ...arrays import Matrix, Vector, dense, is_finite, largest
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.line_search import ARMIJO, NOISE_MARGIN
from ...steps.printed.searches import backtrack
from .interior_start import explicit_rows, interior_start, is_inside

# A pass is over after a step that promised less than this share of mu, or than rounding.
ACCURACY = 1e-10
LEAST_MU = 1e-16
FIRST_SHIFT, SHIFT_GROWTH = 1e-8, 4.0
NO_INTERIOR = (
    "No point strictly inside the inequalities and bounds was found, and SUMT needs one. "
    "Start from such a point, or leave `published` out."
)


def sumt(start: Iterate, power: int, t: float, decay: float) -> Steps:
    """`power` is 1 for the logarithmic barrier and 2 for the inverse one."""
    point = interior_start(start.point)
    if point is None:
        yield start
        return NO_INTERIOR
    explicit = point.J[explicit_rows(point.problem)]
    basis = null_space(explicit) if explicit.size else np.eye(point.x.size)
    newton = (P := BarrierFunction(t, power)).newton(point, basis)
    yield P.iterate(point, newton, settled=False)
    while P.mu > LEAST_MU:
        found = P.search(point, newton)
        is_over = found is None or -newton.slope <= max(ACCURACY * P.mu, newton.rounding)
        point = found or point
        newton = P.newton(point, basis)
        yield P.iterate(point, newton, settled=is_over)
        if is_over:
            newton = (P := BarrierFunction(decay * P.t, power)).newton(point, basis)
    return None


@dataclass(frozen=True)
class NewtonStep:
    step: Vector
    slope: float
    rounding: float  # in the function's value
    multipliers: Vector  # at the step's end, to first order


@dataclass(frozen=True)
class BarrierFunction:
    """P = f + t B(gaps) + |h|^2 / 2 mu. The gaps are the slacks and the distances to the bounds."""

    t: float
    power: int

    @property
    def mu(self) -> float:
        """The size of the gaps, and of h, at P's minimum."""
        return float(self.t ** (1 / self.power))

    def value(self, point: Point) -> float:
        if not is_inside(point):
            return math.inf
        problem = point.problem
        h, g = np.split(point.c * ~explicit_rows(problem), [problem.n_eq])
        gaps = np.concatenate([-g, point.x - problem.lower, problem.upper - point.x])
        gaps = gaps[gaps < np.inf]
        barrier = -np.log(gaps).sum() if self.power == 1 else (1 / gaps).sum()
        return float(point.f + self.t * barrier + h.dot(h) / (2 * self.mu))

    def newton(self, point: Point, basis: Matrix) -> NewtonStep:
        """Newton's step within the span of the basis, which keeps the linear equalities."""
        problem, J, explicit = point.problem, point.J, explicit_rows(point.problem)
        pushes, bends = self._derivatives(-point.c)
        y = np.where(problem.floor < 0, point.c / self.mu, pushes) * ~explicit
        stiffness = np.where(problem.floor < 0, 1 / self.mu, bends) * ~explicit
        up, below = self._derivatives(point.x - problem.lower)
        down, above = self._derivatives(problem.upper - point.x)
        gradient, W = point.lagrangian_gradient(y) - up + down, dense(complete_hessian(point, y))
        H = W + (J.T * stiffness) @ J + np.diag(below + above)
        step = basis @ _solve_shifted(basis.T @ H @ basis, -gradient @ basis, largest(W) or 1.0)
        rounding = NOISE_MARGIN * point.noise(y)
        y = np.maximum(y + stiffness * (J @ step), problem.floor)
        if explicit.any() and is_finite(residual := gradient + H @ step):
            y[explicit] = np.linalg.lstsq(J[explicit].T, -residual)[0]
        return NewtonStep(step, float(gradient.dot(step)), rounding, y)

    def search(self, point: Point, newton: NewtonStep) -> Point | None:
        start = self.value(point)

        def is_enough(trial: Point, length: float) -> bool:
            wanted = ARMIJO * length * newton.slope + newton.rounding * (length == 1)
            return self.value(trial) - start <= wanted

        found = backtrack(point, newton.step, is_enough)
        return found[0] if found else None

    def iterate(self, point: Point, newton: NewtonStep, settled: bool) -> Iterate:
        details = {"barrier_parameter": self.t * point.problem.scales.objective}
        return Iterate(point, np.nan_to_num(newton.multipliers), settled=settled, details=details)

    def _derivatives(self, gaps: Vector) -> tuple[Vector, Vector]:
        """Minus the slope of t B in each gap, and its curvature."""
        pushes = self.t / gaps**self.power
        return pushes, self.power * pushes / gaps


def _solve_shifted(H: Matrix, right: Vector, scale: float) -> Vector:
    """Adds to H as little of the identity as makes it definite."""
    shift = 0.0
    while right.size and is_finite(H) and shift < math.inf:
        _, solution, failure = dposv(H + shift * np.eye(len(H)), right)
        if not failure:
            return solution
        shift = max(SHIFT_GROWTH * shift, FIRST_SHIFT * scale)
    return np.zeros(right.size)
