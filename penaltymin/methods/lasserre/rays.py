"""Lasserre's two searches along a ray: Armijo's rule, and the exact minimum."""

import math

import numpy as np

from ...arrays import clip, largest
from ...problem.problem import Point
from ...steps.active_set import cancelling_step, sides_at
from ...steps.line_search import moved
from ...steps.merit import Merit, merit_at
from .directions import KinkDirection

ALPHA, BETA = 0.3, 0.7
SHORTEST = 1e-17
GOLDEN = (3 - math.sqrt(5)) / 2
EXACTNESS = 1e-8
# From this epsilon on even a literal ray closes the kinks, or the answer would be barely feasible.
CLOSING = 1e-5
KEPT_SHARE = 0.5  # of a keep_feasible row's slack that closing may use


class Ray:
    """The merit along x + tu, up to the first bound in the way.

    The paper's steps leave each kink as wide as they found it. The merit misses the curvature of
    one that has slack, so they can also overshoot to and fro for as long as that lasts. Unless the
    ray is `literal`, the Lagrangian must fall as well, and every step ends by closing the kinks.
    """

    def __init__(self, point: Point, merit: Merit, direction: KinkDirection, literal: bool) -> None:
        self.point, self.merit, self.direction, self.literal = point, merit, direction, literal
        u = direction.u
        problem, moving = point.problem, u != 0
        room = np.where(u > 0, problem.upper - point.x, problem.lower - point.x)
        # The paper's unit step is too short for variables that have grown large.
        unit = max(1.0, largest(point.x) / 4)
        self.longest = float((room[moving] / u[moving]).min(initial=unit))
        self._start = merit_at(merit, point)

    def at(self, length: float) -> Point:
        problem = self.point.problem
        return problem.at(
            clip(self.point.x + length * self.direction.u, problem.lower, problem.upper)
        )

    def change(self, length: float) -> float:
        return merit_at(self.merit, self.at(length)) - self._start

    def is_enough(self, length: float) -> bool:
        start, trial = self.point, self.at(length)
        change = merit_at(self.merit, trial) - self._start
        if trial.defined and not self.literal:
            in_lagrangian = trial.f - start.f + self.direction.multipliers.dot(trial.c - start.c)
            change = max(change, in_lagrangian)
        return change <= ALPHA * length * self.direction.slope

    def end(self, length: float) -> Point:
        """The point at this length or a lower one nearby where the binding kinks are zero."""
        point, direction = self.at(length), self.direction
        is_binding = direction.is_kink & (direction.multipliers != 0)
        if (self.literal and direction.epsilon > CLOSING) or not largest(point.c[is_binding]) > 0:
            return point
        sides = sides_at(point)
        sides[point.x.size :] = ~is_binding
        errors = np.where(point.problem.kept, KEPT_SHARE * point.c, point.c)
        closed = moved(point, cancelling_step(self.point, sides, errors))
        return closed if merit_at(self.merit, closed) < merit_at(self.merit, point) else point


def armijo_length(ray: Ray, guess: float) -> float | None:
    """The largest power of beta with enough decrease, sought outwards from the last step's length.

    On a convex merit that is the power that counting down from one would find.
    """
    power = max(round(math.log(guess / ray.longest, BETA)), 0)
    if ray.is_enough(ray.longest * BETA**power):
        while power and ray.is_enough(ray.longest * BETA ** (power - 1)):
            power -= 1
        return ray.longest * BETA**power
    first = power
    while (length := ray.longest * BETA ** (power := power + 1)) > SHORTEST:
        if ray.is_enough(length):
            return length
    # Rounding hides the decrease of a guess that is far too short.
    longer = (ray.longest * BETA**power for power in range(0, first, 3))
    return next(filter(ray.is_enough, longer), None)


def exact_length(ray: Ray, guess: float) -> float | None:
    """A minimiser along the ray, by golden sections, which need no smoothness."""
    best = armijo_length(ray, guess)
    if best is None:
        return None
    low, least = 0.0, ray.change(best)
    while (high := min(2 * best, ray.longest)) > best and (value := ray.change(high)) < least:
        low, best, least = best, high, value
    while high - low > EXACTNESS * high:
        far = high if high - best > best - low else low
        trial = best + GOLDEN * (far - best)
        if (value := ray.change(trial)) < least:
            trial, best, least = best, trial, value
        low, high = (trial, high) if trial < best else (low, trial)
    return best


SEARCHES = {"armijo": armijo_length, "exact": exact_length}
