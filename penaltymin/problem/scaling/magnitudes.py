"""How much the functions vary near a point. Each result lists the objective and then the rows."""

import numpy as np

from ...arrays import Vector, clip
from ..problem import Point

NEARBY = 0.1  # as a share of the variables' sizes


def values_of(point: Point) -> Vector:
    return np.concatenate([[point.f], point.c])


def effects(point: Point, lengths: Vector) -> Vector:
    """The most that each function changes, to first order, when the variables move this far."""
    return np.concatenate([[abs(point.g).dot(lengths)], abs(point.J).dot(lengths)])


def generic_step(point: Point, lengths: Vector, seed: int = 0) -> Vector:
    """A step of about these lengths, uneven so that nothing cancels, and inside the bounds."""
    problem, rng = point.problem, np.random.default_rng(seed)
    below, above = point.x - problem.lower, problem.upper - point.x
    step = np.minimum(lengths, np.maximum(below, above)) * rng.uniform(0.5, 1, problem.n)
    step *= rng.choice([-1.0, 1.0], problem.n)
    return np.where((step > above) | (-step > below), -step, step)


def probe(point: Point, step: Vector) -> Point:
    problem = point.problem
    return problem.at(clip(point.x + step, problem.lower, problem.upper))


def line_of_probes(point: Point, spacing: float, offsets: range, seed: int = 0) -> list[Point]:
    """Points at these multiples of a generic step; none unless all are defined."""
    problem = point.problem
    step = generic_step(point, offsets[-1] * spacing * point.sizes, seed) / offsets[-1]
    ends = point.x + offsets[0] * step
    step[(ends < problem.lower) | (ends > problem.upper)] = 0.0
    samples = [probe(point, offset * step) if offset else point for offset in offsets]
    return samples if all(sample.defined for sample in samples) else []


def remainders(point: Point, near: Point) -> Vector:
    """How far each function is from its tangent at the other point; NaN if it is undefined."""
    step = near.x - point.x
    linear = values_of(point) + np.concatenate([[point.g.dot(step)], point.J.dot(step)])
    return abs(values_of(near) - linear) if near.defined else linear * np.nan


def secants(point: Point, length: float = NEARBY) -> Vector:
    """Each function's change over this share of the sizes, divided by it; 0 if none is defined."""
    step = generic_step(point, length * point.sizes)
    for way in (step, -step):
        if (near := probe(point, way)).defined and near.key != point.key:
            return abs(values_of(near) - values_of(point)) / length
    return np.zeros(1 + point.c.size)
