"""The method of multipliers of Hestenes and Powell, on Rockafellar's augmented Lagrangian."""

import math
from dataclasses import dataclass

from ...steps.dual_bound import greatest_fall, least_lagrangian
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.printed.running import published_as
from ...validation import check_number
from .algorithm_1 import Algorithm1, PassOptions
from .plain_descent import PlainDescent
from .schedule import Schedule

CEILING = 1e8  # a larger penalty would only add rounding error to the updates
# F counts as minimised, and so as a value of the dual, where it can fall by less than this.
MINIMISED = 1e-3


@dataclass(frozen=True)
class HestenesPowellOptions(PassOptions):
    """See docs/methods-multiplier.md."""

    penalty_growth: float = 4.0
    multiplier_box: float = 1e12

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "multiplier_box", closed=True)


def _printed(start: Iterate, options: HestenesPowellOptions) -> Steps:
    merit = AugmentedLagrangian(start.multipliers, options.penalty, start.point.problem.floor)
    passes = Algorithm1(merit, options, options.multiplier_box)
    return _with_dual_values(passes.iterates_of(PlainDescent(start, options)), passes, start)


@published_as(_printed)
def hestenes_powell(start: Iterate, options: HestenesPowellOptions) -> Steps:
    """Minimise by the classical method of multipliers, under a fixed or a growing penalty.

    The result's `dual_value` is a lower bound on the minimum if the problem is convex.
    """
    passes = Schedule(start, start.multipliers, options, options.multiplier_box, CEILING)
    return _with_dual_values(passes.iterates(), passes, start)


def _with_dual_values(steps: Steps, passes: Algorithm1, start: Iterate) -> Steps:
    dual = start.details.get("dual_value", -math.inf)
    for iterate in steps:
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
