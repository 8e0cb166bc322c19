"""Measures how far variables can move before the functions respond strongly.

A variable's value is the usual guess at its size. For a date or a map coordinate that guess is
far too large, and only the functions can tell: they bend within a small share of it, or they
depend on it far more than on anything else.
"""

import numpy as np

from ...arrays import TINY, Mask, Vector, highest
from ..derivatives.errors import value_errors
from ..problem import Point
from .magnitudes import effects, generic_step, probe, remainders, values_of

# Variables within this many doublings of each other are probed together, unless they are few.
GROUP_WIDTH, MOST_GROUPS = 4.0, 8
# A guess stands unless the response asks for less than this share of it.
MUCH_LESS = 1 / 16
FIRST_PROBE, SHORTER, PROBES = 1e-6, 1e-3, 3
# A function is far from its tangent when the remainder is this share of its change.
BENT = 0.2
# Estimates within this factor of the least are averaged with it.
SPREAD = 10.0


def responsive_sizes(
    point: Point, sizes: Vector, groups: list[Mask], objective: float, is_start: bool = False
) -> Vector:
    """The sizes, with those of each group reduced where the functions show them too large.

    A size of zero is unknown. `objective` is a change in f that seems moderate. At the start it may
    hold a price or a constant, so it counts only up to one of the caller's units of each variable.
    """
    found, trusted, has_bent = sizes.copy(), ~np.any(groups, 0), np.zeros(sizes.size, bool)
    for group in groups:
        others = effects(point, found * trusted)
        moderate = others + np.concatenate([[objective], abs(point.c)])
        unit = 1 / highest(sizes * group * point.problem.scales.variables) if is_start else np.inf
        share = _until_bent(point, sizes * group, moderate, unit)
        has_bent |= group & (share < MUCH_LESS)
        if share == np.inf:
            own = effects(point, sizes * group)
            share = highest((moderate / own)[(own > 0) & (others > 0)]) or 1.0
        found[group] *= share if share < MUCH_LESS else 1.0
        trusted = trusted | group
    is_confirmed = not has_bent.any() or _bends_over(point, 2 * found * has_bent)
    return found if is_confirmed else np.where(has_bent, sizes, found)


def alike(magnitudes: Vector, suspect: Mask, few: int) -> list[Mask]:
    """The suspects in groups of like magnitude, from the least to the greatest."""
    logs = np.log2(np.maximum(magnitudes, 1e-20 * highest(magnitudes) + TINY))
    if np.count_nonzero(suspect) <= few:
        labels = np.argsort(np.argsort(logs))
    else:
        width = max(GROUP_WIDTH, np.ptp(logs[suspect]) / MOST_GROUPS)
        labels = (logs - logs[suspect].min()) // width
    return [suspect & (labels == label) for label in np.unique(labels[suspect])]


def _until_bent(point: Point, sizes: Vector, moderate: Vector, unit: float) -> float:
    """The share of the sizes at which curvature matches the slope, or a moderate change."""
    first, floor = effects(point, sizes), 10 * value_errors(point)
    length = FIRST_PROBE
    for _ in range(PROBES):
        remainder = remainders(point, probe(point, generic_step(point, length * sizes))) - floor
        is_curved = remainder > 0
        is_near = is_curved & (remainder < BENT * np.maximum(first * length, moderate))
        if is_near.any():
            bend = 2 * remainder / length**2
            by_slope, by_value = first / bend, np.sqrt(moderate / bend)
            by_value[0] = min(by_value[0], max(SPREAD * by_slope[0], unit))
            shares = np.maximum(by_slope, by_value)[is_near]
            return float(np.exp(np.log(shares[shares <= SPREAD * shares.min()] + TINY).mean()))
        if (remainder <= 0).all():
            break
        length *= SHORTER  # a kink, or a function with no slope, looks the same at every length
    return np.inf


def _bends_over(point: Point, lengths: Vector) -> bool:
    """Whether values alone show the bend. From close by, noise, a kink or a wrong `jac` fake it."""
    step = generic_step(point, 2 * lengths) / 2
    near, far = probe(point, step), probe(point, 2 * step)
    if not (near.defined and far.defined):
        return True
    bend = abs(values_of(far) - 2 * values_of(near) + values_of(point))
    return bool((bend > BENT * effects(point, lengths) + 10 * value_errors(point)).any())
