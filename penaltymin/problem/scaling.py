"""Chooses the units in which a problem is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Matrix, Vector, clip, largest
from .model import Model
from .point import Point
from .problem import Problem, Scales

# A row's scale is at least this share of its value, so that a flat spot cannot inflate it.
VALUE_SHARE = 0.01
SWEEPS = 3
RIDGE = 0.1
STRAY_DOWN, STRAY_UP = 8, 5
ROBUST = 2.0
POWER = 2
LEVEL = 1.0
PRIOR_WEIGHT = 2.0
SPREAD = 2.0
DRIFT = 300.0


@dataclass(frozen=True, eq=False)
class ManualScales:
    """Scales that the caller fixed; None leaves the choice to us."""

    variables: Vector | None = None
    objective: float | None = None
    rows: Vector | None = None


def power_of_two(values: Vector) -> Vector:
    return np.exp2(np.rint(np.log2(values)))


def provisional_scales(model: Model, manual: ManualScales) -> Scales:
    """Scales from x0 and the bounds alone, good enough for the first differences."""
    variables = manual.variables
    if variables is None:
        free = model.free
        logs, known = _log_sizes(model.x0[free], model.lower[free], model.upper[free])
        level = logs.dot(known) / max(np.count_nonzero(known), 1)
        variables = np.exp2(_shrunk(np.where(known, logs, level), level))
    return Scales(power_of_two(variables), 1.0, np.ones(model.source.size))


def scales_at(point: Point, manual: ManualScales) -> Scales:
    """Scales under which the variables and the largest entry of each gradient are about one."""
    is_free = manual.variables is None
    return _stretched(point, manual, _stretch(point) if is_free else np.ones(point.x.size), 0.0)


def scales_on_the_way(point: Point, manual: ManualScales, objective_magnitude: float) -> Scales:
    """As `scales_at`, but variables' scales only grow, and a vanishing gradient is not chased."""
    stretch = power_of_two(point.sizes) if manual.variables is None else np.ones(point.x.size)
    return _stretched(point, manual, stretch, objective_magnitude)


def has_drifted(old: Scales, new: Scales) -> bool:
    """Whether the old scales are misleading where the new ones were taken."""
    ratios = np.concatenate(
        [new.variables / old.variables, [new.objective / old.objective], new.rows / old.rows]
    )
    return largest(np.log(ratios)) > np.log(DRIFT)


def _stretched(point: Point, manual: ManualScales, stretch: Vector, least: float) -> Scales:
    old = point.problem.scales
    objective = (
        max(largest(point.g * stretch), least if least > 2 * TINY else 0.0) or abs(point.f) or 1.0
    )
    rows = np.maximum(_row_norms(point.J, stretch), VALUE_SHARE * abs(point.c))
    rows[rows == 0] = 1.0
    return Scales(
        old.variables * stretch,
        manual.objective or old.objective * 2.0 ** round(math.log2(objective)),
        old.rows * power_of_two(rows) if manual.rows is None else manual.rows,
    )


def _row_norms(J: Matrix, stretch: Vector) -> Vector:
    if isinstance(J, np.ndarray):
        return np.maximum.reduce(abs(J) * stretch, 1, initial=0.0)
    entries = np.append(abs(J.data) * stretch[J.indices], 0.0)
    return np.maximum.reduceat(entries, J.indptr[:-1]) * (np.diff(J.indptr) > 0)


def _log_sizes(x: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """log2 of each variable's apparent size, and 1 where the start or its bounds suggest one."""
    width = upper - lower
    sizes = np.where(x != 0, abs(x), np.where(width < 1e5, width / 4, 0.0))
    known = sizes > 0
    return np.log2(np.where(known, sizes, 1.0)), known.astype(float)


def _shrunk(logs: Vector, level: float) -> Vector:
    """Variables of similar size keep one scale: the caller's geometry is usually deliberate."""
    deviations = logs - level
    variance = deviations.dot(deviations) / max(logs.size, 1)
    if variance <= SPREAD**2:
        return np.full(logs.size, level)
    return level + deviations * (1 - (SPREAD**2 / variance) ** POWER)


def _stretch(point: Point) -> Vector:
    """Factors on the variables' scales, fitted in logarithms to their sizes and derivatives."""
    problem: Problem = point.problem
    units = np.log2(problem.scales.variables)
    if problem.is_sparse or not problem.n:
        return np.ones(problem.n)
    sizes, known = _log_sizes(point.user_x[problem.model.free], *_user_bounds(problem))
    entries = abs(np.concatenate([point.g[None], point.J]))
    if problem.is_differenced:  # what differences return for a slope of zero
        entries[entries < 1e-6 * entries.max(1)[:, None]] = 0.0
    pattern = (entries > 0).astype(float)
    logs = np.log2(np.where(entries > 0, entries, 1.0)) - units * pattern
    n = problem.n
    trust, weights = pattern, PRIOR_WEIGHT * known
    ridge = RIDGE
    for _ in range(SWEEPS):
        counts = np.maximum(trust.sum(1), 1e-9)
        means = (trust * logs).sum(1) / counts
        normal = (
            np.diag(trust.sum(0) + weights + ridge + 1e-6) - (trust.T / counts) @ trust - ridge / n
        )
        fitted = np.linalg.solve(normal, weights * sizes - (trust * (logs - means[:, None])).sum(0))
        misfit = logs + fitted - (means + trust @ fitted / counts)[:, None]
        trust = pattern / (1 + (np.minimum(misfit, 0) / ROBUST) ** 2)
        weights = PRIOR_WEIGHT * known / (1 + (np.minimum(sizes - fitted, 0) / ROBUST) ** 2)
    fitted = _shrunk(fitted, float(fitted.mean()))
    if known.any():
        excess = (sizes - fitted)[known > 0]
        fitted += np.log2(np.mean(np.exp2(LEVEL * excess))) / LEVEL
    # Derivatives at one point can mislead without limit, so they may not stray far from the sizes.
    seen = sizes[known > 0] if known.any() else np.zeros(1)
    return np.exp2(np.rint(clip(fitted, seen.min() - STRAY_DOWN, seen.max() + STRAY_UP)) - units)


def _user_bounds(problem: Problem) -> tuple[Vector, Vector]:
    model = problem.model
    return model.lower[model.free], model.upper[model.free]
