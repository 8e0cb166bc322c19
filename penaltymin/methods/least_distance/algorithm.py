"""Bazaraa and Goode's method for linear constraints: a projected gradient and a step estimate."""

from dataclasses import dataclass

import numpy as np

from ...arrays import EPS, Vector, largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.printed.constants import PaperOptions
from ...steps.printed.running import published_as
from ...steps.printed.searches import along
from ...validation import check_number
from .directions import LEAST_BAND, cone, feasible_share

BAND_SHRINK = 0.1
ZERO = 1e-8  # z w is zero at this share of the gradient
PROBE = 1e-2  # the share of a variable's size that the usual method's probe may move it
DECREASE = 1 / 3
HALVINGS = 50


@dataclass(frozen=True)
class LeastDistanceOptions(PaperOptions):
    """The paper's z, c, delta and epsilon. See docs/methods-exact-penalty.md."""

    curvature: float = 0.1
    band: float = 1e-2
    least_curvature: float = 1e-2
    probe: float = 0.1

    def __post_init__(self) -> None:
        check_number(self, "curvature", "band", "least_curvature", "probe")
        check_number(self, "probe", below=1.0, closed=True)


class Printed:
    """The paper's algorithm, with a band c that shrinks and a second difference that is inside."""

    def __init__(self, start: Iterate, options: LeastDistanceOptions) -> None:
        self.point, self.multipliers, self.options = start.point, start.multipliers, options
        self.z, self.band, self.delta = options.curvature, options.band, options.least_curvature

    def iterates(self) -> Steps:
        sides = None
        while True:
            point, band = self.point, self.band
            solution = point.problem.solver.qp(cone(point, self.z, band, self.multipliers), sides)
            w, self.multipliers, sides = solution.step, solution.multipliers, solution.sides
            if self.is_zero(w) and band > LEAST_BAND:
                self.band *= BAND_SHRINK  # w = 0 only solves a problem perturbed by the band
                continue
            yield Iterate(point, self.multipliers)

            share = feasible_share(point, w, band)
            estimate = self._step_estimate(d := share * w)
            if estimate is None:
                estimate, self.delta = 1.0, self.delta / 2
            if found := self._halved(d, min(estimate, 1.0)):
                self.accept(found[0], d, is_whole=found[1] == share == 1)
            elif band > LEAST_BAND:
                self.band *= BAND_SHRINK**3  # w is zero as far as f can show
            else:
                return None

    def is_zero(self, w: Vector) -> bool:
        return self.z * largest(w) <= ZERO * largest(self.point.g)

    def epsilon(self, d: Vector) -> float:
        return self.options.probe

    def change(self, trial: Point, length: float, d: Vector) -> float:
        return trial.f - self.point.f

    def accept(self, new: Point, d: Vector, is_whole: bool) -> None:
        self.point = new

    def _step_estimate(self, d: Vector) -> float | None:
        """The minimiser of the parabola along d; None if its curvature is below delta."""
        if not d.any():
            return None
        point, problem, epsilon = self.point, self.point.problem, self.epsilon(d)
        slope, ahead = float(point.g.dot(d)), along(point, epsilon * d).f
        behind = point.x - epsilon * d
        is_inside = (problem.lower <= behind).all() and (behind <= problem.upper).all()
        if is_inside and (back := problem.at(behind)).defined:
            q = ahead + back.f - 2 * point.f
        else:
            q = 2 * (ahead - point.f - epsilon * slope)
        is_curved = np.inf > q >= max(epsilon**2 * self.delta * d.dot(d), 4 * EPS * abs(point.f))
        return -(epsilon**2) * slope / q if is_curved and q > 0 else None

    def _halved(self, d: Vector, length: float) -> tuple[Point, float] | None:
        """The first of length, length / 2, ... at which f falls by a third of the linear fall."""
        slope = float(self.point.g.dot(d))
        for _ in range(HALVINGS if slope < 0 else 0):
            trial = along(self.point, length * d)
            if trial.key == self.point.key:
                break
            if self.change(trial, length, d) <= DECREASE * length * slope and trial.differentiable:
                return trial, length
            length /= 2
        return None


class Adaptive(Printed):
    """Adapts c, epsilon and z, and measures falls that are lost in the rounding of f."""

    def is_zero(self, w: Vector) -> bool:
        return self.z * largest(w) <= self.band

    def epsilon(self, d: Vector) -> float:
        return min(super().epsilon(d), PROBE / largest(d / self.point.sizes))

    def change(self, trial: Point, length: float, d: Vector) -> float:
        change, slope = super().change(trial, length, d), float(self.point.g.dot(d))
        if max(abs(change), -length * slope) <= 4 * self.point.noise(self.multipliers):
            return float(length * (slope + trial.g.dot(d)) / 2)  # the trapezium rule
        return change

    def accept(self, new: Point, d: Vector, is_whole: bool) -> None:
        super().accept(new, d, is_whole)
        if is_whole and largest(d) < 1e3 * largest(new.sizes):
            self.z /= 4  # the estimate is never used until z is small enough


@published_as(lambda start, options: Printed(start, options).iterates())
def least_distance(start: Iterate, options: LeastDistanceOptions) -> Steps:
    """Minimise subject to linear constraints, never calling `fun` or `jac` outside them.

    The direction is the one nearest to steepest descent among those that keep the nearly binding
    constraints. A second difference along it estimates the step.
    """
    return Adaptive(start, options).iterates()
