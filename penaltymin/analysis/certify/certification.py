"""`certify`: the verdict on any solver's point."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ...arrays import Vector, clip, largest
from ...problem.functions import key_of
from ...problem.model import Model
from ..diagnosis.derivative_check import compare_all
from ..keywords import (
    checked_point,
    model_at,
    options_of,
    rereadable,
    return_to_start,
    without_derivatives,
)
from ..variable_sizes import SINGLY_UP_TO, balanced_sizes, typical_sizes
from .certificate import Certificate
from .classification import Finding, Undefined, find_verdict
from .perturbed_problem import tilted_keywords
from .refutation import unless_refuted, without_distant_origins

# Solvers at their defaults stop when the objective is right to 1e-6, and so x to nearly 1e-3.
TOL, FEASIBILITY_TOL = 5e-4, 1e-6
# A point smaller than this may be in small units, or may be an inexact origin.
NEAR_ORIGIN = 1e-2
# A wrong derivative is replaced by differences up to this many variables.
REPLACE_UP_TO = 300
UNEVEN = 10.0  # sizes that need to grow less than this hide no curvature


def certify(
    x: Any, fun: Any, *, tol: float = TOL, feasibility_tol: float = FEASIBILITY_TOL, **keywords: Any
) -> Certificate:
    """Test Spingarn's five strong second-order conditions at x, a vector or a result.

    The problem is given by `minimize`'s keywords, and needs no derivatives. A `fun` that returns a
    vector is a `minimax` objective. "strict local minimum" means that one lies within `tol` of x,
    relative to the variables' sizes.
    """
    with np.errstate(all="ignore"):
        return investigate(x, {**keywords, "fun": fun}, tol, feasibility_tol).certificate


def investigate(x: Any, keywords: Mapping[str, Any], tol: float, feasibility_tol: float) -> Finding:
    for name, value in (("tol", tol), ("feasibility_tol", feasibility_tol)):
        if not (isinstance(value, Real) and 0 < float(value) < 1):
            raise ValueError(f"`{name}` must be a number between 0 and 1, not {value!r}.")
    keywords = rereadable(keywords)
    x, model, options = checked_point(x), model_at(x, keywords), options_of(keywords)
    sizes = typical_sizes(model, options.get("x_scale"))
    if options.get("x_scale") is None:
        sizes = without_distant_origins(model, sizes, options)
    trusted, notes = _without_wrong_derivatives(model, sizes)
    find = partial(find_verdict, options=options, tol=tol, feasibility_tol=feasibility_tol)
    finding = find(x, trusted, sizes)
    if options.get("x_scale") is None:
        finding = _in_other_sizes(finding, find, sizes)
    finding = unless_refuted(finding, tol)
    return_to_start(model)
    found = finding.certificate
    tilt = partial(tilted_keywords, keywords, finding.posed) if finding.examination else None
    return replace(finding, certificate=replace(found, notes=notes + found.notes, _tilt=tilt))


def _in_other_sizes(finding: Finding, find: Callable[..., Finding], sizes: Vector) -> Finding:
    """Look again, where the variables' guessed sizes may be what stands in the way."""
    x, model = finding.certificate.x, finding.posed.model
    if not finding.is_decisive and 0 < largest(model.x0[model.free]) < NEAR_ORIGIN:
        ones = typical_sizes(model, None, least=1.0)
        unit = find(x, model, ones)
        if finding.is_stationary:
            is_better = unit.is_decisive
        else:  # sizes of 1 excuse a tiny point's errors only if it is an inexact origin
            is_better = _leads_to_origin(unit) or _is_solved_at_origin(model, find, sizes)
        if is_better:
            finding, sizes = unit, ones
    is_flat = finding.is_stationary and not finding.certificate.conditions["curvature"].holds
    if is_flat and not finding.is_decisive and model.free.size <= SINGLY_UP_TO:
        scales = balanced_sizes(model, sizes)
        if largest(scales / sizes) > UNEVEN and (even := find(x, model, sizes, scales)).is_decisive:
            return even
    return finding


def _leads_to_origin(finding: Finding) -> bool:
    """Whether the solution that Newton's method proves cannot be told from the origin."""
    examination = finding.examination
    if examination is None or (distance := examination.distance()) is None:
        return False
    return largest(examination.point.x + examination.estimate.step) <= distance.doubt < TOL


def _is_solved_at_origin(model: Model, find: Callable[..., Finding], sizes: Vector) -> bool:
    origin = copy.copy(model)
    origin.x0 = clip(0 * model.x0, model.lower, model.upper)
    try:
        return find(origin.x0, _without_wrong_derivatives(origin, sizes)[0], sizes).is_stationary
    except Undefined:
        return False


def _without_wrong_derivatives(model: Model, sizes: Vector) -> tuple[Model, tuple[str, ...]]:
    if model.breached(model.x0, key_of(model.x0)):
        return model, ()
    mismatches = compare_all(model, sizes, singly=model.free.size <= 20, most=1).mismatches
    for mismatch in mismatches:
        if model.free.size > REPLACE_UP_TO:
            raise ValueError(f"{mismatch} Nothing can be certified until that is corrected.")
        index = 0 if mismatch.constraint is None else mismatch.constraint + 1
        model = without_derivatives(model, index, mismatch.part)
    return model, tuple(f"{mismatch} Differences were used instead." for mismatch in mismatches)
