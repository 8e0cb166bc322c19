"""Lasserre's two searches along a ray, Armijo's rule and the exact minimum, with additions."""

import math

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.active_set import cancelling_step, sides_at
from ...steps.line_search import moved
from ...steps.merit import merit_at
from ...steps.printed.searches import along, least_along
from .directions import KinkDirection
from .options import ExactPenaltyOptions
from .shapes import ShapedPenalty

SHORTEST = 1e-17
# From this epsilon on even fixed weights close the kinks, or the answer would be barely feasible.
CLOSING = 1e-5
KEPT_SHARE = 0.5  # of a keep_feasible row's slack that closing may use


class Ray:
    """Step 3 as printed: the merit along x + tu, up to the first bound in the way."""

    # A gentler slope than this is not followed while a narrower epsilon remains.
    gentle = 0.0

    def __init__(
        self,
        point: Point,
        merit: ShapedPenalty,
        direction: KinkDirection,
        options: ExactPenaltyOptions,
    ) -> None:
        self.point, self.merit, self.direction, self.options = point, merit, direction, options
        problem, u = point.problem, direction.u
        room = np.where(u > 0, problem.upper - point.x, problem.lower - point.x)
        self.room = float((room[u != 0] / u[u != 0]).min(initial=math.inf))
        self._start = merit_at(merit, point)

    def length(self, guess: float) -> float | None:
        """The step's length; inf if the exact search finds that the merit falls for ever."""
        length = self.armijo_length(guess)
        if length is None or self.options.line_search == "armijo":
            return length
        return least_along(self.change, length, self.room)

    def armijo_length(self, guess: float) -> float | None:
        return self.count_down(min(1.0, self.room), 0)

    def count_down(self, unit: float, power: int) -> float | None:
        while (length := unit * self.options.backtrack**power) > SHORTEST:
            if self.is_enough(length):
                return length
            power += 1
        return None

    def is_enough(self, length: float) -> bool:
        return self.change(length) <= self.options.armijo * length * self.direction.slope

    def change(self, length: float) -> float:
        return merit_at(self.merit, self.at(length)) - self._start

    def at(self, length: float) -> Point:
        return along(self.point, length * self.direction.u)

    def end(self, length: float) -> Point:
        return self.at(length)


class ClosingRay(Ray):
    """The paper's steps leave each kink as wide as they found it.

    The merit misses the curvature of one that has slack, so they can also overshoot to and fro for
    as long as that lasts. Under adaptive weights the Lagrangian must fall as well, and every step
    ends by closing the kinks.
    """

    gentle = 3e-8

    def length(self, guess: float) -> float | None:
        length = super().length(guess)
        return self.armijo_length(guess) if length == math.inf else length

    def armijo_length(self, guess: float) -> float | None:
        """Sought outwards from the last step's length. On a convex merit that finds the same."""
        # The paper's unit step is too short for variables that have grown large.
        unit, beta = min(max(1.0, largest(self.point.x) / 4), self.room), self.options.backtrack
        power = max(round(math.log(guess / unit, beta)), 0)
        if self.is_enough(unit * beta**power):
            while power and self.is_enough(unit * beta ** (power - 1)):
                power -= 1
            return unit * beta**power
        # Rounding hides the decrease of a guess that is far too short.
        longer = (unit * beta**power for power in range(0, power, 3))
        return self.count_down(unit, power + 1) or next(filter(self.is_enough, longer), None)

    def is_enough(self, length: float) -> bool:
        start, trial, direction = self.point, self.at(length), self.direction
        change = merit_at(self.merit, trial) - self._start
        if trial.defined and self.options.weights is None:
            change = max(change, trial.f - start.f + direction.multipliers.dot(trial.c - start.c))
        return change <= self.options.armijo * length * direction.slope

    def end(self, length: float) -> Point:
        """The point at this length or a lower one nearby where the binding kinks are zero."""
        point, direction = self.at(length), self.direction
        is_binding = direction.is_kink & (direction.multipliers != 0)
        is_early = self.options.weights is not None and direction.epsilon > CLOSING
        if is_early or not largest(point.c[is_binding]) > 0:
            return point
        sides = sides_at(point)
        sides[point.x.size :] = ~is_binding
        errors = np.where(point.problem.kept, KEPT_SHARE * point.c, point.c)
        closed = moved(point, cancelling_step(self.point, sides, errors))
        return closed if merit_at(self.merit, closed) < merit_at(self.merit, point) else point
