"""Chooses the units in which a problem is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Mask, Matrix, Vector, clip, largest
from ..model import Model
from ..problem import Point, Scales
from .magnitudes import LEAST_EXTENT, NEARBY, Magnitudes, reach, slopes_towards
from .variable_sizes import Sizes, fitted_logs

# A row's scale is at least this share of its value, so that a flat spot cannot inflate it.
VALUE_SHARE = 0.01
# Scales that are off by this factor are replaced.
DRIFT = 300.0
# A slope that is not within this factor of the value may be zero but for rounding.
TELLING = 1e6
# The objective's scale must leave room to return from a spot where its slope underflows.
LEAST_POWER, MOST_POWER = -700, 1000
# A differenced row this much flatter than its scale is probed for its real slope.
SPURIOUS = 1e-4
SUNK, CHANGING = 1e-3, 1e-6


@dataclass(frozen=True, eq=False)
class ManualScales:
    """Scales that the caller fixed; None leaves the choice to us."""

    variables: Vector | None = None
    objective: float | None = None
    rows: Vector | None = None


def power_of_two(values: Vector) -> Vector:
    return np.exp2(np.rint(np.log2(values)))


def start_sizes(model: Model, ignored: Mask | None = None) -> Sizes:
    x, free = model.x0[model.free], model.free
    return Sizes.of(x if ignored is None else x * ~ignored, model.lower[free], model.upper[free])


def provisional_scales(model: Model, manual: ManualScales, sizes: Sizes | None = None) -> Scales:
    """Scales from x0 and the bounds alone, good enough for the first differences."""
    if manual.variables is None:
        logs = (sizes or start_sizes(model)).first_guess()
    else:
        logs = np.log2(manual.variables)
    return Scales(np.exp2(np.rint(logs)), 1.0, np.ones(model.source.size))


def scales_at(point: Point, manual: ManualScales, sizes: Sizes) -> Scales:
    """Scales under which the variables and the largest entry of each gradient are about one."""
    stretch = np.ones(point.x.size)
    if manual.variables is None:
        stretch = np.exp2(fitted_logs(point, sizes)) / point.problem.scales.variables
    # A start on a stationary point has only rounding for a gradient.
    is_telling = abs(point.f) / TELLING < largest(point.g) < abs(point.f) * TELLING
    is_exact_slope = not point.problem.is_differenced and largest(point.g) > abs(point.f)
    least = 0.0
    if not (is_telling or is_exact_slope or manual.objective):
        slope = _secants(point).objective
        least = slope if slope > DRIFT * largest(point.g) else 0.0
    return _stretched(point, manual, stretch, least)


def scales_on_the_way(point: Point, manual: ManualScales, objective_magnitude: float) -> Scales:
    """As `scales_at`, but variables' scales only grow, and a vanishing gradient is not chased."""
    stretch = power_of_two(point.sizes) if manual.variables is None else np.ones(point.x.size)
    return _stretched(point, manual, stretch, objective_magnitude)


def scales_for_restart(point: Point, manual: ManualScales, objective_magnitude: float) -> Scales:
    """As `scales_on_the_way`, but the variables' scales all shrink if the whole point is small."""
    if manual.variables is not None or not largest(point.x) > LEAST_EXTENT:
        return scales_on_the_way(point, manual, objective_magnitude)
    return _stretched(point, manual, power_of_two(reach(point, 1.0)), objective_magnitude)


def scales_of_small_point(previous: Point, point: Point, manual: ManualScales) -> Scales | None:
    """Smaller scales, if the whole point has sunk far below these while f is still changing."""
    extent, f = largest(point.x), point.user_f
    is_changing = abs(f - previous.user_f) > CHANGING * max(abs(f), 1.0)
    if manual.variables is not None or not (0 < extent < SUNK and is_changing):
        return None
    if not largest(previous.user_x) < DRIFT * largest(point.user_x):  # it leapt to zero
        return None
    return _stretched(point, manual, power_of_two(np.full(point.x.size, extent)), 0.0)


def has_drifted(old: Scales, new: Scales) -> bool:
    """Whether the old scales are misleading where the new ones were taken."""
    ratios = np.concatenate(
        [new.variables / old.variables, [new.objective / old.objective], new.rows / old.rows]
    )
    return largest(np.log(ratios)) > np.log(DRIFT)


def _secants(point: Point) -> Magnitudes:
    """The functions' slopes over a tenth of each variable's size."""
    problem = point.problem
    step = NEARBY * point.sizes * np.random.default_rng(0).uniform(0.5, 1, problem.n)
    step[problem.upper - point.x < point.x - problem.lower] *= -1
    near = problem.at(clip(point.x + step, problem.lower, problem.upper))
    return slopes_towards(point, near, NEARBY)


def _stretched(point: Point, manual: ManualScales, stretch: Vector, least: float) -> Scales:
    old = point.problem.scales
    objective = (
        max(largest(point.g * stretch), least if least > 2 * TINY else 0.0) or abs(point.f) or 1.0
    )
    rows = np.maximum(_row_norms(point.J, stretch), VALUE_SHARE * abs(point.c))
    if point.problem.is_differenced:
        # Where a row's gradient vanishes, forward differences find a slope as small as their step.
        suspect = point.problem.differenced_rows & (rows > 0) & (rows < SPURIOUS)
        if suspect.any():
            slopes = _secants(point).rows
            rows = np.where(suspect & (slopes > DRIFT * rows), slopes, rows)
    rows[rows == 0] = 1.0
    power = math.log2(old.objective) + (math.log2(objective) if objective > 0 else 0.0)
    return Scales(
        old.variables * stretch,
        manual.objective or 2.0 ** round(min(max(power, LEAST_POWER), MOST_POWER)),
        old.rows * power_of_two(rows) if manual.rows is None else manual.rows,
    )


def _row_norms(J: Matrix, stretch: Vector) -> Vector:
    if isinstance(J, np.ndarray):
        return np.maximum.reduce(abs(J) * stretch, 1, initial=0.0)
    entries = np.append(abs(J.data) * stretch[J.indices], 0.0)
    return np.maximum.reduceat(entries, J.indptr[:-1]) * (np.diff(J.indptr) > 0)
