"""Looks for a feasible direction of negative curvature at a stationary point."""

import numpy as np

from ..arrays import Mask, Vector, highest, largest
from .examination import Examination
from .posing import visit

# How many faces of the critical cone are searched.
DENSE_FACES, SPARSE_FACES = 64, 6
OUTWARD = 1e-7  # a slope of a limit, along a unit direction, that counts as leaving it
LENGTHS = (3e-2, 3e-3)
PULLS = 8


def negative_curvature(examination: Examination) -> Vector | None:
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
    start, limits = examination.point, examination.limits
    face = examination.here.face(held)
    for length in np.array(LENGTHS) / largest(way):
        point = visit(start.problem, start.x + length * way)
        for _ in range(PULLS):
            if point.defined:
                point = visit(start.problem, point.x + face.correction(limits.values(point)[held]))
        fall = -0.25 * curvature * length**2
        slack = highest(abs(start.violation)) + 1e-6 * length**2
        if point.defined and point.f < start.f - fall and largest(point.violation) <= slack:
            return True
    return False
