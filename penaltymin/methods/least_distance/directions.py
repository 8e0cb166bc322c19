"""The least-distance programme, and how much of its solution is feasible."""

import numpy as np

from ...arrays import Vector
from ...problem.problem import Point
from ...steps.qp_descent import TO_BOUNDARY
from ...subproblems.quadratic import QuadraticProgram

LEAST_BAND = 1e-13
SOFTNESS = 1e-14


def cone(point: Point, z: float, band: float, multipliers: Vector) -> QuadraticProgram:
    """Minimise g'w + z|w|^2 / 2 without approaching any row or bound within the band."""
    problem = point.problem
    is_near = (point.c >= -band) | (problem.floor < 0)
    # A row that rounding has pushed outside is pulled back; a far one cannot become active.
    rows = np.where(is_near, point.violation + SOFTNESS * multipliers, -1.0)
    rows += problem.kept * (point.c > -LEAST_BAND) * LEAST_BAND  # it forgives no rounding
    return QuadraticProgram(
        B=z * np.eye(problem.n),
        g=point.g,
        J=point.J * is_near[:, None],
        r=rows,
        lower=np.where(point.x - problem.lower <= band, 0.0, -1e30),
        upper=np.where(problem.upper - point.x <= band, 0.0, 1e30),
        softness=np.full(problem.m, SOFTNESS),
        floor=problem.floor,
        cap=np.full(problem.m, np.inf),
    )


def feasible_share(point: Point, w: Vector, band: float) -> float:
    """The paper's beta: the largest share of w, up to all of it, that stays feasible."""
    problem = point.problem
    room = np.concatenate([-point.c, problem.upper - point.x, point.x - problem.lower])
    rates = np.concatenate([point.J @ w / np.where(problem.kept, TO_BOUNDARY, 1.0), w, -w])
    blocks = (rates > 0) & (room > band)
    return float((room[blocks] / rates[blocks]).min(initial=1.0))
