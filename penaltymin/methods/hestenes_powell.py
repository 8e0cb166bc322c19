"""The method of multipliers of Hestenes and Powell, on Rockafellar's augmented Lagrangian."""

import math

from ..arrays import Vector, largest
from ..problem.noise import gradient_error
from ..problem.point import Point
from ..steps.dual_bound import greatest_fall
from ..steps.iterate import Iterate, Steps
from ..steps.merit import AugmentedLagrangian
from ..steps.schedule import Schedule, ScheduleOptions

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
        value = dual_value(iterate.point, passes.merit)
        iterate.details["dual_value"] = dual = dual if value is None else value
        yield iterate
    return None


def dual_value(point: Point, merit: AugmentedLagrangian) -> float | None:
    """The least value of F, from below and in the caller's units; None if the point is far off."""
    problem, multipliers = point.problem, merit.updated(point)
    fall = greatest_fall(point, merit.gradient(point), problem.lower, problem.upper)
    if fall > MINIMISED:
        return None
    doubt = gradient_error(point, multipliers) + point.noise(multipliers)
    return (merit.of(point.f, point.c) - fall - doubt) * problem.scales.objective
