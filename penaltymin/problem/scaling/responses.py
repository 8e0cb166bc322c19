"""Measures how far variables can move before the functions respond strongly.

A variable's value is the usual guess at its size. For a date or a map coordinate that guess is
far too large, and only the functions can tell: they bend within a small share of it, or they
depend on it far more than on anything else.
"""

import numpy as np

from ...arrays import EPS, TINY, Mask, Vector, highest
from ..derivatives.errors import difference_errors, row_noise
from ..problem import Point
from .magnitudes import effects, generic_step, probe, remainders, values_of

# Variables within this many doublings of each other are probed together, unless they are few.
GROUP_WIDTH, MOST_GROUPS = 4.0, 8
# A guess stands unless the response asks for less than this share of it.
MUCH_LESS = 1 / 16
# A function that straightens out again, as a hyperbola does, may hide its bend from a long probe.
FIRST_PROBES, SHORTER, PROBES = (1e-6, 1e-9), 1e-3, 3
# A function is far from its tangent when the remainder is this share of its change.
BENT = 0.2
LASTING = 3e-3  # the least share of the change that shows a bend to last
# Estimates within this factor of the least are averaged with it.
SPREAD = 10.0
# A response is clear of the noise at this many errors of a slope over a size.
AUDIBLE, STRETCHES = 5.0, (2.0**5, 2.0**10, 2.0**20)


def responsive_sizes(
    point: Point, sizes: Vector, groups: list[Mask], objective: float, is_start: bool = False
) -> Vector:
    """The sizes, with those of each group reduced where the functions show them too large.

    A size of zero is unknown. `objective` is a change in f that seems moderate. At the start it may
    hold a price or a constant, so it counts only up to one of the caller's units of each variable.
    """
    for length in FIRST_PROBES:
        found, has_bent = _estimated(point, sizes, groups, objective, is_start, length)
        if not has_bent.any() or _bends_over(point, 2 * found * has_bent):
            return found
    return np.where(has_bent, sizes, found)


def _estimated(
    point: Point, sizes: Vector, groups: list[Mask], objective: float, is_start: bool, length: float
) -> tuple[Vector, Mask]:
    """The sizes, and which of them were reduced for their curvature."""
    found, trusted, has_bent = sizes.copy(), ~np.any(groups, 0), np.zeros(sizes.size, bool)
    for group in groups:
        others = effects(point, found * trusted)
        moderate = others + np.concatenate([[objective], abs(point.c)])
        unit = 1 / highest(sizes * group * point.problem.scales.variables) if is_start else np.inf
        share = _until_bent(point, sizes * group, moderate, unit, length)
        has_bent |= group & (share < MUCH_LESS)
        if share == np.inf:
            own = effects(point, sizes * group)
            share = highest((moderate / own)[(own > 0) & (others > 0)]) or 1.0
        found[group] *= share if share < MUCH_LESS else 1.0
        trusted = trusted | group
    return found, has_bent


def stretch_above_noise(point: Point) -> Vector | None:
    """Factors for the sizes over which a noisy objective responds only further out."""
    none = np.zeros(point.c.size)
    audible = AUDIBLE * difference_errors(point, none) * point.sizes

    def is_heard(moved: Mask, times: float) -> bool:
        other = probe(point, generic_step(point, times * point.sizes * moved))
        return other.defined and abs(other.f - point.f) > highest(audible * moved)

    def heard_singly(among: Mask, times: float) -> Mask:
        order = np.arange(among.size)
        return np.array([bool(among[j]) and is_heard(order == j, times) for j in order])

    is_deaf = abs(point.g) * point.sizes < audible
    if is_deaf.any() and is_heard(is_deaf, 1.0):
        is_deaf &= ~heard_singly(is_deaf, 1.0)
    stretch = np.ones(is_deaf.size)
    for times in STRETCHES:
        if is_deaf.any() and is_heard(is_deaf, times):
            is_small = heard_singly(is_deaf, times)
            stretch[is_small], is_deaf = times, is_deaf & ~is_small
    # Variables that the objective never hears must be able to follow, in the rows that they share.
    follows = is_deaf & (abs(point.J).T.dot(abs(point.J).dot(1.0 * (stretch > 1))) > 0)
    return np.where(follows, highest(stretch), stretch) if (stretch > 1).any() else None


def alike(magnitudes: Vector, suspect: Mask, few: int) -> list[Mask]:
    """The suspects in groups of like magnitude, from the least to the greatest."""
    logs = np.log2(np.maximum(magnitudes, 1e-20 * highest(magnitudes) + TINY))
    if np.count_nonzero(suspect) <= few:
        labels = np.argsort(np.argsort(logs))
    else:
        width = max(GROUP_WIDTH, np.ptp(logs[suspect]) / MOST_GROUPS)
        labels = (logs - logs[suspect].min()) // width
    return [suspect & (labels == label) for label in np.unique(labels[suspect])]


def _until_bent(point: Point, sizes: Vector, moderate: Vector, unit: float, length: float) -> float:
    """The share of the sizes at which curvature matches the slope, or a moderate change."""
    for _ in range(PROBES):
        step = generic_step(point, 2 * length * sizes) / 2
        if unit < np.inf and not point.problem.is_differenced:  # one probe will do, to begin with
            first, remainder = effects(point, sizes), remainders(point, probe(point, step))
        else:
            change, bend = _differences_along(point, step)
            first, remainder = abs(change - bend / 2) / length, abs(bend) / 2
        remainder -= 10 * (EPS * first * highest(abs(point.x) / point.sizes) + _noise(point))
        if unit == np.inf and point.problem.has_noisy_slopes:
            remainder[1:] = 0.0  # sizes that suit the rows would drown the objective's slopes
        is_curved = remainder > 0
        is_near = is_curved & (remainder < BENT * np.maximum(first * length, moderate))
        bend = 2 * remainder / length**2
        by_slope, by_value = first / bend, np.sqrt(moderate / bend)
        if unit == np.inf:
            # Near the tip of a cone, a row bends within the distance to its zero, however short.
            is_tip = is_near & (by_slope * first < SPREAD * np.append(0.0, abs(point.violation)))
            remainder[is_tip], is_near = 0.0, is_near & ~is_tip
        if is_near.any():
            by_value[0] = min(by_value[0], max(SPREAD * by_slope[0], unit))
            shares = np.maximum(by_slope, by_value)[is_near]
            return float(np.exp(np.log(shares[shares <= SPREAD * shares.min()] + TINY).mean()))
        if (remainder <= 0).all():
            break
        length *= SHORTER  # a kink, or a function with no slope, looks the same at every length
    return np.inf


def _bends_over(point: Point, lengths: Vector) -> bool:
    """Whether values alone show the bend. From close by, noise, a kink or a wrong `jac` fake it."""
    change, bend = _differences_along(point, generic_step(point, 2 * lengths) / 2)
    return not (abs(bend) <= LASTING * abs(change) + 10 * _noise(point)).all()


def _differences_along(point: Point, step: Vector) -> tuple[Vector, Vector]:
    """The first and the second difference of each function; NaN where one is undefined."""
    here, *others = (point, probe(point, step), probe(point, 2 * step))
    near, far = (values_of(other) if other.defined else np.nan for other in others)
    return near - values_of(here), far - 2 * near + values_of(here)


def _noise(point: Point) -> Vector:
    problem = point.problem
    objective = 0.0 if problem.noise is None else problem.noise[0] / problem.scales.objective
    return np.append(
        objective + problem.model.objective.precision * abs(point.f),
        row_noise(point) + EPS * abs(point.c),
    )
