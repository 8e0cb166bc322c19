"""Whether a run that has met its tolerances should go on for a few more digits."""

import math

import numpy as np

from ..arrays import highest
from ..problem.optimality import room_downhill
from ..problem.problem import Problem
from ..steps.iterate import Iterate
from ..verdict.verdict import Residuals, Verdict

# While steps still help, a run goes on to these shares of the tolerances on optimality and
# feasibility, and to this multiple of the first in the gaps to the bounds.
OPTIMALITY_AIM, FEASIBILITY_AIM, GAP_AIM = 0.05, 0.01, 10.0
# Steps help optimality if the last cut its error by this factor, and by the second for each
# variable if gradients are differenced.
HELPFUL, HELPFUL_PER_VARIABLE = 0.1, 0.01
# Iterates within the tolerances that may gain little before the run settles for those.
PATIENCE = 3


class Lingering:
    def __init__(self, verdict: Verdict, problem: Problem) -> None:
        self._verdict = verdict
        self._helpful = HELPFUL * HELPFUL_PER_VARIABLE ** (problem.n * problem.is_differenced)
        self._idle = 0
        self._least = self._latest = math.inf  # errors in optimality

    def stop(self) -> None:
        """From now on, be done as soon as the tolerances are met."""
        self._idle = PATIENCE + 1

    def is_done(self, iterate: Iterate, residuals: Residuals) -> bool:
        """Whether the run's next iterate meets the tolerances, and going on is not worthwhile."""
        verdict, error = self._verdict, residuals.optimality
        is_slow, self._latest = error > self._helpful * self._latest, error
        if not verdict.is_met(residuals):
            return False
        self._idle += error >= self._least / 2
        self._least = min(self._least, error)
        return self._idle > PATIENCE or (
            (is_slow or error <= OPTIMALITY_AIM * verdict.optimality_tolerance)
            and residuals.infeasibility <= FEASIBILITY_AIM * verdict.feasibility_tolerance
            and _gap_to_bounds(iterate, residuals) <= GAP_AIM * verdict.optimality_tolerance
        )


def _gap_to_bounds(iterate: Iterate, residuals: Residuals) -> float:
    """How far a variable is from a bound that it is still sliding towards.

    Stationarity takes the product of slope and gap, which leaves x with only half its digits at
    a minimum that just touches a bound. A sparse run's barrier cannot do better.
    """
    point = iterate.point
    if point.problem.is_sparse or not point.problem.model.is_bounded:
        return 0.0
    gradient = point.lagrangian_gradient(iterate.multipliers)
    slopes = abs(gradient) * point.sizes / residuals.objective_magnitude
    return highest(np.minimum(slopes, room_downhill(point, gradient) / point.sizes))
