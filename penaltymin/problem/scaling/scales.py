"""Chooses the units in which a problem is solved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Mask, Matrix, Vector, largest
from ..model import Model
from ..optimality import room_downhill
from ..problem import Point, Scales
from .magnitudes import NEARBY, generic_step, probe, secants
from .responses import alike, responsive_sizes, stretch_above_noise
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
# A variable this many sizes from zero is counted from an origin of its own.
DISTANT = 4.0
# A variable within this share of its size of the bound that it presses on is going nowhere.
PINNED = 1e-3
STEEPEST = 10.0  # the slope that is left to it, beside the steepest of the others
FEW = 12  # variables, which are probed singly
# A fall over more than this share of a variable's size shows that size to be too small.
LONG = 0.25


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
        sizes = sizes or start_sizes(model)
        units, own = np.exp2(np.rint(sizes.first_guess())), np.exp2(sizes.logs)
    else:
        units = own = power_of_two(manual.variables)
    return Scales(units, 1.0, np.ones(model.source.size), _origin(model.x0[model.free], own))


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
        slope = secants(point)[0]
        least = slope if slope > DRIFT * largest(point.g) else 0.0
    return _stretched(point, manual, stretch, least)


def scales_on_the_way(point: Point, manual: ManualScales, objective_magnitude: float) -> Scales:
    """As `scales_at`, but variables' scales only grow, and a vanishing gradient is not chased."""
    stretch = power_of_two(point.sizes) if manual.variables is None else np.ones(point.x.size)
    return _stretched(point, manual, stretch, objective_magnitude)


def scales_beside_pinned(point: Point, multipliers: Vector, manual: ManualScales) -> Scales | None:
    """Scales for the rest, if a far steeper variable has run into its bound, as a slack does."""
    if not point.problem.model.is_bounded or manual.variables is not None:
        return None
    room = room_downhill(point, point.lagrangian_gradient(multipliers))
    slopes, is_pinned = abs(point.g) * point.sizes, room <= PINNED * point.sizes
    if not DRIFT * largest(slopes[~is_pinned]) < largest(slopes[is_pinned]):
        return None
    if not largest(slopes[~is_pinned]) and largest(point.violation):  # a probe would be in vain
        return None
    # While a row that it is in is violated, the variable may yet have to leave its bound.
    is_violated = abs(point.violation) > 1e-6 * abs(point.J).dot(point.sizes * ~is_pinned)
    is_steep = DRIFT * slopes > largest(slopes)
    if abs(point.J).dot(1.0 * is_steep)[is_violated].any():
        return None
    # The rest may be at their minimum already, and then their curvature counts.
    near = probe(point, generic_step(point, NEARBY * point.sizes * ~is_pinned))
    left = max(largest(slopes[~is_pinned]), abs(near.f - point.f) / NEARBY if near.defined else 0.0)
    if not 0 < DRIFT * left < largest(slopes):
        return None
    shrink = np.where(is_pinned, np.minimum(STEEPEST * left / (slopes + TINY), 1.0), 1.0)
    return _resized(
        point, manual, np.maximum(shrink * point.sizes, np.where(is_pinned, room, 0.0)), left, True
    )


def scales_by_response(
    point: Point, manual: ManualScales, moderate: float, first: int
) -> Scales | None:
    """Smaller scales, if probes show some to be too large for this moderate change of f.

    Only if that of the `first` variable is, are the others probed.
    """
    if manual.variables is not None:
        return None
    is_first = np.arange(point.x.size) == first
    if (
        not responsive_sizes(point, point.sizes * is_first, [is_first], moderate)[first]
        < point.sizes[first]
    ):
        return None
    groups = alike(abs(point.g) * point.sizes, np.ones(point.x.size, bool), FEW)
    sizes = responsive_sizes(point, point.sizes, groups, moderate)
    return _resized(point, manual, sizes, moderate) if (DRIFT * sizes < point.sizes).any() else None


def scales_above_noise(point: Point, manual: ManualScales) -> Scales | None:
    """Larger scales, if some are so small that noise hides the objective's slopes."""
    if manual.variables is not None or not point.problem.has_noisy_slopes:
        return None
    if (stretch := stretch_above_noise(point)) is None:
        return None
    return _resized(point, manual, stretch * point.sizes, largest(point.g * point.sizes), True)


def scales_after_fall(
    point: Point, manual: ManualScales, distances: Vector, fall: float, is_wanted: bool
) -> Scales | None:
    """Scales that suit a fall over these distances; None if the old ones do, unless `is_wanted`."""
    is_long = (distances > LONG * point.sizes) & (manual.variables is None)
    sizes = np.where(is_long, np.maximum(distances / LONG, point.sizes), point.sizes)
    # Over a whole size, the same curvature would change the objective by this much.
    variation = fall / largest(distances / sizes) ** 2
    if not (is_long.any() or is_wanted):
        return None
    return _resized(point, manual, sizes, variation, is_exact=True)


def has_drifted(old: Scales, new: Scales) -> bool:
    """Whether the old scales are misleading where the new ones were taken."""
    ratios = np.concatenate(
        [new.variables / old.variables, [new.objective / old.objective], new.rows / old.rows]
    )
    return largest(np.log(ratios)) > np.log(DRIFT)


def _origin(x: Vector, sizes: Vector) -> Vector | None:
    """Origins one size from x, towards zero, for the variables that are distant from zero."""
    is_distant = abs(x) > DISTANT * sizes
    return (x - np.sign(x) * sizes) * is_distant if is_distant.any() else None


def _resized(
    point: Point, manual: ManualScales, sizes: Vector, objective: float, is_exact: bool = False
) -> Scales:
    units = point.problem.scales.variables
    if manual.variables is not None:
        return _stretched(point, manual, np.ones(sizes.size), objective, is_exact)
    scales = _stretched(point, manual, power_of_two(sizes), objective, is_exact)
    return replace(scales, origin=_origin(point.x * units, sizes * units))


def _stretched(
    point: Point, manual: ManualScales, stretch: Vector, objective: float, is_exact: bool = False
) -> Scales:
    """The objective's scale is at least its steepest slope, unless the one given `is_exact`."""
    old, objective = point.problem.scales, objective if objective > 2 * TINY else 0.0
    objective = max(objective, largest(point.g * stretch) * (not is_exact)) or abs(point.f) or 1.0
    rows = np.maximum(_row_norms(point.J, stretch), VALUE_SHARE * abs(point.c))
    if point.problem.is_differenced:
        # Where a row's gradient vanishes, forward differences find a slope as small as their step.
        suspect = point.problem.differenced_rows & (rows > 0) & (rows < SPURIOUS)
        if suspect.any():
            slopes = secants(point)[1:]
            rows = np.where(suspect & (slopes > DRIFT * rows), slopes, rows)
    rows[rows == 0] = 1.0
    power = math.log2(old.objective) + (math.log2(objective) if objective > 0 else 0.0)
    return Scales(
        old.variables * stretch,
        manual.objective or 2.0 ** round(min(max(power, LEAST_POWER), MOST_POWER)),
        old.rows * power_of_two(rows) if manual.rows is None else manual.rows,
        old.origin,
    )


def _row_norms(J: Matrix, stretch: Vector) -> Vector:
    if isinstance(J, np.ndarray):
        return np.maximum.reduce(abs(J) * stretch, 1, initial=0.0)
    entries = np.append(abs(J.data) * stretch[J.indices], 0.0)
    return np.maximum.reduceat(entries, J.indptr[:-1]) * (np.diff(J.indptr) > 0)
