"""The directions in which a walk looks for a fall. They keep to the bounds and the rows."""

from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, TINY, Mask, Vector, largest
from ..problem.problem import Point
from ..problem.scaling.magnitudes import effects, probe
from .evidence import NEAR, Evidence
from .linear_model import LinearModel

# Cleared variables may follow the doubted ones this many times as far, to keep to the rows.
FOLLOW = 1e3
CONJUGATE_STEPS, CONJUGATE_PROBE = 8, 1e-4


def towards_the_doubts(evidence: Evidence) -> tuple[Vector, Vector]:
    """A feasible step in which each doubted variable promises as much, and its multipliers."""
    point, multipliers, doubted = evidence.point, evidence.multipliers, evidence.doubted
    problem, fall, sizes = point.problem, evidence.allowance.fall, point.sizes
    leading = np.minimum(fall / (evidence.slopes + TINY), sizes)
    following = FOLLOW * largest((leading / sizes)[doubted]) * sizes
    following = np.minimum(following, evidence.distances)
    rows = (point.c - point.violation) * ~reached_rows(evidence)
    lower, upper = problem.lower - point.x, problem.upper - point.x
    lower[evidence.is_blocked & (lower > -NEAR * sizes)] = 0.0
    upper[evidence.is_blocked & (upper < NEAR * sizes)] = 0.0
    gradients, gaps = point.planes()
    gradients = gradients - evidence.gradient * ~(doubted | evidence.is_blocked)
    model = LinearModel(gradients, gaps, rows, point.J, problem.floor, lower, upper, multipliers)
    lengths = np.where(doubted | evidence.is_blocked, leading, following)
    return model.solve(np.maximum(lengths, 1e-8 * following), fall)[:2]


def valley_floors(evidence: Evidence, earlier: list[Point]) -> Iterator[Vector]:
    """Feasible steps that may fall although each variable alone meets a wall."""
    if (way := evidence.unfinished_way(earlier)) is not None:
        yield _along_the_rows(evidence, way, evidence.point.sizes)
    if evidence.allowance.is_loosened and evidence.point.problem.noise is None:
        yield from _conjugate_steps(evidence)


def _conjugate_steps(evidence: Evidence) -> Iterator[Vector]:
    """Newton's step within the span of a growing number of probes, at one gradient each."""
    point, multipliers = evidence.point, evidence.multipliers
    gradient = evidence.gradient * ~evidence.is_blocked
    lengths = np.minimum(evidence.distances, CONJUGATE_PROBE * point.sizes)
    lengths = np.maximum(lengths, 1e3 * EPS * abs(point.x) + TINY)
    steps, changes, left = [], [], gradient
    for _ in range(min(point.x.size, CONJUGATE_STEPS) if evidence.uncancelled.any() else 0):
        pull = left * lengths
        way = _along_the_rows(evidence, -lengths * pull / (largest(pull) + TINY), lengths)
        trial = probe(point, way)
        if trial.key == point.key or not trial.differentiable:
            return
        steps.append(trial.x - point.x)
        changes.append(trial.seen_like(point).lagrangian_gradient(multipliers) - evidence.gradient)
        S, Y = np.array(steps), np.array(changes) * ~evidence.is_blocked
        if not np.isfinite(bends := S @ Y.T).all():
            return
        shares = np.linalg.lstsq(bends, -S @ gradient, rcond=EPS)[0]
        left, step = gradient + shares @ Y, shares @ S
        if len(steps) > 1 and abs(slope := gradient.dot(step)) > evidence.allowance.fall:
            yield -np.sign(slope) * step


def _along_the_rows(evidence: Evidence, way: Vector, lengths: Vector) -> Vector:
    """The nearest step that keeps the bounds and the rows that hold the point."""
    point, problem = evidence.point, evidence.point.problem
    lengths = lengths * largest(way / lengths)
    is_held = (problem.floor < 0) | (evidence.multipliers > 0) & reached_rows(evidence)
    rows, floor = np.where(is_held, 0.0, point.c - point.violation), np.where(is_held, -np.inf, 0.0)
    is_free = ~evidence.is_blocked
    lower, upper = np.where(is_free, (problem.lower - point.x, problem.upper - point.x), 0.0)
    model = LinearModel(
        -(way / lengths**2)[None], np.zeros(1), rows, point.J, floor, lower, upper, 0 * rows
    )
    return model.solve(lengths, 1.0).step


def reached_rows(evidence: Evidence) -> Mask:
    point, slack = evidence.point, evidence.point.violation - evidence.point.c
    is_near = slack <= NEAR * effects(point, point.sizes)[1:]
    return is_near & (evidence.multipliers * slack <= evidence.allowance.first_order)
