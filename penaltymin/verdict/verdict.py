"""The one test of success, the same for every method and in any units."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import EPS, TINY, Vector, highest, largest
from ..problem.derivatives.noise import gradient_error, row_noise
from ..problem.optimality import complementarity, stationarity
from ..problem.problem import Point, Problem
from ..problem.scaling.magnitudes import magnitudes, reach, secants
from ..steps.iterate import Iterate
from .gradient_hull import hull_of_gradients, nearest_multipliers
from .neighbourhood import LENT, Neighbourhood, lent

PROBE = 1e-2
# A value below this share of the slopes around it is zero.
ZERO = 1e-12
# At a pole, a row changes over the probe by about its own value.
POLE = 1e-2 * PROBE
CLEARLY_INFEASIBLE = 1e-4  # beyond what better differences could mend
# A function's magnitude is believed without proof up to this many times its scale at the start.
MOST_GROWTH = 1e4
NEARLY_FEASIBLE = 1e-6
# The most that inexact derivatives may excuse, relative to the gradient.
MOST_EXCUSED = 2e-4
# The most that measured noise may excuse, relative to a row's scale at the start. Samples taken
# near a pole scatter without limit.
MOST_NOISE = 1e-2
# A row that has grown vast on a drift towards infinity must be met this much more closely.
DRIFTED = 1e-4


@dataclass(slots=True)
class Residuals:
    """Relative errors: in stationarity and complementarity, and in the worst row."""

    optimality: float
    infeasibility: float
    objective_magnitude: float


class Verdict:
    """Measures errors against how much each function varies near the point."""

    def __init__(self, problem: Problem, optimality: float, feasibility: float) -> None:
        self.optimality_tolerance = optimality
        self.feasibility_tolerance = feasibility
        self._first_scales = problem.scales
        self._neighbourhood = Neighbourhood(problem.scales)

    def measure(self, iterate: Iterate) -> Residuals:
        """The residuals of the run's next iterate."""
        point, neighbourhood = iterate.point, self._neighbourhood
        residuals = self._residuals(iterate, *neighbourhood.visit(point))
        if self.is_feasible(residuals) and not self.is_met(residuals):
            wanted = iterate.error / (self.optimality_tolerance + TINY)
            if neighbourhood.survey(point, wanted):
                return self._residuals(iterate, *neighbourhood.visit(point))
        return residuals

    def is_feasible(self, residuals: Residuals) -> bool:
        return residuals.infeasibility <= self.feasibility_tolerance

    def is_met(self, residuals: Residuals) -> bool:
        return self.is_feasible(residuals) and residuals.optimality <= self.optimality_tolerance

    def settle_for(self, residuals: Residuals) -> None:
        """Accept this much error from now on, because the caller's `ftol` allows it."""
        self.optimality_tolerance = max(self.optimality_tolerance, 2 * residuals.optimality)

    def examine(self, iterate: Iterate) -> tuple[Iterate, Residuals]:
        """Measure a point where the method stopped, sparing no evaluations.

        It probes the functions' magnitudes, fits the multipliers afresh, and looks for a kink.
        """
        point = iterate.point
        objective, rows = self._neighbourhood.visit(point)
        residuals = self._residuals(iterate, objective, rows)
        if not self.is_feasible(residuals):
            rows = np.maximum(rows, secants(point, PROBE).rows)
            residuals = self._residuals(iterate, objective, rows)
        if self.is_met(residuals) or not self.is_feasible(residuals):
            return iterate, residuals
        refitted = replace(iterate, multipliers=nearest_multipliers(iterate, objective))
        iterate = min(iterate, refitted, key=lambda candidate: candidate.error)
        downhill = -point.lagrangian_gradient(iterate.multipliers)
        walls = secants(point, PROBE, downhill).objective
        # Far out along a valley, any value is small beside the walls.
        at_first = self._first_scales.objective / point.problem.scales.objective
        is_zero = abs(point.f) < ZERO * min(walls, MOST_GROWTH * at_first)
        objective = max(objective, walls if is_zero else lent(point, walls))
        residuals = self._residuals(iterate, objective, rows)
        if _error_near_origin(iterate) <= self.optimality_tolerance:
            residuals.optimality = 0.0
        elif not self.is_met(residuals):
            # A valley's walls can dwarf a slope along its floor that still changes f itself.
            enough = self.optimality_tolerance * max(lent(point, objective), LENT * objective)
            hull = hull_of_gradients(iterate, objective, enough)
            if hull is not None:
                iterate, residuals.optimality = replace(iterate, multipliers=hull), 0.0
        return iterate, residuals

    def first_violation(self, point: Point) -> float:
        """The worst violation in the scales that the run began with."""
        scales, first = point.problem.scales, self._first_scales
        if scales is first:
            return point.worst_violation
        return largest(point.violation * (scales.rows / first.rows))

    def _residuals(self, iterate: Iterate, objective: float, rows: Vector) -> Residuals:
        point = iterate.point
        error, violation = iterate.error, abs(point.violation)
        if error <= (self.optimality_tolerance + MOST_EXCUSED) * objective:
            excused = gradient_error(point, iterate.multipliers)
            error = max(error - min(excused, MOST_EXCUSED * objective), 0.0)
        noise = row_noise(point)
        if point.problem.noise is not None:
            noise = np.minimum(noise, MOST_NOISE * self._first_rows(point))
        violation -= noise
        infeasibility = highest(violation / rows)
        is_excused = 0 < infeasibility <= max(self.feasibility_tolerance, NEARLY_FEASIBLE)
        if is_excused and self.first_violation(point) > CLEARLY_INFEASIBLE:
            infeasibility = highest(violation / np.minimum(rows, self._credible_rows(point)))
        return Residuals(error / objective, max(infeasibility - 4 * EPS, 0.0), objective)

    def _credible_rows(self, point: Point) -> Vector:
        """The most that may excuse a violation which would have been plain at the start.

        Near a pole, slopes hold over no distance, and they multiply the stand-in for a variable at
        zero. So the row must vary that much with the variables' own values, and over a probe.
        """
        own = DRIFTED * abs(point.J).dot(abs(point.x))
        probed = secants(point, PROBE).rows * max(POLE / (self.feasibility_tolerance + TINY), 100)
        proven = np.where(probed > 0, np.minimum(own, probed), own)
        return np.maximum(proven, MOST_GROWTH * self._first_rows(point))

    def _first_rows(self, point: Point) -> Vector:
        """The rows' scales at the start, in the point's scales."""
        return self._first_scales.rows / point.problem.scales.rows


def _error_near_origin(iterate: Iterate) -> float:
    """The relative KKT error over moves as small as the point itself."""
    point, multipliers = iterate.point, iterate.multipliers
    gradient, sizes = point.lagrangian_gradient(multipliers), reach(point, 1.0)
    error = max(stationarity(point, gradient, sizes), complementarity(point, multipliers))
    return error / magnitudes(point).objective
