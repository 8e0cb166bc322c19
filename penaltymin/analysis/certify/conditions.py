"""Measures Spingarn's conditions (ii) to (v) at a feasible point.

The point is only near a solution, and the derivatives may be only near the truth. So every
quantity is measured up to three times: here, here with longer differences, and one Newton step
on. It counts as positive only if it is several times larger than their disagreement.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import EPS, Mask, Vector, clip, largest
from ...problem.derivatives.errors import gradient_error
from ...problem.problem import Point
from .nearby_limits import Limits
from .quadratic_model import CORRECTIONS, ROUNDING, Estimate, Local
from .scaled_form import visit

# A Newton step on x^3 halves the curvature, and on x^4 more than that, so this rejects both.
SAFETY = 3.0
LONGEST_LOOK = 1e-2
PROBE = 0.1
LEAST_MULTIPLIER, LEAST_SLACK = 1e-9, 1e-10


class Measured(NamedTuple):
    value: Any
    doubt: Any


class Examination:
    def __init__(self, point: Point, tol: float, growth: Vector) -> None:
        """`growth` is each variable's scale over the size that its distance is measured by."""
        self.point, self.tol, self.growth = point, tol, growth
        self.limits = Limits(point, 2 * tol)
        self.projection = Local(point, self.limits)
        self._predict()
        self._look_ahead()
        self.gradient_error = gradient_error(point, self.limits.per_row(self.here.fitted))
        self.gradient_error += 4 * EPS * self.here.stiffness  # x itself is rounded
        self.strength = self._strength()
        self.weak: Mask = ~self.limits.is_equality & (self.strength.value <= self.strength.doubt)
        self.active: Mask = self.held | self.weak
        self.independence = self.independence_of(self.active)
        self.curvature = self.curvature_on(self.active)

    def independence_of(self, held: Mask) -> Measured:
        """The least singular value of these limits' gradients."""
        return self._measure(lambda local: local.face(held).independence, self.here.resolution)

    def curvature_on(self, held: Mask) -> Measured:
        """The Lagrangian's least curvature along these limits."""
        return self._measure(lambda local: local.curvature(held).least, self.here.curvature_noise)

    def distance(self) -> Measured | None:
        """How far away Newton's method proves a solution to be; None where it proves nothing."""
        curvature, independence = self.curvature_on(self.held), self.independence_of(self.held)
        is_regular = curvature.value > curvature.doubt and independence.value > independence.doubt
        if self.shift or self.estimate.wrong.any() or not is_regular:
            return None
        return Measured(
            largest(self.estimate.step * self.growth), self._step_doubt() * largest(self.growth)
        )

    def slope(self) -> float:
        """The objective's fall along the limits, relative to how much it varies there."""
        ways = self.projection.residual, self.estimate.step
        face = self.projection.face(self.projection.held)
        rows = self.projection.A[self.projection.held]
        return max(self._relative_slope(way + face.correction(rows @ way)) for way in ways)

    def _predict(self) -> None:
        """Find the limits that hold at the solution, by correcting those that hold the gradient."""
        self._hold(self.projection)
        for _ in range(CORRECTIONS):
            if not self.estimate.wrong.any():
                break
            self._hold(self.here, self.held ^ self.estimate.wrong)
        if self.estimate.wrong.any():
            self._hold(self.projection)
        if (self.held != self.projection.held).any():  # the multipliers, and so H, have changed
            self._hold(Local(self.point, self.limits, (self.held, self.estimate.multipliers)))
        problem = self.point.problem
        is_exact = all(f.is_linear or (f.jac and f.hess) for f in problem.model.functions)
        coarse = self.point if is_exact else visit(problem, self.point.x, 2.0)
        self.coarse = self.here if is_exact else self._local(coarse)

    def _hold(self, local: Local, held: Mask | None = None) -> None:
        self.here, self.held = local, local.held if held is None else held
        least = local.curvature(self.held).least
        # Without curvature to stop it, a shift keeps the step within the tolerance.
        brake = 2 * abs(least) + local.curvature_noise + largest(local.residual) / self.tol
        self.shift = 0.0 if least > local.curvature_noise else brake
        self.estimate = local.newton(self.held, self.shift)

    def _look_ahead(self) -> None:
        step = self.estimate.step
        self._stretch = max(largest(step) / LONGEST_LOOK, 1.0)
        self.ahead: Local | None = self.here
        if largest(step) > 0:
            step = step / self._stretch
            self.ahead = self._local(visit(self.point.problem, self.point.x + step))
        if self.ahead is None:  # the step may have left a curved limit of the functions' domain
            inward = np.where(self.limits.is_equality, 0.0, 0.1 * largest(step) + ROUNDING)
            step = step + self.here.face(self.held).correction(inward[self.held])
            self.ahead = self._local(visit(self.point.problem, self.point.x + step))

    def _local(self, point: Point) -> Local | None:
        guess = self.held, self.here.fitted
        return Local(point, self.limits, guess) if point.differentiable else None

    def _measure(self, quantity: Callable[[Local], Any], noise: Any) -> Measured:
        value = quantity(self.here)
        doubt = noise + np.zeros_like(value)
        for other, weight in ((self.coarse, 1.0), (self.ahead, self._stretch)):
            if other is not self.here:
                again = np.nan if other is None else quantity(other)
                change = np.where(again == value, 0.0, abs(again - value))
                doubt = doubt + SAFETY * weight * np.where(np.isnan(change), np.inf, change)
        return Measured(value, doubt)

    def _again(self, local: Local) -> Estimate:
        if local is self.here:
            return self.estimate
        is_flat = local.curvature(self.held).least + self.shift <= local.curvature_noise
        brake = 2 * abs(local.curvature(self.held).least) + largest(local.residual) / self.tol
        return local.newton(self.held, brake + local.curvature_noise if is_flat else self.shift)

    def _step_doubt(self) -> float:
        if self.coarse is None:
            return np.inf
        least = max(self.here.curvature(self.held).least, 0.0) + self.shift
        change = largest(self._again(self.coarse).step - self.estimate.step)
        return SAFETY * change + self.gradient_error / least

    def _strength(self) -> Measured:
        independence = self.here.face(self.held).independence
        spread = 1 / independence if self.here.resolution < independence < 1 else 1.0
        in_multiplier = LEAST_MULTIPLIER + spread * self.gradient_error
        # A braked step could have gone on, as far as the tolerance at least.
        in_slack = LEAST_SLACK + (2 * self.tol if self.shift else self._step_doubt())
        noise = np.where(self.held, in_multiplier, in_slack)
        return self._measure(lambda local: self._again(local).strength, noise)

    def _relative_slope(self, way: Vector) -> float:
        local, point = self.projection, self.point
        if largest(way) <= ROUNDING * ROUNDING:
            return 0.0
        way = way / largest(way)
        error = self.gradient_error
        if self.coarse is not None:
            change = self.coarse.point.g - point.g + (self.coarse.A - local.A).T @ local.fitted
            error += SAFETY * largest(change)
        slope = max(abs(local.residual @ way) - error * abs(way).sum(), 0.0)
        bend = -self.here.curvature(self.held).least  # at a saddle, curvatures cancel along `way`
        variation = max(max(largest(point.g), bend) * (way @ way), way @ (self.here.H @ way))
        if slope <= self.tol**2 * variation:
            return float(slope / variation) if slope else 0.0
        way = -way if local.residual @ way > 0 else way
        changes = {length: self._change(length * way) for length in (PROBE, -PROBE, PROBE / 10)}
        variation = max(variation, abs(changes[PROBE]) / PROBE, abs(changes[-PROBE]) / PROBE)
        # A slope that lasts is no rounding of x. At unit curvature its fall implies this distance.
        falls = [-c for length, c in changes.items() if 0.3 < -c / (length * slope) < 1.5 and c < 0]
        return float(max(slope / variation, (max(falls, default=0.0) / variation) ** 0.5))

    def _change(self, step: Vector) -> float:
        """In the Lagrangian, which follows the objective along curved limits; 0 if undefined."""
        point, problem = self.point, self.point.problem
        near = problem.at(clip(point.x + step, problem.lower, problem.upper))
        multipliers = self.limits.per_row(self.projection.fitted)
        return float(near.f - point.f + multipliers @ (near.c - point.c)) if near.defined else 0.0
