"""Tries to refute a claim by walking downhill in the variables that are still in doubt."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, TINY, Mask, Vector, largest
from ..problem.derivatives.noise import lagrangian_change
from ..problem.problem import Point
from ..problem.scaling.magnitudes import generic_step, probe, values_of
from .directions import reached_rows, towards_the_doubts, valley_floors
from .evidence import Evidence

ROUNDS = 4
# The first trial promises this many negligible falls. Each later one is longer by a factor between
# the next two.
FIRST_PROMISE, LEAST_GROWTH, MOST_GROWTH, TRIALS = 4.0, 2.0, 100.0, 16
STAIR_SHRINK, STAIR_GROWTH, STAIR_TRIALS = 0.2, 8.0, 5


@dataclass(frozen=True)
class Refutation:
    """A lower point, and its fall. The distance to it is a scale to go on with.

    The fall is inf where the derivatives are too poor to support a claim.
    """

    point: Point
    fall: float
    moved: Mask  # the variables that led the way


def refutation(evidence: Evidence, earlier: list[Point]) -> Refutation | None:
    """`earlier` are points with known gradients."""
    point, allowance, known = evidence.point, evidence.allowance, [*earlier]
    if evidence.gap > allowance.gaps or allowance.is_blind:
        return Refutation(point, evidence.gap, np.zeros(point.x.size, bool))
    evidence.learn(known)
    for _ in range(ROUNDS):
        if not (doubted := evidence.doubted).any():
            break
        step, multipliers = towards_the_doubts(evidence)
        evidence = Evidence(point, multipliers, allowance)
        evidence.learn(known)
        if not evidence.doubted.any():
            break
        lowest, fall, last = _downhill(evidence, step)
        if fall > allowance.fall:
            return Refutation(lowest, fall, doubted)
        is_single = np.count_nonzero(doubted) == 1 and point.problem.model.objective.jac is None
        if is_single or last is point or not last.differentiable:
            break
        if _contradicts(evidence, last):
            return Refutation(point, math.inf, ~np.ones_like(doubted))
        # One stiff variable can hide the fall in others, so the slopes there must clear it.
        known.insert(0, last)
        evidence.learn([last])
    if point.problem.has_forward_differences and evidence.is_blurred:
        return Refutation(point, math.inf, np.zeros(point.x.size, bool))
    for way in valley_floors(evidence, earlier):
        lowest, fall, _ = _downhill(evidence, way)
        if fall > allowance.fall:
            return Refutation(lowest, fall, way != 0)
    return _off_the_flat(evidence) if evidence.unseen.any() else None


def _downhill(evidence: Evidence, step: Vector) -> tuple[Point, float, Point]:
    """Growing steps until the slope turns: the lowest point, its fall, and the last one tried."""
    point, multipliers, negligible = evidence.point, evidence.multipliers, evidence.allowance.fall
    slope, longest = -float(evidence.gradient.dot(step)), _longest(point, step, multipliers)
    lowest, fall, trial = point, 0.0, point
    if not slope * longest > negligible:
        return lowest, fall, trial
    length = min(FIRST_PROMISE * negligible / slope, 1 / largest(step / point.sizes), longest)
    # A step of a few roundings of x would not keep its direction.
    length = min(max(length, 1e2 * EPS / largest(step / (abs(point.x) + TINY))), longest)
    for _ in range(TRIALS):
        trial = probe(point, length * step)
        gain = -lagrangian_change(point, trial, multipliers)
        if gain > fall:
            lowest, fall = trial, gain
        elif slope * length > negligible or gain < -negligible:
            break
        shortfall = slope * length - gain - negligible / 4
        to_bottom = slope * length / (2 * shortfall) if shortfall > 0 else math.inf
        if length == longest or to_bottom < LEAST_GROWTH:
            break
        length = min(length * min(to_bottom, MOST_GROWTH), longest)
    return lowest, fall, trial


def _contradicts(evidence: Evidence, trial: Point) -> bool:
    """Whether the values rose although the slope never turned, as they do if a `jac` is wrong."""
    point, multipliers = evidence.point, evidence.multipliers
    step = trial.x - point.x
    slope = trial.seen_like(point).lagrangian_gradient(multipliers).dot(step)
    rise = lagrangian_change(point, trial, multipliers)
    return (
        slope < evidence.gradient.dot(step) / 2 < 0
        and rise > evidence.allowance.fall
        and not point.planes()[1][1:].size
    )


def _longest(point: Point, step: Vector, multipliers: Vector) -> float:
    """The multiple of the step at which it meets a bound, or a row that has no multiplier."""
    problem = point.problem
    is_idle = (problem.floor == 0) & (point.c < 0)
    room = np.concatenate([problem.upper - point.x, point.x - problem.lower, -point.c[is_idle]])
    rates = np.concatenate([step, -step, point.J.dot(step)[is_idle]])
    return max(float((room / rates)[rates > 0].min(initial=math.inf)), 1.0)


def _off_the_flat(evidence: Evidence) -> Refutation | None:
    """Long steps either way, since a stair, a symmetric kink or a tiny scale hides its slope."""
    point, unseen = evidence.point, evidence.unseen
    multipliers = evidence.multipliers * reached_rows(evidence)  # more slack elsewhere is no gain
    negligible, units = evidence.allowance.fall, point.problem.scales.variables
    step = generic_step(point, 2 * np.maximum(point.sizes, 1 / units) * unseen)
    most_violation = point.worst_violation + 1e-3 * evidence.allowance.cancellation

    def fall_to(trial: Point) -> float:
        is_usable = trial.worst_violation <= most_violation and trial.f <= point.f
        return min(-lagrangian_change(point, trial, multipliers), math.inf if is_usable else 0.0)

    for _ in range(STAIR_TRIALS):
        for way in (step, -step):
            trial = probe(point, way)
            if trial.key != point.key and np.array_equal(values_of(trial), values_of(point)):
                return None
            if fall_to(trial) > point.noise(multipliers):
                for _ in range(TRIALS):
                    further = probe(point, way := STAIR_GROWTH * way)
                    if not fall_to(further) > fall_to(trial):
                        break
                    trial = further
                if fall_to(trial) > negligible:
                    return Refutation(trial, fall_to(trial), unseen)
        step = STAIR_SHRINK * step
    return None
