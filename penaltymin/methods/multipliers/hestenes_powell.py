"""The method of multipliers of Hestenes and Powell, on Rockafellar's augmented Lagrangian."""

import math

from ...arrays import Vector, largest
from ...problem.problem import Point
from ...steps.dual_bound import greatest_fall, least_lagrangian
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from .schedule import Schedule, ScheduleOptions

BOX = 1e12  # multipliers beyond this are not taken up
CEILING = 1e8  # a larger penalty would only add rounding error to the updates
# F counts as minimised, and so as a value of the dual, where it can fall by less than this.
MINIMISED = 1e-3


class FirstOrderUpdates(Schedule):
    """Rockafellar's rule (4), inside the multiplier box of Polak and Tits's Algorithm 1."""

    ceiling = CEILING

    def next_multipliers(self, point: Point) -> Vector:
        updated = self.merit.updated(point)
        return updated if largest(updated) <= BOX else self.merit.multipliers


def hestenes_powell(start: Iterate, options: ScheduleOptions) -> Steps:
    """Minimise by the classical method of multipliers, under a fixed or a growing penalty.

    The result's `dual_value` is a lower bound on the minimum if the problem is convex.
    """
    passes = FirstOrderUpdates(start, start.multipliers, options)
    dual = start.details.get("dual_value", -math.inf)
    for iterate in passes.iterates():
        value = dual_value(iterate, passes.merit)
        iterate.details["dual_value"] = dual = dual if value is None else value
        yield iterate
    return None


def dual_value(iterate: Iterate, merit: AugmentedLagrangian) -> float | None:
    """The least value of F, from below and in the caller's units; None if the point is far off.

    F is the greatest value over y of L(x, y) - |y - multipliers|^2 / 2c, so any y gives a bound.
    """
    point, problem, y = iterate.point, iterate.point.problem, iterate.multipliers
    if greatest_fall(point, y, problem.lower, problem.upper) > MINIMISED:
        return None
    change = y - merit.multipliers
    least = least_lagrangian(point, y) - float(change.dot(change)) / (2 * merit.penalty)
    return least * problem.scales.objective
