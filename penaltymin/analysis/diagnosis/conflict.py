"""Which constraints cannot hold together."""

from ...arrays import largest
from ...problem.problem import Point
from ..wording import bound_name

# A row or bound with less than this share of the largest force is not part of the conflict.
SHARE = 1e-3


def conflicting(point: Point) -> list[str]:
    """The rows and bounds that hold each other in place at a minimum of the squared violation.

    There the violations are Farkas's multipliers: under them the rows' gradients cancel, except
    where they press on a bound. So the rows that are still violated cannot all be met.
    """
    problem, violation = point.problem, point.violation
    rows = (abs(violation) > SHARE * largest(violation)).nonzero()[0]
    force = -point.J.T.dot(violation)
    is_pressed = abs(force) > SHARE * largest(abs(point.J).T.dot(abs(violation)))
    up = (force > 0) & (problem.upper - point.x <= 1e-6 * point.sizes)
    down = (force < 0) & (point.x - problem.lower <= 1e-6 * point.sizes)
    bounds = (is_pressed & (up | down)).nonzero()[0]
    return [
        *(problem.model.describe(row) for row in rows.tolist()),
        *(bound_name(problem.model, column, up[column]) for column in bounds),
    ]
