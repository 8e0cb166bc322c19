"""Spingarn's remedy for a degenerate problem: tilt the objective and shift the limits."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Vector, clip, dense
from ...problem.model import Constraint
from ...problem.translate import constraint_list
from .scaled_form import Posed
from .user_units import user_step

HALVINGS = 8


def tilted_keywords(
    keywords: Mapping[str, Any], posed: Posed, size: float, seed: Any
) -> dict[str, Any]:
    if not 0 < size < 1:
        raise ValueError(f"`size` must be a number between 0 and 1, not {size!r}.")
    rng, model, scales = np.random.default_rng(seed), posed.model, posed.point.problem.scales

    def draw(count: int) -> Vector:  # never near zero, which would repair nothing
        return size * rng.uniform(0.5, 1.0, count) * rng.choice([-1.0, 1.0], count)

    n = scales.variables.size
    slope = user_step(posed, draw(n) * scales.objective / scales.variables**2)
    lift = 0.0 if posed.groups is None else draw(model.objective.size) * scales.objective
    with np.errstate(all="ignore"):
        shifts = _shifts(posed, draw)
    given = constraint_list(keywords.get("constraints"))
    return {
        **keywords,
        **_tilted_objective(keywords, model.x0.copy(), slope, lift),
        "x0": model.x0.copy(),
        "constraints": [*map(_shifted, given, model.constraints, shifts)],
    }


def _shifts(posed: Posed, draw: Callable[[int], Vector]) -> list[tuple[Vector, Vector]]:
    """For each constraint, how far its lower and upper limits move.

    All pass through or beyond one random point nearby, so the problem stays feasible.
    """
    point, problem = posed.point, posed.point.problem
    model, step = problem.model, draw(problem.n) / 2
    step[(point.x + step < problem.lower) | (point.x + step > problem.upper)] *= -1
    for _ in range(HALVINGS):
        near = problem.at(clip(point.x + step, problem.lower, problem.upper))
        if near.defined:
            break
        near, step = point, -step / 2
    beyond = np.maximum(near.c, 0.0) + abs(draw(problem.m))
    rows = np.where(np.arange(problem.m) < problem.n_eq, near.c, beyond)
    # A `keep_feasible` limit guards the functions' domain, so it stays.
    rows = np.where(problem.kept, 0.0, rows) / problem.row_factors
    lower, upper = np.zeros((2, model.value_count))
    is_lower = (model.sign < 0) | (np.arange(problem.m) < problem.n_eq)
    lower[model.source[is_lower]] = rows[is_lower]
    upper[model.source[model.sign > 0]] = rows[model.sign > 0]
    return list(zip(model.split(lower), model.split(upper), strict=True))


def _shifted(given: Any, constraint: Constraint, shift: tuple[Vector, Vector]) -> Any:
    if isinstance(given, Mapping):
        return {**given, "fun": lambda x, *args: np.ravel(given["fun"](x, *args)) - shift[0]}
    shifted = copy.copy(given)
    shifted.lb, shifted.ub = constraint.lower + shift[0], constraint.upper + shift[1]
    return shifted


def _tilted_objective(
    keywords: Mapping[str, Any], centre: Vector, slope: Vector, lift: Any
) -> dict[str, Any]:
    fun, jac = keywords["fun"], keywords.get("jac")

    def value(x: Vector, returned: Any) -> Any:
        return returned + (slope @ (x - centre) + lift)

    def gradient(returned: Any) -> Any:
        return (dense(returned) if sparse.issparse(returned) else returned) + slope

    def both(x: Vector, *args: Any) -> tuple[Any, Any]:
        returned, derivative = fun(x, *args)
        return value(x, returned), gradient(derivative)

    if jac is True:
        return {"fun": both}
    tilted = {"fun": lambda x, *args: value(x, fun(x, *args))}
    return tilted | {"jac": lambda x, *args: gradient(jac(x, *args))} if callable(jac) else tilted
