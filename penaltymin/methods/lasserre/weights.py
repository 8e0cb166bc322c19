"""Lasserre's weights: a rule that adapts them, and the diagnosis of fixed ones that are too low."""

import math

import numpy as np

from ...arrays import Mask, Vector, largest
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...steps.l1.descent import PenaltyDescent
from ...steps.l1.options import PenaltyOptions
from .directions import KinkDirection

FIRST_WEIGHT, LARGEST_WEIGHT = 2.0, 1e9
RAISE = 2.0
# A weight eases towards this multiple of its dual, but never below a share of the largest.
MARGIN, EASING, LEAST_SHARE = 1.5, 0.8, 0.05
# Each rise slows a weight's easing by this power, so that rises and falls cannot go on for ever.
SLOWING = 0.8
# The objective may take back this share of what a step gains on the violated rows.
CANCELLED = 0.9
# Fixed weights are in doubt once the slope is this share of what the violation costs, or the
# violation has not fallen for this many steps, or both it and x have grown by this factor.
FLAT, PATIENCE, ESCAPE = 1e-4, 50, 30.0
FEASIBLE = 1e-7
SQP_STEPS = 200


class RisingWeights:
    """Weights that double where the LP's duals reach them. Once they settle, the theory holds."""

    def __init__(self, start: Iterate, slope_at_zero: float) -> None:
        self.slope_at_zero = slope_at_zero
        first = np.maximum(FIRST_WEIGHT * 10.0**start.attempt, MARGIN * abs(start.multipliers))
        self.values: Vector = first / slope_at_zero

    def raise_for(self, point: Point, direction: KinkDirection) -> Mask:
        """Raise the weights of violated rows that the direction gives up for the objective."""
        rows = direction.is_saturated & (point.violation != 0) & (self.values < LARGEST_WEIGHT)
        rates = direction.multipliers * (point.J @ direction.u)
        is_cancelled = direction.slope >= (1 - CANCELLED) * rates[rows].sum()
        rows &= np.where(direction.is_kink, rates > 0, is_cancelled)
        self.values = np.where(rows, RAISE * self.values, self.values)
        return rows

    def ease_for(self, direction: KinkDirection) -> None:
        """Take note of a step."""


class EasingWeights(RisingWeights):
    """They also fall back to a little above the duals, which is where the paper finds them best."""

    def __init__(self, start: Iterate, slope_at_zero: float) -> None:
        super().__init__(start, slope_at_zero)
        self._easing = np.full(self.values.size, EASING)

    def raise_for(self, point: Point, direction: KinkDirection) -> Mask:
        rows = super().raise_for(point, direction)
        self._easing[rows] **= SLOWING
        return rows

    def ease_for(self, direction: KinkDirection) -> None:
        duals = abs(direction.multipliers)
        if largest(duals) > 0 and not direction.is_saturated.any():
            needed = MARGIN * np.maximum(duals, LEAST_SHARE * largest(duals)) / self.slope_at_zero
            eased = np.clip(needed, self._easing * self.values, self.values)
            self.values = np.where(direction.is_kink, eased, self.values)


class Shortfall:
    """Watches a run with fixed weights for signs that its minimum is not feasible."""

    def __init__(self, start: Point, weights: Vector, slope_at_zero: float) -> None:
        self.start, self.weights, self.slope_at_zero = start, weights, slope_at_zero
        self._least, self._idle, self._patience = math.inf, 0, PATIENCE
        self._escaped = ESCAPE * max(start.worst_violation, 1.0)

    def reason_to_stop(self, point: Point, direction: KinkDirection) -> str | None:
        worst = point.worst_violation
        if worst < 0.9 * self._least or worst < FEASIBLE:
            self._least, self._idle = worst if worst >= FEASIBLE else math.inf, 0
        self._idle += 1
        violation = abs(point.violation) * ~direction.is_kink
        if largest(violation) <= FEASIBLE:
            return None
        if largest(point.x) > ESCAPE * largest(self.start.sizes) and worst > self._escaped:
            return self.diagnosis(point, self.start)
        if -direction.slope <= FLAT * largest(direction.multipliers * np.minimum(violation, 1.0)):
            self._idle += self._patience // 2
        if self._idle <= self._patience:
            return None
        self._idle, self._patience = 0, 2 * self._patience
        return self.diagnosis(point, point, is_stuck=False)

    def diagnosis(self, point: Point, origin: Point, is_stuck: bool = True) -> str | None:
        """Names the rows that the weights cannot hold; None if the fault may lie elsewhere."""
        multipliers = _multipliers_near(origin) if point.worst_violation > FEASIBLE else None
        if multipliers is None:
            return None
        needed = abs(point.problem.multipliers_to_user(multipliers)) / self.slope_at_zero
        describe, weights = point.problem.model.describe, self.weights
        low = [row for row in np.argsort(weights / needed)[:3] if weights[row] < needed[row]]
        if low:
            named = ", ".join(
                f"{describe(row)} ({weights[row]:g}, but it must exceed {needed[row]:.4g})"
                for row in low
            )
        elif is_stuck:
            row = int(abs(point.violation).argmax())
            named = f"{describe(row)} ({weights[row]:g} is enough only near a solution)"
        else:
            return None
        return f"The weight is too low for {named}. Raise it in `weights`, or leave `weights` out."


def _multipliers_near(point: Point) -> Vector | None:
    """Those of the solution that penalty SQP reaches from the point, if it reaches one."""
    descent = PenaltyDescent(Iterate(point, np.zeros(point.problem.m)), PenaltyOptions())
    for _ in range(SQP_STEPS):
        iterate = descent.iterate(plan := descent.plan())
        if max(iterate.error, iterate.point.worst_violation) < FEASIBLE:
            break
        if not descent.advance(plan):
            break
    return iterate.multipliers if iterate.point.worst_violation < FEASIBLE else None
