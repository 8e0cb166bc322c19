"""The one test of success. A point first makes a claim, which must then survive a refutation.

The claim is cheap and is measured in the run's scales, so it can be wrong. The refutation uses
those scales only to be stricter.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import EPS, TINY, Vector, highest, largest
from ..problem.derivatives.errors import (
    ERRORS,
    NOISY_ERRORS,
    gradient_error,
    row_noise,
    value_errors,
)
from ..problem.optimality import kkt_error
from ..problem.problem import Point, Problem
from ..problem.scaling.magnitudes import NEARBY
from ..steps.iterate import Iterate
from .allowance import FALL_SHARE, LOOSEST_SHARE, Allowance
from .evidence import Evidence
from .linear_model import LinearModel
from .neighbourhood import Neighbourhood, credible
from .walk import Refutation, refutation

NEARLY_FEASIBLE = 1e-6
# The most that inexact derivatives may excuse, relative to the objective's variation: those of
# functions taken to be exact, and of those whose noise has been measured.
MOST_EXCUSED, MOST_EXCUSED_BY_NOISE = 2e-4, 5e-2
# A row's magnitude counts for no more than this many of the caller's units, or than a move by that
# many, since a distant origin or a pole can make it as large as it likes.
MOST_UNITS = 100.0
# The most that rounding and measured noise may excuse, relative to a row's scale at the start.
ROUNDINGS, MOST_ROUNDING, MOST_NOISE = 30.0, 1e-4, 1e-2
# For a run that is stuck or differenced, f is zero below this share of its slopes nearby and at the
# start, and then those count in full. A wall may be as steep as it likes, hence the limit.
ZERO, LARGEST_UNIT = 1e-11, 1e9
# Evidence comes from the latest points, and from some older ones at each doubling of their number.
REMEMBERED, REMEMBERED_SPARSE, MILESTONES = 5, 2, 3


@dataclass(slots=True)
class Residuals:
    """Relative errors. `excess` is the violation again, by a measure that no origin can loosen."""

    optimality: float
    infeasibility: float
    excess: float
    objective_magnitude: float


class Verdict:
    def __init__(self, problem: Problem, optimality: float, feasibility: float) -> None:
        self.optimality_tolerance, self.feasibility_tolerance = optimality, feasibility
        self._first_scales, self._neighbourhood = problem.scales, Neighbourhood(problem.scales)
        self._earlier: deque[Point] = deque(maxlen=1 + REMEMBERED)
        self._milestones: deque[Point] = deque(maxlen=MILESTONES)
        self._count = 0
        self._share, self._nearby, self._is_stuck = FALL_SHARE, 0.0, False

    def measure(self, iterate: Iterate) -> Residuals:
        """The residuals of the run's next iterate."""
        point, earlier = iterate.point, self._earlier
        if earlier and earlier[0].key == point.key:
            earlier.popleft()
        elif point.problem.is_sparse and len(earlier) > REMEMBERED_SPARSE:
            earlier.pop()
        earlier.appendleft(point)
        self._count, self._is_stuck = self._count + 1, False
        is_milestone = self._count.bit_count() == 1 and self._count > REMEMBERED
        if is_milestone and not point.problem.is_sparse:
            self._milestones.appendleft(point)
        residuals = self._residuals(iterate)
        is_short = self.is_feasible(residuals) and not self.is_met(residuals)
        if is_short and self._may_be_steep_nearby(iterate) and self._neighbourhood.survey(point):
            return self._residuals(iterate)
        return residuals

    def surveyed(self, iterate: Iterate) -> Residuals:
        """Those of the iterate last measured, once a probe has shown the slopes nearby."""
        self._neighbourhood.survey(iterate.point)
        return self._residuals(iterate)

    def is_feasible(self, residuals: Residuals) -> bool:
        return residuals.excess <= self.feasibility_tolerance

    def is_met(self, residuals: Residuals) -> bool:
        """Whether the point may claim success."""
        return self.is_feasible(residuals) and residuals.optimality <= self.optimality_tolerance

    def evidence(self, iterate: Iterate) -> Evidence:
        """For the point last measured."""
        allowance = self.allowance(iterate)
        return Evidence(iterate.smooth_point, iterate.multipliers, allowance, iterate.gap)

    def refute(self, evidence: Evidence) -> Refutation | None:
        """A fall that is not negligible, if one can be found."""
        return refutation(evidence, self.remembered)

    @property
    def remembered(self) -> list[Point]:
        """Points before the one last measured, the latest first."""
        return [*self._earlier, *self._milestones][1:]

    def allowance(self, iterate: Iterate) -> Allowance:
        point, tolerance = iterate.point, self.optimality_tolerance
        return Allowance.at(
            point, iterate.multipliers, self._nearby, tolerance, self._share, self._is_stuck
        )

    def loosen(self, factor: float = np.inf) -> None:
        """Give up some of the margin against narrow valleys, for a run that cannot afford it."""
        self._share = min(factor * self._share, LOOSEST_SHARE)

    def settle_for(self, residuals: Residuals) -> None:
        """Accept this much error from now on, because the caller's `ftol` allows it."""
        self.optimality_tolerance = max(self.optimality_tolerance, 2 * residuals.optimality)

    def examine(self, iterate: Iterate) -> tuple[Iterate, Residuals]:
        """Measure a point where the method stopped, with more probes and fresh multipliers."""
        residuals, self._is_stuck = self.measure(iterate), True
        if not self.is_met(residuals):
            self._neighbourhood.survey(iterate.point)
            residuals = self._residuals(iterate, is_stuck=True)
        if self.is_met(residuals) or not self.is_feasible(residuals):
            return iterate, residuals
        refitted = replace(iterate, multipliers=_nearest_multipliers(iterate, self._nearby))
        iterate = min(iterate, refitted, key=lambda candidate: candidate.error)
        return iterate, self._residuals(iterate, is_stuck=True)

    def first_violation(self, point: Point) -> float:
        """The worst violation in the scales that the run began with."""
        scales, first = point.problem.scales, self._first_scales
        if scales is first:
            return point.worst_violation
        return largest(point.violation * (scales.rows / first.rows))

    def _residuals(self, iterate: Iterate, is_stuck: bool = False) -> Residuals:
        point, problem, error = iterate.point, iterate.point.problem, iterate.error
        self._nearby, rows = self._neighbourhood.visit(point)
        objective = credible(point, self._nearby)
        is_inexact = problem.noise is not None or problem.jac_error is not None
        if is_stuck or problem.is_differenced:
            unit = 1 / problem.scales.objective
            first = min(max(self._first_scales.objective, 1.0), LARGEST_UNIT) * unit
            if abs(point.f) < ZERO * (reference := min(self._nearby, first)):
                objective = max(objective, reference)
        if problem.scales.origin is not None:  # x itself is rounded, which curvature magnifies
            error -= min(100 * EPS * largest(point.x / point.sizes) * self._nearby, error)
        most = MOST_EXCUSED_BY_NOISE * self._nearby if is_inexact else MOST_EXCUSED * objective
        allowed = self.optimality_tolerance * objective
        if allowed / 20 < error <= allowed + most:
            likely = gradient_error(point, iterate.multipliers)
            times = NOISY_ERRORS if is_inexact else 1 if problem.has_forward_differences else ERRORS
            times = ERRORS if is_stuck else times
            error -= min(times * likely, most, error)
        violation = abs(point.violation)
        infeasibility = excess = highest(violation / rows)
        if 0 < infeasibility < NEARLY_FEASIBLE or is_inexact or problem.model.has_fixed:
            infeasibility, excess = self._beyond_rounding(point, violation, rows)
        return Residuals(error / objective, infeasibility, excess, objective)

    def _beyond_rounding(
        self, point: Point, violation: Vector, rows: Vector
    ) -> tuple[float, float]:
        scales, slopes = point.problem.scales, abs(point.J)
        first, noise = self._first_scales.rows / scales.rows, row_noise(point)
        rounding = ROUNDINGS * (value_errors(point)[1:] - noise)
        is_measured = point.problem.noise is not None
        violation = violation - (np.minimum(noise, MOST_NOISE * first) if is_measured else noise)
        moves = np.minimum(point.sizes, MOST_UNITS / scales.variables)
        share = (slopes.dot(moves) + TINY) / (slopes.dot(point.sizes) + TINY)
        strict = np.minimum(share * rows, MOST_UNITS / scales.rows)
        excess = (violation - np.minimum(rounding, MOST_ROUNDING * first)) / strict
        return highest((violation - rounding) / rows), highest(excess)

    def _may_be_steep_nearby(self, iterate: Iterate) -> bool:
        """Whether the last step, if there is one, suggests slopes that would pass the point."""
        point, wanted = iterate.point, iterate.error / (self.optimality_tolerance + TINY)
        if not wanted < credible(point, np.inf):
            return False
        if len(self._earlier) < 2 or (last := self._earlier[1]).problem is not point.problem:
            return True
        distance = largest((point.x - last.x) / point.sizes) + TINY
        slope = NEARBY * largest((point.g - last.g) * point.sizes) / distance
        return wanted < credible(point, slope)


def _nearest_multipliers(iterate: Iterate, magnitude: float) -> Vector:
    """The multipliers that leave the least error in stationarity and complementarity."""
    point, problem = iterate.smooth_point, iterate.point.problem
    if not (problem.m and point.g.any()):
        return np.zeros(problem.m)
    limits = problem.floor, problem.lower - point.x, problem.upper - point.x
    rows, fits = point.c - point.violation, [iterate.multipliers * problem.is_sparse]
    # The second fit removes the softness of the first, which nearly dependent rows need. The third
    # is for a row that is nearly parallel to a bound, as at a cusp.
    is_on_bound = (point.x == problem.lower) | (point.x == problem.upper)
    lengths = [point.sizes] * (2 - problem.is_sparse)
    if is_on_bound.any() and not problem.is_sparse:
        lengths.append(point.sizes * np.where(is_on_bound, 1e-12, 1.0))
    for length in lengths:
        model = LinearModel(point.g[None], np.zeros(1), rows, point.J, *limits, fits[-1])
        fits.append(model.solve(length, magnitude + TINY).multipliers)
    return min(fits[1:], key=lambda fit: kkt_error(point, fit) + gradient_error(point, fit))
