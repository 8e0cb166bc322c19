"""Improves a step from values alone, for problems whose gradients cost many of those.

The values at a trial point reveal the Lagrangian's curvature along the step, and how far the rows
bend. The model is corrected for both and solved again, before any gradient is paid for.
"""

from dataclasses import replace

import numpy as np

from ..arrays import largest
from ..problem.derivatives.errors import gradient_error
from ..problem.problem import Point
from ..subproblems.quadratic import QuadraticProgram, Solution
from .line_search import moved
from .merit import Merit, merit_at

# One more value is spent for each this many that a value and its gradient cost, up to a limit.
VALUES_PER_ROUND, MOST_ROUNDS = 3, 6
# The curvature changes by a factor between these, if it is off by this many times its own error.
LEAST_RATIO, MOST_RATIO, SIGNIFICANT = 1e-3, 300.0, 10.0
# A new step is tried if it differs by this share of the old one.
WORTHWHILE = 0.2


def refined(
    point: Point,
    trial: Point,
    merit: Merit,
    qp: QuadraticProgram,
    solution: Solution,
    reach: float,
    is_sized: bool,
) -> Point:
    """A point of lower merit than the trial, within reach, or else the trial.

    A model that is not yet `is_sized` is taken to be as wrong in every direction as along the step.
    """
    multipliers, B = solution.multipliers, qp.B
    for _ in range(min((point.x.size + 1) // VALUES_PER_ROUND, MOST_ROUNDS)):
        s = trial.x - point.x
        Bs, size = B.dot(s), largest(s / point.sizes)
        if not (modelled := s.dot(Bs)) > 0:
            break
        bend = trial.c - point.c - point.J.dot(s)
        curvature = 2 * (trial.f - point.f - point.g.dot(s) + multipliers.dot(bend))
        if abs(curvature - modelled) > SIGNIFICANT * gradient_error(point, multipliers) * size:
            ratio = min(max(curvature / modelled, LEAST_RATIO), MOST_RATIO)
            B = B + np.outer(Bs, Bs * ((ratio - 1) / modelled)) if is_sized else ratio * B
            is_sized = True
        solution = point.problem.solver.qp(replace(qp, B=B, r=qp.r + bend), solution.sides)
        along = solution.step.dot(Bs) / modelled
        if abs(along - 1) > 0.1:  # the rows bend with the square of the length
            solution = point.problem.solver.qp(
                replace(qp, B=B, r=qp.r + along**2 * bend), solution.sides
            )
        step = solution.step / point.sizes
        if largest(step) > max(reach, size) or largest(step - s / point.sizes) <= WORTHWHILE * size:
            break
        other = moved(point, solution.step)
        is_lower = merit_at(merit, other) < merit_at(merit, trial)
        if not is_lower or other.worst_violation > max(trial.worst_violation, 1.0):
            break
        trial = other
    return trial
