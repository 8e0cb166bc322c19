"""The one test of success, the same for every method and in any units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import EPS, Vector, highest, largest
from ..problem.neighbourhood import OBJECTIVE_SHARE, Neighbourhood, reach
from ..problem.noise import gradient_error, row_noise
from ..problem.point import Point
from ..problem.problem import Scales
from ..steps.hull import hull_of_gradients, nearest_multipliers
from ..steps.iterate import Iterate
from ..steps.line_search import moved
from .options import Options

# While steps still help, a run goes on to this share of the tolerances.
AIM = 1e-2
AIM_FEASIBLE = 1e-2
# It settles for the tolerances themselves after this many iterates within them that gain little.
LINGER = 3
PROBE = 1e-2
# The most that inexact derivatives may excuse, relative to the gradient.
MOST_EXCUSED = 2e-4


@dataclass(slots=True)
class Residuals:
    """Relative errors: in stationarity and complementarity, and in the worst row."""

    optimality: float
    infeasibility: float
    objective_magnitude: float


class Verdict:
    """Measures errors against how much each function varies near the point."""

    def __init__(self, options: Options, scales: Scales) -> None:
        self.optimality_tolerance = options.optimality_tolerance
        self.feasibility_tolerance = options.feasibility_tolerance
        self._neighbourhood = Neighbourhood(scales)
        self._lingered, self._least_optimality = 0, math.inf

    def measure(self, iterate: Iterate) -> Residuals:
        """The residuals of the run's next iterate."""
        return self._residuals(iterate, *self._neighbourhood.visit(iterate.point))

    def is_feasible(self, residuals: Residuals) -> bool:
        return residuals.infeasibility <= self.feasibility_tolerance

    def is_met(self, residuals: Residuals) -> bool:
        return self.is_feasible(residuals) and residuals.optimality <= self.optimality_tolerance

    def settle_for(self, residuals: Residuals) -> None:
        """Accept this much error from now on, because the caller's `ftol` allows it."""
        self.optimality_tolerance = max(self.optimality_tolerance, 2 * residuals.optimality)
        self._lingered = LINGER + 1

    def is_done(self, residuals: Residuals) -> bool:
        """Whether the tolerances are met and going on is not worth the evaluations."""
        if not self.is_met(residuals):
            return False
        self._lingered += residuals.optimality >= self._least_optimality / 2
        self._least_optimality = min(self._least_optimality, residuals.optimality)
        return self._lingered > LINGER or (
            residuals.optimality <= AIM * self.optimality_tolerance
            and residuals.infeasibility <= AIM_FEASIBLE * self.feasibility_tolerance
        )

    def examine(self, iterate: Iterate) -> tuple[Iterate, Residuals]:
        """Measure a point where the method stopped, sparing no evaluations.

        It probes the functions' magnitudes, fits the multipliers afresh, and looks for a kink.
        """
        point = iterate.point
        objective, rows = self._neighbourhood.visit(point)
        residuals = self._residuals(iterate, objective, rows)
        if not self.is_feasible(residuals):
            generic = np.random.default_rng(0).uniform(-1, 1, point.x.size)
            rows = np.maximum(rows, _probe(point, generic)[1])
            residuals = self._residuals(iterate, objective, rows)
        if self.is_met(residuals) or not self.is_feasible(residuals):
            return iterate, residuals
        refitted = replace(iterate, multipliers=nearest_multipliers(iterate, objective))
        iterate = min(iterate, refitted, key=lambda candidate: candidate.error)
        downhill = -point.lagrangian_gradient(iterate.multipliers)
        objective = max(objective, _probe(point, downhill)[0])
        residuals = self._residuals(iterate, objective, rows)
        if not self.is_met(residuals):
            enough = self.optimality_tolerance * objective
            hull = hull_of_gradients(iterate, objective, enough)
            if hull is not None:
                iterate, residuals.optimality = replace(iterate, multipliers=hull), 0.0
        return iterate, residuals

    def _residuals(self, iterate: Iterate, objective: float, rows: Vector) -> Residuals:
        point = iterate.point
        error, violation = iterate.error, abs(point.violation)
        if error <= 10 * MOST_EXCUSED * objective:
            excused = gradient_error(point, iterate.multipliers)
            error = max(error - min(excused, MOST_EXCUSED * objective), 0.0)
        violation -= row_noise(point)
        return Residuals(
            error / objective, max(highest(violation / rows) - 4 * EPS, 0.0), objective
        )


def _probe(point: Point, direction: Vector) -> tuple[float, Vector]:
    """The slopes of the objective and the rows over a short step."""
    size = largest(direction)
    for length in (PROBE, -PROBE) if size > 0 else ():
        near = moved(point, (length / size) * direction * reach(point, OBJECTIVE_SHARE))
        if near.defined and near.key != point.key:
            return abs(near.f - point.f) / PROBE, abs(near.c - point.c) / PROBE
    return 0.0, np.zeros(point.c.size)
