"""Looks for a feasible way down from a stationary point."""

import numpy as np

from ...arrays import TINY, Mask, Vector, clip, highest, largest
from ...problem.problem import Point
from .conditions import Examination
from .quadratic_model import ROUNDING

# How many faces of the critical cone are searched.
DENSE_FACES, SPARSE_FACES = 64, 6
OUTWARD = 1e-7  # a slope of a limit, along a unit direction, that counts as leaving it
LENGTHS = (3e-2, 3e-3)
PULLS = 8
FLAT_DIRECTIONS = 3
NOISE_MARGIN = 30.0
# Over a tenth of the length, a fall of third order or more is less than this share.
FASTER_THAN_LINEAR = 1e-2


def way_down(examination: Examination) -> Vector | None:
    """A direction that shows the point to be no minimum, if one is found."""
    way = _negative_curvature(examination)
    return _flat_descent(examination) if way is None else way


def _negative_curvature(examination: Examination) -> Vector | None:
    """A direction that breaks the second-order necessary condition, if one is found.

    It must keep the strongly active limits, and may leave the weak ones inwards. The least
    curvature in that cone is the least eigenvalue on one of its faces.
    """
    here, weak = examination.here, examination.weak
    waiting = [examination.active & ~weak]
    seen: set[bytes] = set()
    most = SPARSE_FACES if examination.point.problem.is_sparse else DENSE_FACES
    while waiting and len(seen) < most:
        held = waiting.pop()
        if held.tobytes() in seen:
            continue
        seen.add(held.tobytes())
        curvature = examination.curvature_on(held)
        if not curvature.value < -curvature.doubt:
            continue  # nor is it negative on any smaller face
        direction = here.curvature(held).direction
        direction = -direction if examination.point.g @ direction > 0 else direction
        loose = weak & ~held
        waiting += [held | (np.arange(held.size) == k) for k in loose.nonzero()[0][:most]]
        for way in (direction, -direction):
            crossed = loose & (here.A @ way > OUTWARD)
            if crossed.any():
                waiting.append(held | crossed)
            elif _is_proof(examination, held, way, curvature.value):
                return way
    return None


def _is_proof(examination: Examination, held: Mask, way: Vector, curvature: float) -> bool:
    """With dependent gradients a tangent may lead nowhere, so a lower point must be shown."""
    if examination.independence.value > examination.independence.doubt:
        return True
    return any(
        _fall(examination, held, length * way) > -0.25 * curvature * length**2
        for length in np.array(LENGTHS) / largest(way)
    )


def _flat_descent(examination: Examination) -> Vector | None:
    """A direction without curvature, along which the objective falls like -t^3 or -t^4."""
    held, point = examination.active & ~examination.weak, examination.point
    curvature, rng = examination.curvature_on(held), np.random.default_rng(0)
    if not abs(curvature.value) <= curvature.doubt < np.inf:
        return None
    noise = NOISE_MARGIN * point.noise(examination.limits.per_row(examination.here.fitted))
    solver, zeros = examination.here.curvature(held), np.zeros(np.count_nonzero(held))
    for _ in range(FLAT_DIRECTIONS):
        direction = rng.standard_normal(point.x.size)
        for _ in range(3):  # inverse iteration leaves the flat part
            direction = solver.newton(direction, zeros, 2 * curvature.doubt)[0]
            direction /= largest(direction) + TINY
        for way in (direction, -direction):
            far, near = LENGTHS
            fall = _fall(examination, held, far * way)
            if fall > noise and (
                noise < _fall(examination, held, near * way) < FASTER_THAN_LINEAR * fall
            ):
                return (
                    clip(point.x + near * way, point.problem.lower, point.problem.upper) - point.x
                )
    return None


def _fall(examination: Examination, held: Mask, step: Vector) -> float:
    """In the objective, over a step that follows the held limits; -inf if it cannot be taken."""
    start, limits, face = examination.point, examination.limits, examination.here.face(held)
    problem, levels = start.problem, limits.values(start)[held]

    def at(x: Vector) -> Point:
        return problem.at(clip(x, problem.lower, problem.upper))

    point = at(start.x + step)
    for _ in range(PULLS):
        if point.defined:
            point = at(point.x + face.correction(limits.values(point)[held] - levels))
    excess = abs(point.violation) - abs(start.violation)
    if not (point.defined and highest(excess) <= ROUNDING):
        return -np.inf
    # What the pulls leave of a drift off the limits must not count as a fall.
    drift = abs(examination.here.fitted[held]) @ abs(limits.values(point)[held] - levels)
    return float(start.f - point.f - drift)
