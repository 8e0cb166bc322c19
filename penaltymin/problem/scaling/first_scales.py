"""Finds the scales, the origins and the noise with which a run begins."""

from collections.abc import Callable

import numpy as np

from ..derivatives.noise import are_differences_poor, with_measured_noise
from ..problem import Point
from .responses import alike, responsive_sizes
from .scales import FEW, ManualScales, provisional_scales, scales_at, start_sizes
from .variable_sizes import Sizes, rounding_residue

# A size is checked against the functions if it exceeds this many of the caller's units, or this
# multiple of the smallest. Checking them all would cost ordinary runs a tenth more evaluations.
LARGE, UNEVEN = 2.0**5, 2.0**10
# The share of f's own value that counts as a moderate change. It may be mostly a constant.
VALUE_SHARE = 1e-3
FEW_LARGE = 3  # suspects, which are probed singly


def scaled_start(
    point: Point, manual: ManualScales, usable: Callable[[Point], Point], may_probe: bool
) -> Point:
    """The start, which comes in provisional scales, in the best that can be found there.

    `usable` gives a differentiable point at or beside another.
    """
    model, sizes = point.problem.model, start_sizes(point.problem.model)

    def resized(sizes: Sizes) -> Point:
        model.forget_differences()
        problem = point.problem.changed(scales=provisional_scales(model, manual, sizes))
        return usable(problem.at_user(model.x0))

    if manual.variables is None and (residue := rounding_residue(point, sizes)) is not None:
        point = resized(sizes := start_sizes(model, residue))
    if may_probe and point.x.size:
        point, is_unexplained = _with_noise_known(point)
        if manual.variables is None and (checked := _checked(point, sizes, is_unexplained)):
            point = _with_noise_known(resized(sizes := checked))[0]
    return point.problem.changed(scales=scales_at(point, manual, sizes)).at_user(point.user_x)


def _with_noise_known(point: Point) -> tuple[Point, bool]:
    """The point in a problem that allows for its noise, and whether something else is amiss."""
    problem = point.problem
    if not problem.is_differenced or problem.noise is not None or not are_differences_poor(point):
        return point, False
    noisy = with_measured_noise(point)
    moved = None if noisy is None else noisy.at(point.x)
    return (moved, False) if moved and moved.differentiable else (point, True)


def _checked(point: Point, sizes: Sizes, suspect_all: bool) -> Sizes | None:
    """Smaller sizes for any variables that respond over far less than was guessed."""
    units = point.problem.scales.variables
    guessed = np.where(sizes.known, np.exp2(sizes.logs), units * suspect_all)
    smallest = guessed.min(initial=np.inf, where=sizes.known)
    suspect = suspect_all | (guessed > min(LARGE, max(UNEVEN * smallest, 1.0)))
    if not suspect.any():
        return None
    if suspect_all:
        groups = alike(abs(point.g) * guessed / units, suspect, FEW)
    else:
        groups = alike(guessed, suspect, FEW_LARGE)
    found = units * responsive_sizes(
        point, guessed / units, groups, VALUE_SHARE * abs(point.f), is_start=True
    )
    if not (is_less := found < guessed).any():
        return None
    return Sizes(np.log2(found, out=sizes.logs.copy(), where=is_less), sizes.known | is_less)
