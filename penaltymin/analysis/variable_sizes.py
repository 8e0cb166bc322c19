"""The size of each variable: the length against which its errors and steps are measured.

A variable's magnitude serves, unless it is small. Then it may be in small units, or an inexact
zero. How strongly the functions depend on it, beside the other variables, tells which.
"""

from typing import Any

import numpy as np

from ..arrays import EPS, Indices, Vector, clip, highest
from ..problem.functions import key_of
from ..problem.model import Model

PROBE = 0.1  # functions are compared over this share of the sizes
DECADE = 10.0
NARROWEST = 1e-6  # as a share of a variable's magnitude
MOST_DECADES, MOST_GROWTH = 15, 1e8
# Beyond this many, variables of like magnitude are probed together.
SINGLY_UP_TO = 300


def typical_sizes(model: Model, x_scale: Any, least: float | None = None) -> Vector:
    """Without `least`, a small variable is first taken to be as large as the largest, up to 1."""
    values = abs(model.x0)
    if (given := model.option_per_variable("x_scale", x_scale)) is not None:
        return np.maximum(given, NARROWEST * values)
    sizes = np.maximum(values, least or min(highest(values[model.free]), 1.0) or 1.0)
    return _with_small_units_found(model, _within_width(model, sizes))


def balanced_sizes(model: Model, sizes: Vector) -> Vector:
    """Larger sizes for the variables that matter little, which even out the curvatures."""
    effects = np.array([_effect_of(model, j, sizes[j]) for j in model.free[:, None]])
    effects = np.nan_to_num(effects, posinf=0.0)
    shares = np.nan_to_num(effects / effects.max(0)).max(1)
    grown = sizes.copy()
    grown[model.free] /= np.where(shares > 0, np.maximum(shares**0.5, 1 / MOST_GROWTH), 1.0)
    return np.maximum(_within_width(model, grown), sizes)


def values_at(model: Model, x: Vector) -> Vector:
    """The values of `fun` and then the rows; NaN where they may not be evaluated."""
    key = key_of(x)
    if model.breached(x, key):
        return np.full(model.objective.size + model.source.size, np.nan)
    rows = model.sign * (model.values(x, key)[model.source] - model.limit)
    return np.append(model.objective.value(x, key), rows)


def _within_width(model: Model, sizes: Vector) -> Vector:
    return np.minimum(sizes, np.maximum(model.upper - model.lower, NARROWEST * sizes))


def _with_small_units_found(model: Model, sizes: Vector) -> Vector:
    x = model.x0
    small = model.free[DECADE * abs(x[model.free]) < sizes[model.free]]
    if not 0 < small.size < model.free.size:
        return sizes
    levels, found = _levels_without(model, small, sizes), sizes.copy()
    labels = small if small.size <= SINGLY_UP_TO else np.rint(np.log10(abs(x[small])))
    for label in np.unique(labels):
        group = small[labels == label]
        if _levels_off(model, group, sizes[group]):
            found[group] = abs(x[group])
        else:
            found[group] = _shrunk_to(levels, model, group, sizes[group])
    return found


def _levels_off(model: Model, group: Indices, sizes: Vector) -> bool:
    """Whether a function responds to the variables' own magnitudes, but hardly more beyond."""
    own = abs(model.x0[group])
    if not ((own > 0) & (own < 1e-3 * sizes)).all():
        return False
    near, far = _effect_of(model, group, own), _effect_of(model, group, sizes)
    if not (is_level := near > 3e-2 * far).any():
        return False
    nearer = _effect_of(model, group, own / DECADE)  # noise would not shrink with the step
    return bool((is_level & (3 * nearer < near) & (near < 300 * nearer)).any())


def _shrunk_to(levels: Vector, model: Model, group: Indices, sizes: Vector) -> Vector:
    """Shrink the sizes while they dwarf the other variables in every function that is shared."""
    own = abs(model.x0[group])
    # The nearer to zero a variable is, the more it takes to show that it is not one.
    allowed = clip(3 * highest(sizes / own) ** 0.5, 3 * DECADE, 1e3) * levels
    for _ in range(MOST_DECADES):
        effect = _effect_of(model, group, sizes) / group.size
        shared = (effect > 0) & (levels > 0)
        if not shared.any() or (effect <= allowed)[shared].any():
            break
        sizes, allowed = np.maximum(sizes / DECADE, own), 3 * levels
    return sizes


def _levels_without(model: Model, small: Indices, sizes: Vector) -> Vector:
    """How much each function varies apart from the small variables; 0 if it does not.

    They are set to zero for this, since an inexact zero would make a product with it look small.
    """
    zeroed = model.x0.copy()
    zeroed[small] = clip(zeroed * 0, model.lower, model.upper)[small]
    others = np.setdiff1d(model.free, small)
    here, there = values_at(model, model.x0), values_at(model, zeroed)
    levels = np.fmin(*(_effect_of(model, others, sizes[others], x) for x in (zeroed, model.x0)))
    # An active row's constant is a scale too.
    is_met_by_them = (abs(here) < abs(there) / 2) & (np.arange(here.size) >= model.objective.size)
    levels = np.fmax(levels, np.where(is_met_by_them, PROBE * abs(there), 0.0))
    return np.where((levels > 100 * EPS * abs(here)) & np.isfinite(levels), levels, 0.0)


def _effect_of(model: Model, group: Indices, sizes: Vector, x: Vector | None = None) -> Vector:
    """The most that each function changes, to either side; NaN if neither side is defined."""
    x, rng = model.x0 if x is None else x, np.random.default_rng(0)
    step = np.zeros(x.size)
    step[group] = PROBE * sizes * rng.uniform(0.7, 1, group.size) * rng.choice([-1, 1], group.size)
    sides = [clip(x + way, model.lower, model.upper) for way in (step, -step)]
    centre = values_at(model, x)
    return np.fmax(*(abs(values_at(model, side) - centre) for side in sides))
