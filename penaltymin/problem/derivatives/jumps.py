"""Finds the jumps in functions that are smooth between them, as an adaptive integrator's are.

Halving an interval leaves a jump whole, and shrinks what a bend or a kink does. So no continuous
function passes for one that jumps, whatever its scales.
"""

import numpy as np

from ...arrays import TINY, Matrix, Vector
from ..problem import Point
from ..scaling.magnitudes import line_of_probes, probe, values_of
from .errors import value_errors

# Lines of samples through the point, as shares of the sizes. The first is for a jump at the point.
SPACINGS, FURTHER_SPACINGS = (3e-5, 1e-3, 1e-2), (3e-3, 1e-2, 3e-2) * 2
OFFSETS = range(-4, 5)
# A jump must keep this share of its height over the last few halvings, which end at this width.
STAYS, LAST_HALVINGS, WIDTH = 0.5, 4, 1e-9
ROUNDINGS = 1e3
# Beside a jump, bends both ways count as ripples from this share of its height.
RIPPLES = 1e-2


def jump_heights(point: Point, variation: Vector, is_last_resort: bool) -> Vector:
    """For each function, the highest jump nearby.

    One that is not at the point, in a function without ripples, may be a tariff's and no noise.
    """
    least, ripples = ROUNDINGS * value_errors(point), 0 * variation
    heights: list[Vector] = []
    for seed, spacing in enumerate(SPACINGS + FURTHER_SPACINGS):
        is_explained = np.count_nonzero(np.any(heights, axis=-1)) > 1
        if seed >= len(SPACINGS) and (is_explained or not (is_last_resort or ripples.any())):
            break
        samples = line_of_probes(point, spacing, OFFSETS, seed) or [point] * len(OFFSETS)
        changes = np.diff([*map(values_of, samples)], axis=0)
        place, jump = _jump(samples, changes, spacing, variation, least)
        changes[place] -= jump
        bends = np.diff(changes, axis=0)
        both_ways = np.minimum(bends.max(0), -bends.min(0))
        ripples = np.maximum(ripples, both_ways * (both_ways > least))
        heights.append(abs(jump))
    highest = np.max(heights, axis=0)
    return highest * (is_last_resort | (heights[0] > 0) | (ripples > RIPPLES * highest))


def _jump(
    samples: list[Point], changes: Matrix, width: float, variation: Vector, least: Vector
) -> tuple[int, Vector]:
    """The oddest interval, and the jump of each function within it."""
    trend = _trend(changes)
    odd = abs(changes - trend)
    shares = odd * (odd > least) / (variation + TINY)
    place, worst = divmod(int(shares.argmax()), variation.size)
    low, high, usual, jumps = samples[place], samples[place + 1], trend[place], [odd[place]]
    while (width := width / 2) > WIDTH:
        if not abs(jumps[-1][worst]) > max(least[worst], RIPPLES * odd[place, worst]):
            return place, 0 * least
        if not (middle := probe(low, (high.x - low.x) / 2)).defined or middle.key == low.key:
            return place, 0 * least
        first, second = values_of(middle) - values_of(low), values_of(high) - values_of(middle)
        if abs(first - usual / 2)[worst] > abs(second - usual / 2)[worst]:
            high, usual, jump = middle, second, first - second
        else:
            low, usual, jump = middle, first, second - first
        jumps.append(jump)
    is_whole = abs(jumps[-1]) > np.maximum(STAYS * abs(jumps[-1 - LAST_HALVINGS]), least)
    return place, jumps[-1] * is_whole


def _trend(changes: Matrix) -> Matrix:
    """A straight line through each column, which a few odd entries do not move."""
    places = np.arange(len(changes))[:, None]
    line = places * np.median(np.diff(changes, axis=0), axis=0)
    return line + np.median(changes - line, axis=0)
