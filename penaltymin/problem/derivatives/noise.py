"""Noise in the caller's functions, and the error that it leaves in derivatives."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import EPS, Vector, largest
from ..problem import Point, Problem
from ..scaling.magnitudes import magnitudes

SAMPLES = 9
ORDER = 5  # of the differences that cancel the smooth part of a function
SPACINGS = (1e-7, 1e-5, 1e-3, 2e-2)
# Noise is worth acting on when it is this many times what rounding explains.
SIGNIFICANT = 100.0


def gradient_error(point: Point, multipliers: Vector) -> float:
    """The likely error in the Lagrangian's gradient, times the variables' sizes."""
    problem = point.problem
    error = 10 * EPS * largest((abs(point.g) + abs(point.J).T.dot(abs(multipliers))) * point.sizes)
    if not problem.is_differenced:
        return error + problem.model.objective.precision * largest(point.g * point.sizes)
    sizes, differences = point.user_sizes, problem.differences
    shortest = min(
        (
            (differences.steps(function, sizes) / sizes)[problem.model.free].min(initial=1.0)
            for function in problem.model.functions
            if function.jac is None and differences.scheme_of(function) != "complex"
        ),
        default=math.inf,
    )
    return error + 2 * point.noise(multipliers * problem.differenced_rows) / shortest


def row_noise(point: Point) -> Vector:
    """The violation that measured noise, and rounding in each row's constants, explain."""
    problem, model = point.problem, point.problem.model
    if not (model.has_fixed and problem.m):
        return problem.row_rounding
    fixed = model.lower == model.upper
    # Differences cannot find the slope in a fixed variable, so assume that it is one.
    blocks = [J[:, fixed] for J in point.user_jacobians[1:]]
    slopes = [np.nan_to_num(J, nan=1.0) if isinstance(J, np.ndarray) else J for J in blocks]
    constants = np.concatenate([abs(J) @ abs(model.x0[fixed]) for J in slopes])[model.source]
    return problem.row_rounding + 4 * EPS * constants / problem.scales.rows


def with_measured_noise(point: Point) -> Problem | None:
    """The problem with its noise known and its differences suited to that; None if it has none."""
    problem, scales = point.problem, point.problem.scales
    noise = _measure(point)
    objective, rows = magnitudes(point)
    variation = np.concatenate([[max(objective, 1e-3)], rows])
    rounding = EPS * (variation + abs(np.concatenate([[point.f], point.c])))
    noise[noise < SIGNIFICANT * EPS * variation] = 0.0
    if not (noise > SIGNIFICANT * rounding).any() and not (problem.is_differenced and noise.any()):
        return None
    relative = min(largest(noise / np.maximum(variation, 1.0)), 1e-4)
    return problem.changed(
        noise=noise * np.concatenate([[scales.objective], scales.rows]),
        differences=replace(problem.differences, noise=max(relative, EPS)),
    )


def _measure(point: Point) -> Vector:
    """The scatter of each function about a smooth curve, after Moré and Wild.

    The samples lie to one side of the point, so that a kink at it does not pass for noise.
    """
    problem = point.problem
    direction = np.random.default_rng(0).uniform(0.5, 1.0, problem.n)
    direction *= np.minimum(point.sizes, problem.upper - problem.lower)
    direction[problem.upper - point.x < point.x - problem.lower] *= -1
    noise = np.zeros(1 + problem.m)
    unresolved = np.ones(1 + problem.m, bool)
    for spacing in SPACINGS:
        samples = [problem.at(point.x + (k + 5) * spacing * direction) for k in range(SAMPLES)]
        if not all(sample.defined for sample in samples):
            break
        values = np.array([[sample.f, *sample.c] for sample in samples])
        scatter = np.sqrt(
            (np.diff(values, ORDER, axis=0) ** 2).mean(0) / math.comb(2 * ORDER, ORDER)
        )
        noise[unresolved] = 3 * scatter[unresolved]
        # A rounded function needs samples far enough apart to change its value.
        unresolved &= (np.diff(values, axis=0) == 0).sum(0) > SAMPLES // 2
        if not unresolved[0]:
            break
    return noise
