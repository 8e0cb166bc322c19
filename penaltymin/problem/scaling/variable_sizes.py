"""Guesses each variable's natural size from the start, the bounds and the first derivatives.

Everything here is in base-two logarithms of the caller's units.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Mask, Matrix, Vector, clip, dense, largest
from ..problem import Point
from .magnitudes import secants

# Sizes within this standard deviation share one scale: the caller's geometry is usually deliberate.
SPREAD = 2.0
# Wider bounds than this stand for "no limit".
WIDEST = 1e5
# No size is more than this many widths of the bounds.
ROOMY = 4.0
# Below this share of its row's largest, a slope may be the rounding of a difference.
UNRESOLVED = 1e-6
# A size this far below the largest is believed only if some function responds on that scale.
SUSPECT = 10.0
# A row is deaf if it varies by less than this share of its violation.
DEAF = 1e-5
# Columns whose weights lie within this of each other need no fit.
BALANCED = 3.0
# The fit: the weight of a size and of the pull towards the mean, beside 1 for each slope.
SIZE_WEIGHT, RIDGE = 2.0, 0.1
# Sizes and slopes are often small by accident but seldom large, so each sweep halves the weight
# of those that fall short of the fit by this much.
SWEEPS, SHORTFALL = 3, 2.0
# Slopes at one point can mislead without limit, so the fit stays this near the range of the sizes.
STRAY_DOWN, STRAY_UP = 8, 5


class Sizes(NamedTuple):
    """The variables' apparent sizes; 0 where none is `known`."""

    logs: Vector
    known: Mask

    @classmethod
    def of(cls, x: Vector, lower: Vector, upper: Vector) -> "Sizes":
        width = upper - lower
        sizes = np.where(x != 0, abs(x), np.where(width < WIDEST, width / 4, 0.0))
        sizes = np.minimum(sizes, ROOMY * width)
        return cls(np.log2(sizes + (sizes == 0)), sizes > 0)

    def first_guess(self) -> Vector:
        level = self.logs.dot(self.known) / max(np.count_nonzero(self.known), 1)
        return _shrunk(np.where(self.known, self.logs, level), level)


def rounding_residue(point: Point, sizes: Sizes) -> Mask | None:
    """The variables whose tiny starts stand for zero, like the 1e-16 in an earlier solution."""
    logs = sizes.logs[sizes.known]
    if not logs.size:
        return None
    # A start that is tiny throughout is suspect too.
    suspect = sizes.known & (sizes.logs < max(logs.item(logs.argmax()), 0.0) - SUSPECT)
    if not np.count_nonzero(suspect):
        return None
    own = np.exp2(sizes.logs) / point.problem.scales.variables
    limits, values = point.problem.model.limit / point.problem.scales.rows, point.c
    slopes, J = abs(point.g) * own, abs(point.J)
    variation = J.dot(np.where(sizes.known, own, 1.0))
    row_sizes = variation + abs(values) + abs(limits) + TINY
    response = slopes / (largest(slopes) + abs(point.f) + TINY) + own * J.T.dot(1 / row_sizes)
    residue = suspect & (response < UNRESOLVED)
    # If a violated row is deaf to its tiny variables, the caller filled x0 with such numbers. Each
    # then stands for zero wherever it occurs, though homogeneous rows respond at any size.
    least_heard = DEAF * abs(point.violation)
    if (deaf := variation < least_heard).any():
        deaf &= secants(point, 1.0)[1:] < least_heard
        is_unseen = (deaf & (variation == 0) & point.problem.differenced_rows).any()
        if (witnesses := suspect & (is_unseen | (J.T.dot(deaf) > 0))).any():
            residue = suspect & np.isin(sizes.logs, sizes.logs[residue | witnesses])
    return residue if residue.any() else None


def fitted_logs(point: Point, sizes: Sizes) -> Vector:
    """Scales that agree with the sizes, and even out the slopes within each function."""
    problem = point.problem
    units = np.log2(problem.scales.variables)
    if problem.is_sparse or not problem.n:
        return units
    slopes = abs(np.concatenate([point.g[None], dense(point.J)]))
    slopes /= np.maximum.reduce(slopes, 1)[:, None] + TINY
    if _is_balanced(slopes, units):
        fitted = units
    else:
        fitted = _fit(slopes * (slopes >= UNRESOLVED * problem.is_differenced), units, sizes)
        fitted = _shrunk(fitted, float(fitted.mean()))
    seen = sizes.logs[sizes.known]
    if not seen.size:
        return np.rint(clip(fitted, -STRAY_DOWN, STRAY_UP))
    level = np.log2(np.exp2(sizes.logs - fitted).dot(sizes.known) / seen.size)
    level = min(
        level, np.median((sizes.logs - fitted)[sizes.known]) + STRAY_DOWN
    )  # not by one date
    lowest, highest = seen.item(seen.argmin()), seen.item(seen.argmax())
    return np.rint(clip(fitted + level, lowest - STRAY_DOWN, highest + STRAY_UP))


def _is_balanced(slopes: Matrix, units: Vector) -> bool:
    weights = np.add.reduce(slopes, 0)
    is_uniform = not np.count_nonzero(units - units[0])
    return is_uniform and largest(weights) <= 2**BALANCED * weights.item(weights.argmin())


def _fit(slopes: Matrix, units: Vector, sizes: Sizes) -> Vector:
    """Reweighted least squares, after Curtis and Reid, with each row's own scale eliminated."""
    pattern = (slopes > 0).astype(float)
    logs = np.log2(slopes + (1 - pattern)) - units * pattern
    trust, weights = pattern, SIZE_WEIGHT * sizes.known
    for _ in range(SWEEPS):
        counts = np.maximum(trust.sum(1), 1e-9)
        means = (trust * logs).sum(1) / counts
        normal = np.diag(trust.sum(0) + weights + RIDGE + 1e-6) - (trust.T / counts) @ trust
        pull = weights * sizes.logs - (trust * (logs - means[:, None])).sum(0)
        fitted = np.linalg.solve(normal - RIDGE / units.size, pull)
        trust = pattern * _credence(logs + fitted - (means + trust @ fitted / counts)[:, None])
        weights = SIZE_WEIGHT * sizes.known * _credence(sizes.logs - fitted)
    return fitted


def _credence(misfit: Vector) -> Vector:
    return 1 / (1 + (np.minimum(misfit, 0) / SHORTFALL) ** 2)


def _shrunk(logs: Vector, level: float) -> Vector:
    deviations = logs - level
    variance = deviations.dot(deviations) / max(logs.size, 1)
    return level + deviations * (1 - (SPREAD**2 / max(variance, SPREAD**2)) ** 2)
