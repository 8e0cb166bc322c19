"""`falk_curve`: Falk's X(r) and rho(r) at any values of r."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ...analysis.keywords import model_at, options_of
from ...arrays import Vector
from ...interface.options import parse_options
from ...interface.start import first_iterate, manual_scales
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...validation import UnsupportedProblem, refuse_if_too_large
from .auxiliary import minimise
from .descent import InteriorDescent
from .fence import Fence
from .relaxed_interior import RelaxedInteriorOptions
from .reward import Guarded
from .start import THINNEST, interior_point, least_slack
from .terms import Term

# A barrier guards the boundary, where X(r) lies for r <= r*. These are its weights in turn, as
# shares of the objective's scale.
GUARDS = 10.0 ** -np.arange(13)
ROUGHLY = 1e-2  # the share of the gap to which those on the way are minimised
LEAST_R = 1e-30  # stands for zero
# Theta is unbounded if it still presses on a fence that has widened this often.
WIDENINGS = 7


def falk_curve(r_values: ArrayLike, **problem: Any) -> OptimizeResult:
    """Minimise Falk's theta(x, r) = f(x) - r pi(g(x)) over a convex feasible set, for each r.

    `problem` holds `minimize`'s keywords, and its `options` are those of `relaxed_interior`.
    The result has an entry for each r in `x` (X(r), a row each), `rho`, `fun` and `slope`, which
    is that of rho. Where theta is unbounded, `rho` is -inf and the others are NaN.
    """
    r = _checked(r_values)
    if "x0" not in problem:
        raise TypeError("The problem needs an `x0`.")
    given = {"finite_diff_scheme": "central", **options_of(problem)}
    options, own = parse_options(given, RelaxedInteriorOptions)
    model = model_at(problem["x0"], problem)
    refuse_if_too_large("`falk_curve`", model.free.size, "Use a smaller problem.")
    x, fun, level = np.full((r.size, model.x0.size), np.nan), r * np.nan, r * np.nan
    with np.errstate(all="ignore"):  # NaN and inf are checked for where they matter
        start = first_iterate(model, options, manual_scales(model, options), False).point
        start.problem.solver.choice = options.qp_solver or "auto"
        start, meets_equalities = interior_point(start)
        if not meets_equalities or least_slack(start) < THINNEST:
            raise UnsupportedProblem(
                "No point strictly inside the inequalities was found, and `falk_curve` needs one."
            )
        term = own.term_for(start.problem)
        for index, value in enumerate(r):
            if (found := _minimum(start, term, value)) is not None:
                x[index], fun[index] = found.point.user_x, found.point.user_f
                level[index] = found.level
    rho = np.where(np.isnan(fun), -np.inf, fun - r * level)
    return OptimizeResult(r=r, x=x, rho=rho, fun=fun, slope=-level)


def _checked(r_values: ArrayLike) -> Vector:
    try:
        r = np.array(r_values, ndmin=1).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        r = np.array([np.nan])
    if r.ndim != 1 or not (np.isfinite(r) & (r >= 0)).all():
        raise ValueError(f"`r_values` must be finite numbers >= 0, not {r_values!r:.80}.")
    return r


def _minimum(start: Point, term: Term, r: float) -> InteriorDescent | None:
    """A descent that has arrived at X(r); None if there is no such point."""
    problem, fence = start.problem, Fence(start)
    units = problem.scales.rows[problem.n_eq :]
    descent = InteriorDescent(Iterate(start, np.zeros(problem.m)), term, units, fence)
    first, r = descent.level, max(r / problem.scales.objective, LEAST_R / descent.level)
    for guard in GUARDS:
        low = first * (guard**term.power / (r * first)) ** (1 / term.power)
        minimise(descent, reward := Guarded(r, low, math.inf, term.power), ROUGHLY)
        if descent.level > low or guard == GUARDS[-1]:
            minimise(descent, reward)
            if descent.level > 1.01 * low:
                break
    for _ in range(WIDENINGS):
        if not fence.give_way(descent.point):
            return descent
        before = descent.point.f - r * descent.level
        minimise(descent, reward)
        if descent.point.f - r * descent.level >= before - 1e-9 * r * descent.level:
            return descent
    return None
