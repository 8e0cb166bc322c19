"""Whether differences are accurate enough to support a claim."""

from ..arrays import Vector
from ..problem.derivatives.errors import gradient_error
from ..problem.problem import Point
from ..problem.scaling.magnitudes import generic_step, probe

CHECK_STEP = 1e-6
ADDED_UP = 3.0  # the sum of many slopes' errors may be this many times what one is allowed
# Rounding is no bias, and the fall that it hides goes with its square, so it may be larger.
ROUNDED = 30.0


def is_biased(point: Point, multipliers: Vector, allowed: float) -> bool:
    """One second-order difference along a generic direction adds up the errors of all the slopes.

    That takes two evaluations, where central differences would take two for each variable.
    """
    step = generic_step(point, 2 * CHECK_STEP * point.sizes) / 2
    step = (point.x + step) - point.x
    others = [probe(point, k * step) for k in (1, 2)]
    if not all(other.defined for other in others):
        # As among `keep_feasible` rows. Central differences then get the benefit of the doubt.
        return point.problem.has_forward_differences
    near, far = (
        other.f_like(point) - point.f_like(point) + multipliers.dot(other.c - point.c)
        for other in others
    )
    error = abs(2 * near - far / 2 - point.lagrangian_gradient(multipliers).dot(step)) / CHECK_STEP
    rounding = gradient_error(point, multipliers)
    own = ADDED_UP * point.noise(multipliers) / CHECK_STEP
    return not (error <= ADDED_UP * allowed + rounding + own and rounding <= ROUNDED * allowed)
