"""Finds out how inexact the caller's functions are, and suits the differences to that."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import EPS, TINY, Matrix, Vector, largest
from ..problem import Point, Problem
from ..scaling.magnitudes import (
    effects,
    generic_step,
    line_of_probes,
    probe,
    remainders,
    secants,
    values_of,
)
from .errors import gradient_error
from .jumps import jump_heights

SAMPLES = 9
ORDER = 5  # of the differences that cancel the smooth part of a function
SPACINGS, ALIKE = (1e-7, 1e-5, 1e-3, 2e-2), 30.0
# One measurement scatters by a few times, so the noise is the same between these factors.
QUIETER, LOUDER = 0.1, 3.0
# Noise is worth acting on from this share of a function's variation, and no step suits more than
# the second.
SIGNIFICANT, LOUDEST = 1e-13, 1e-3
# Scatter beyond this share is the function's own shape, seen with far too long a spacing.
STRUCTURE = 3e-2
# Differences that predict a value this well, relative to its change, were not spoilt by noise.
PREDICTED = 1e-4
# Nor were they if they miss by less than this share of the variation, which central ones can mend.
SPOILING = 1e-11
# A level objective is rounded if over this many steps it jumps, or stays level but not further out.
ROUNDED = 100.0
# A `jac` with a larger error than this share of the objective's variation is simply wrong.
INEXACT, SLOPE_PROBE, SLOPE_PROBES = 1e-2, 1e-5, 3


def are_differences_poor(point: Point) -> bool:
    """Whether one more value contradicts the differences, as noise or a wrong scale would."""
    problem = point.problem
    step = generic_step(point, EPS**0.5 * point.sizes)
    is_differenced = np.concatenate(
        [[problem.model.objective.jac is None], problem.differenced_rows]
    )
    missed, change = remainders(point, probe(point, step)), effects(point, abs(step))
    # A row without slopes is usually constant, but an objective without any is usually rounded.
    suspect = is_differenced & (missed > PREDICTED * change)
    suspect[0] |= is_differenced[0] and not change[0] * PREDICTED > EPS * abs(point.f)
    if not suspect.any():
        return False
    missed = np.maximum(missed, EPS * abs(values_of(point)))
    if not change[0] and is_differenced[0]:
        missed[0] = abs(probe(point, ROUNDED * step).f - point.f) / ROUNDED**2 or np.inf
    variation = secants(point)
    return bool(
        (suspect & (missed > SPOILING * variation) & ((variation > 0) | (change > 0))).any()
    )


def with_measured_noise(point: Point) -> Problem | None:
    """The problem with its noise known and its differences suited to that; None if it has none."""
    variation = _variation(point)
    return _with_noise(point, _scatter(point, SIGNIFICANT * variation), variation)


def with_jumps_as_noise(point: Point, is_last_resort: bool) -> Problem | None:
    """The same for jumps; None unless they are higher than any noise that is known."""
    problem, variation = point.problem, _variation(point)
    units = np.append(problem.scales.objective, problem.scales.rows)
    known = 0 * units if problem.noise is None else problem.noise / units
    heights = jump_heights(point, variation, is_last_resort)
    if not ((heights > LOUDER * known) & (heights < STRUCTURE * variation)).any():
        return None
    return _with_noise(point, np.maximum(heights, known), variation)


def _variation(point: Point) -> Vector:
    return np.maximum(secants(point), secants(point, 0.5)) + TINY


def _with_noise(point: Point, noise: Vector, variation: Vector) -> Problem | None:
    problem, model = point.problem, point.problem.model
    if not problem.is_differenced:  # then only the verdict uses it, and that allows for rounding
        noise[noise < 100 * EPS * (abs(values_of(point)) + effects(point, abs(point.x)))] = 0.0
    relative = noise / variation
    relative[~((relative > SIGNIFICANT) & (relative < STRUCTURE))] = 0.0
    if not relative.any():
        return None
    owners = np.concatenate([[0], model.owner + 1])[relative > 0]
    quiet = {function.label for k, function in enumerate(model.functions) if k not in owners}
    level = min(largest(relative), LOUDEST)
    scheme = "central" if problem.differences.scheme == "narrow" else problem.differences.scheme
    units = np.concatenate([[problem.scales.objective], problem.scales.rows])
    return problem.changed(
        noise=noise * (relative > 0) * units,
        differences=replace(
            problem.differences, scheme=scheme, noise=level, quiet=frozenset(quiet)
        ),
    )


def is_as_noisy(point: Point) -> bool:
    """Whether a few samples agree with the noise that is known."""
    problem = point.problem
    assert problem.noise is not None
    known = problem.noise / np.append(problem.scales.objective, problem.scales.rows)
    found = _scatter(point, np.inf * np.ones(known.size))[known > 0] / known[known > 0]
    return bool(((found >= QUIETER) & (found <= LOUDER)).all())


def with_inexact_jac(point: Point, multipliers: Vector) -> Problem | None:
    """The problem with the error of its given derivatives known, if values show a slight one."""
    problem, misses = point.problem, []
    gradient = point.lagrangian_gradient(multipliers)
    for seed in range(SLOPE_PROBES):
        step = generic_step(point, 4 * SLOPE_PROBE * point.sizes, seed) / 4
        changes = [lagrangian_change(point, probe(point, k * step), multipliers) for k in (1, 2, 4)]
        slope, coarse = 2 * changes[0] - changes[1] / 2, changes[1] - changes[2] / 4
        doubt = 10 * (abs(slope - coarse) + point.noise(multipliers))
        misses.append(max(abs(slope - gradient.dot(step)) - doubt, 0.0) / SLOPE_PROBE)
    error = 2 * max(misses)
    variation = max(largest(point.g * point.sizes), secants(point)[0])
    if not 10 * gradient_error(point, multipliers) < error < INEXACT * variation:
        return None
    return problem.changed(jac_error=error / point.sizes / problem.gradient_factors)


def lagrangian_change(point: Point, other: Point, multipliers: Vector) -> float:
    if not other.defined:
        return math.inf
    return float(other.f - point.f + multipliers.dot(other.c - point.c))


def _scatter(point: Point, least: Vector) -> Vector:
    """Each function's scatter about a smooth curve, after Moré and Wild.

    The samples lie to one side of the point, so that a kink at it does not pass for noise.
    Unlike a function's own shape, noise is much the same at a wider spacing.
    """
    noise, unresolved = np.zeros(1 + point.c.size), np.ones(1 + point.c.size, bool)
    for spacing in SPACINGS:
        if (values := _samples(point, spacing, 5)) is None:
            break
        noise[unresolved] = _roughness(values)[unresolved]
        # A rounded function needs samples far enough apart to change its value.
        unresolved &= (np.diff(values, axis=0) == 0).sum(0) > SAMPLES // 2
        if not unresolved[0]:
            break
    if spacing == SPACINGS[0] and (noise > least).any():
        wider = _samples(point, SPACINGS[1], 50)  # and clear of the tip of any cone
        noise *= wider is not None and abs(np.log(_roughness(wider) / noise)) < np.log(ALIKE)
    return noise


def _samples(point: Point, spacing: float, first: int) -> Matrix | None:
    samples = line_of_probes(point, spacing, range(first, first + SAMPLES))
    return np.array([*map(values_of, samples)]) if samples else None


def _roughness(values: Matrix) -> Vector:
    """Three standard deviations."""
    return 3 * np.sqrt((np.diff(values, ORDER, axis=0) ** 2).mean(0) / math.comb(2 * ORDER, ORDER))
