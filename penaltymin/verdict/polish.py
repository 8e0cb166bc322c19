"""Newton's steps that bring a slight violation down to rounding, and to the feasible side."""

import numpy as np

from ..arrays import EPS, TINY, Vector, highest, largest
from ..problem.derivatives.errors import ERRORS, value_errors
from ..problem.problem import Point
from ..problem.scaling.magnitudes import probe, remainders
from .linear_model import LinearModel

STEPS = 4
# An equality within this many roundings of its terms is left alone.
ROUNDED = 1e3
# The first step aims this many roundings inside each inequality, and each later one further.
INSIDE, FURTHER = 2.0, 8.0
# A step that leaves more than this share of the violation shows that they do not converge.
CONVERGING = 0.1
# A longer step than this share of the sizes would undo the point's stationarity.
LONGEST, LONGEST_IN_NOISE = 1e-6, 1e-3
# A row is dear if leaving it by the length of the step costs this many times what the misses do.
DEAR = 1e3
# Differences are not taken again after any such step, nor given derivatives after a slight one.
SLIGHT = 1e-10
# A row has turned if it misses its tangent by this share of the change.
BENT = 1e-2


def polished(point: Point, multipliers: Vector, is_stationary: bool = False) -> Point:
    """The least violating point that a few steps with the same Jacobian reach.

    One that `is_stationary` stays where it is if they would turn a row's gradient, as even the
    slightest step does where that all but vanishes.
    """
    problem, best = point.problem, point
    rounding = value_errors(point)[1:] + 1e-3 * EPS * abs(point.J).dot(point.sizes) + TINY
    is_inequality = problem.floor == 0

    def misses(trial: Point) -> float:
        """In roundings. A violated inequality counts as at least one more."""
        excess = abs(trial.violation) / rounding
        return highest(np.where(is_inequality, excess + (excess > 0), excess / ROUNDED))

    margins = INSIDE * rounding * is_inequality
    for _ in range(STEPS):
        if not (before := misses(best)) > 1:
            break
        step = _correction(point, best, multipliers, margins, rounding)
        if step is None and before > ROUNDED:  # the feasible set has no interior
            step = _correction(point, best, multipliers, 0 * margins, rounding)
        if step is None or not (trial := probe(best, step)).defined:
            break
        best = min(best, trial, key=misses)
        if misses(trial) > max(CONVERGING * before, ROUNDED):
            break
        margins = FURTHER * margins
    if best is not point:
        if is_stationary and problem.noise is None:
            way = best.x - point.x
            bends = remainders(point, best)[1:] * (multipliers * point.violation != 0)
            if (bends > BENT * abs(point.J).dot(abs(way)) + ERRORS * rounding).any():
                return point
        is_slight = largest((best.x - point.x) / point.sizes) < SLIGHT
        problem.differences.carry_over(problem.model, point.key, best.key, is_slight)
    return best if best.differentiable else point


def _correction(
    origin: Point, point: Point, multipliers: Vector, margins: Vector, rounding: Vector
) -> Vector | None:
    """The shortest step that meets the rows with these margins.

    If possible it stays on the same bounds, and on the rows that are dear to leave.
    """
    problem, rows = point.problem, point.c + margins
    missed, slopes = np.maximum(rows, problem.floor), abs(origin.J).dot(origin.sizes) + TINY
    longest = LONGEST if problem.noise is None else LONGEST_IN_NOISE
    if not 0 < (length := largest(missed / slopes)) < longest:
        return None
    lower, upper = problem.lower - point.x, problem.upper - point.x
    is_inside, flat = (lower < 0) & (upper > 0), np.zeros((1, problem.n))
    is_dear = multipliers * slopes * length > DEAR * abs(multipliers).dot(abs(missed))
    is_dear &= problem.floor == 0
    allowed = CONVERGING * largest(missed / rounding) * rounding + rounding
    allowed = np.where(margins > 0, margins / 2, allowed)
    attempts = [(is_inside, is_dear)]
    if is_dear.any() or not is_inside.all():
        attempts.append((np.ones_like(is_inside), np.zeros_like(is_dear)))
    for may_move, is_held in attempts:
        limits = np.where(may_move, lower, 0.0), np.where(may_move, upper, 0.0)
        aims, floor = np.where(is_held, missed, rows), np.where(is_held, -np.inf, problem.floor)
        model = LinearModel(flat, np.zeros(1), aims, origin.J, floor, *limits, 0 * rows)
        step = model.solve(length * origin.sizes, 1.0).step
        left = abs(np.maximum(rows + origin.J.dot(step), problem.floor))
        if (left <= allowed).all() and largest(step / origin.sizes) < longest:
            return step
    return None
