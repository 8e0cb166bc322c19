"""Bazaraa and Goode's method for linear constraints: a projected gradient and a step estimate."""

from dataclasses import dataclass

import numpy as np

from ...arrays import EPS, Vector, clip, largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.qp_descent import TO_BOUNDARY
from ...subproblems.quadratic import QuadraticProgram, Solution
from ...validation import check_number

# The paper's c starts here, and shrinks when the direction is no longer than it.
FIRST_BAND, BAND_SHRINK, LEAST_BAND = 1e-2, 0.1, 1e-13
FIRST_DELTA = 1e-2
# The paper's epsilon, or less if the probe would go further than this share of a variable's size.
EPSILON, PROBE = 0.1, 1e-2
DECREASE = 1 / 3
HALVINGS = 50
SOFTNESS = 1e-14


@dataclass(frozen=True)
class LeastDistanceOptions:
    """See docs/methods-exact-penalty.md."""

    curvature: float = 0.1

    def __post_init__(self) -> None:
        check_number(self, "curvature")


def least_distance(start: Iterate, options: LeastDistanceOptions) -> Steps:
    """Minimise subject to linear constraints, never calling `fun` or `jac` outside them.

    The direction is the one nearest to steepest descent among those that keep the nearly binding
    constraints. A second difference along it estimates the step.
    """
    point, multipliers = start.point, start.multipliers
    z, band, delta = options.curvature, FIRST_BAND, FIRST_DELTA
    sides = None
    while True:
        qp = _cone(point, z, band, multipliers)
        solution = point.problem.solver.qp(qp, sides)
        multipliers, sides = solution.multipliers, solution.sides
        if z * largest(solution.step) <= band and band > LEAST_BAND:
            band *= BAND_SHRINK  # w = 0 would only solve a problem perturbed by the band
            continue
        yield Iterate(point, multipliers)

        share = _feasible_share(point, solution, band)
        d = share * solution.step
        estimate = _step_estimate(point, d, delta)
        if estimate is None:
            estimate, delta = 1.0, delta / 2
        found = _halved(point, d, min(estimate, 1.0), multipliers)
        if found is None:
            if band <= LEAST_BAND:
                return None
            band *= BAND_SHRINK**3
            continue
        point, length = found
        if length == share == 1 and largest(d) < 1e3 * largest(point.sizes):
            z /= 4  # the estimate is never used until z is small enough


def _cone(point: Point, z: float, band: float, multipliers: Vector) -> QuadraticProgram:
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


def _feasible_share(point: Point, solution: Solution, band: float) -> float:
    """The paper's beta: the largest share of w, up to all of it, that stays feasible."""
    problem, w = point.problem, solution.step
    room = np.concatenate([-point.c, problem.upper - point.x, point.x - problem.lower])
    rates = np.concatenate([point.J @ w / np.where(problem.kept, TO_BOUNDARY, 1.0), w, -w])
    blocks = (rates > 0) & (room > band)
    return float((room[blocks] / rates[blocks]).min(initial=1.0))


def _step_estimate(point: Point, d: Vector, delta: float) -> float | None:
    """The minimiser of the parabola along d; None if its curvature is below delta."""
    if not d.any():
        return None
    epsilon = min(EPSILON, PROBE / largest(d / point.sizes))
    slope, ahead = float(point.g.dot(d)), _along(point, epsilon * d).f
    behind, problem = point.x - epsilon * d, point.problem
    is_inside = (problem.lower <= behind).all() and (behind <= problem.upper).all()
    if is_inside and (back := problem.at(behind)).defined:
        q = ahead + back.f - 2 * point.f
    else:
        q = 2 * (ahead - point.f - epsilon * slope)
    is_curved = np.inf > q >= max(epsilon**2 * delta * d.dot(d), 4 * EPS * abs(point.f))
    return -(epsilon**2) * slope / q if is_curved and q > 0 else None


def _halved(
    point: Point, d: Vector, length: float, multipliers: Vector
) -> tuple[Point, float] | None:
    """The first of length, length / 2, ... at which f falls by a third of the linear decrease."""
    slope, noise = float(point.g.dot(d)), 4 * point.noise(multipliers)
    for _ in range(HALVINGS if slope < 0 else 0):
        trial = _along(point, length * d)
        if trial.key == point.key:
            break
        change = trial.f - point.f
        if max(abs(change), -length * slope) <= noise:
            # The values cannot show so small a change, so the trapezium rule gives it.
            change = length * (slope + trial.g.dot(d)) / 2
        if change <= DECREASE * length * slope and trial.differentiable:
            return trial, length
        length /= 2
    return None


def _along(point: Point, step: Vector) -> Point:
    problem = point.problem
    return problem.at(clip(point.x + step, problem.lower, problem.upper))
