"""`certify`: the verdict on any solver's point."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import TINY, Vector, clip, highest, largest
from ..problem.functions import key_of
from ..problem.model import Model
from ..problem.translate import constraint_list
from . import certificate as verdicts
from .certificate import MEASURES, Certificate, Condition
from .derivative_check import compare_all
from .downhill import way_down
from .examination import LONGEST_LOOK, Examination
from .keywords import checked_point, model_at, options_of, without_derivatives
from .limits import relative_violations
from .posing import Posed, pose
from .sizes import SINGLY_UP_TO, balanced_sizes, typical_sizes
from .tilt import tilted_keywords
from .user_terms import pull_on_variables, user_multipliers, user_step

# Solvers at their defaults stop when the objective is right to 1e-6, and so x to nearly 1e-3.
TOL, FEASIBILITY_TOL = 5e-4, 1e-6
# A point smaller than this may be in small units, or may be an inexact origin.
NEAR_ORIGIN = 1e-2
# A wrong derivative is replaced by differences up to this many variables.
REPLACE_UP_TO = 300
WEIGHT_MARGIN = 1.1
UNEVEN = 10.0  # sizes that need to grow less than this hide no curvature


@dataclass(frozen=True)
class Finding:
    certificate: Certificate
    posed: Posed
    examination: Examination | None = None

    @property
    def is_decisive(self) -> bool:
        return self.certificate.verdict in (verdicts.STRICT_MINIMUM, verdicts.NOT_A_MINIMUM)

    @property
    def is_stationary(self) -> bool:
        return self.is_decisive or self.certificate.verdict == verdicts.DEGENERATE


class _Undefined(ValueError):
    """The conditions cannot be tested at the point."""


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
    keywords = {**keywords, "constraints": constraint_list(keywords.get("constraints"))}
    x, model, options = checked_point(x), model_at(x, keywords), options_of(keywords)
    sizes = typical_sizes(model, options.get("x_scale"))
    model, notes = _without_wrong_derivatives(model, sizes)
    find = partial(_find, options=options, tol=tol, feasibility_tol=feasibility_tol)
    finding = find(x, model, sizes)
    if options.get("x_scale") is None:
        finding = _in_other_sizes(finding, find, sizes)
    found = finding.certificate
    tilt = partial(tilted_keywords, keywords, finding.posed) if finding.examination else None
    return replace(finding, certificate=replace(found, notes=notes + found.notes, _tilt=tilt))


def _in_other_sizes(finding: Finding, find: Callable[..., Finding], sizes: Vector) -> Finding:
    """Look again, where the variables' guessed sizes may be what stands in the way."""
    x, model = finding.certificate.x, finding.posed.model
    if not finding.is_decisive and 0 < largest(model.x0[model.free]) < NEAR_ORIGIN:
        ones = typical_sizes(model, None, least=1.0)
        unit = find(x, model, ones)
        if unit.is_decisive if finding.is_stationary else _is_solved_at_origin(model, find, sizes):
            finding, sizes = unit, ones
    is_flat = finding.is_stationary and not finding.certificate.conditions["curvature"].holds
    if is_flat and not finding.is_decisive and model.free.size <= SINGLY_UP_TO:
        scales = balanced_sizes(model, sizes)
        if largest(scales / sizes) > UNEVEN and (even := find(x, model, sizes, scales)).is_decisive:
            return even
    return finding


def _is_solved_at_origin(model: Model, find: Callable[..., Finding], sizes: Vector) -> bool:
    """Only then is a tiny point an inexact origin, and not a point in small units."""
    origin = copy.copy(model)
    origin.x0 = clip(0 * model.x0, model.lower, model.upper)
    try:
        return find(origin.x0, origin, sizes).is_stationary
    except _Undefined:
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


def _find(
    x: Vector,
    model: Model,
    sizes: Vector,
    scales: Vector | None = None,
    *,
    options: Mapping[str, Any],
    tol: float,
    feasibility_tol: float,
) -> Finding:
    """Distances are measured by the sizes, and all else by the scales if those are given."""
    scales = sizes if scales is None else scales
    posed = pose(model, scales, options)
    violation, violated = _violations(x, posed, sizes, feasibility_tol)
    conditions = {name: Condition(name) for name in MEASURES}
    conditions["feasibility"] = Condition("feasibility", violation, feasibility_tol)
    found = Certificate(verdicts.INFEASIBLE, conditions, x, posed.point.user_f, violated=violated)
    if violated:
        return Finding(found, posed)
    growth = np.ones(posed.point.x.size)
    growth[: model.free.size] = (scales / sizes)[model.free]
    examination = Examination(posed.point, tol, growth)
    measured, is_off = _conditions(examination)
    found = replace(found, conditions=conditions | {c.name: c for c in measured})
    found = _with_evidence(found, posed, examination)
    return Finding(_with_verdict(found, posed, examination, is_off), posed, examination)


def _violations(
    x: Vector, posed: Posed, sizes: Vector, feasibility_tol: float
) -> tuple[float, tuple[str, ...]]:
    """The worst relative violation, and the names of all that are beyond the tolerance."""
    point, model = posed.point, posed.model
    outside = (x - model.x0) / sizes
    names = [
        f"the {'upper' if outside[j] > 0 else 'lower'} bound on x[{j}]"
        for j in (abs(outside) > feasibility_tol).nonzero()[0]
    ]
    if point.differentiable:
        rows = relative_violations(point)
    else:  # without slopes to measure them by, violations are taken as they are
        rows = np.nan_to_num(abs(point.violation), nan=0.0, posinf=np.inf)
        rows[point.problem.kept & (rows > 0)] = np.inf
    names += map(point.problem.model.describe, np.flatnonzero(rows > feasibility_tol).tolist())
    if not (names or point.differentiable):
        what = "derivative" if point.defined else "function"
        raise _Undefined(f"A {what} is NaN or inf at `x`, so the conditions cannot be tested.")
    return max(largest(outside), highest(rows)), tuple(names)


def _conditions(examination: Examination) -> tuple[list[Condition], bool]:
    """The last four conditions, and whether the point is surely not stationary."""
    distance, tol = examination.distance(), examination.tol
    if distance is None:
        error = examination.slope()
        is_off = error > tol
    else:
        error = distance.value + distance.doubt
        is_off = error > tol and distance.value > distance.doubt
    stationarity = Condition("stationarity", float(error), tol)
    if is_off:
        return [stationarity], True
    strength, unequal = examination.strength, ~examination.limits.is_equality
    values, doubts = np.append(strength.value[unequal], np.inf), strength.doubt[unequal]
    doubts = np.append(doubts, 0.0)
    weakest = np.argmin(values / (doubts + TINY))
    return [
        stationarity,
        Condition("complementarity", float(values[weakest]), float(doubts[weakest])),
        Condition("independence", *map(float, examination.independence)),
        Condition("curvature", *map(float, examination.curvature)),
    ], False


def _with_evidence(found: Certificate, posed: Posed, examination: Examination) -> Certificate:
    limits, active = examination.limits, examination.active
    is_stationary = not np.isnan(found.conditions["curvature"].value)
    is_predicted = is_stationary and not examination.estimate.wrong.any()
    weights = examination.estimate.multipliers if is_predicted else examination.projection.fitted
    weights = np.where(limits.is_equality, weights, np.maximum(weights, 0.0))
    fixed = pull_on_variables(posed.point, limits, weights)
    multipliers = user_multipliers(posed, limits, weights, fixed)
    if not is_stationary:
        active = examination.projection.held | (examination.projection.r >= -TINY)
    dependent = np.zeros(limits.size, bool)
    doubt = examination.independence_of(active).doubt
    dependent[active] = examination.here.face(active).dependent(doubt) & np.isfinite(doubt)
    # Lasserre's weights must exceed the multipliers, even those that are zero or inexact.
    spare = limits.per_row(np.where(examination.held, examination.strength.doubt, 0.0)) + 1e-3
    spare = posed.point.problem.multipliers_to_user(spare)[posed.own_rows]
    return replace(
        found,
        multipliers=multipliers.slsqp,
        v=multipliers.v,
        piece_weights=multipliers.pieces,
        penalty_weights=WEIGHT_MARGIN * abs(multipliers.slsqp) + spare if is_stationary else None,
        active=limits.names(active),
        weakly_active=limits.names(examination.weak) if is_stationary else (),
        dependent=limits.names(dependent),
    )


def _with_verdict(
    found: Certificate, posed: Posed, examination: Examination, is_off: bool
) -> Certificate:
    if all(condition.holds for condition in found.conditions.values()):
        return replace(found, verdict=verdicts.STRICT_MINIMUM)
    way = _downhill(examination) if is_off else way_down(examination)
    if way is not None:
        direction = user_step(posed, way)
        found = replace(found, descent_direction=direction / (np.linalg.norm(direction) or 1.0))
    if is_off:
        notes = [_WITHOUT_MULTIPLIERS] if found.dependent else []
        distance = examination.distance()
        notes += [_NEARLY] if distance is not None and distance.value < LONGEST_LOOK else []
        return replace(found, verdict=verdicts.NOT_STATIONARY, notes=tuple(notes))
    if way is not None:
        return replace(found, verdict=verdicts.NOT_A_MINIMUM)
    notes = [_REDUNDANT, _REMEDY] if found.dependent else [_REMEDY]
    notes = [_UNSETTLED] if examination.estimate.wrong.any() and not found.dependent else notes
    notes += [_DIFFERENCED] if examination.point.problem.is_differenced else []
    return replace(found, verdict=verdicts.DEGENERATE, notes=tuple(notes))


def _downhill(examination: Examination) -> Vector | None:
    """The projected gradient or, if rounding hides that, Newton's step."""
    g = examination.point.g
    steepest = -examination.projection.residual
    if largest(steepest) > 1e-12 * largest(g):
        return steepest
    return examination.estimate.step if g @ examination.estimate.step < 0 else None


_UNSETTLED = "The point is too inexact to tell which constraints are active. Solve more tightly."
_REDUNDANT = "If a dependent constraint follows from the others, remove it."
_REMEDY = "`.tilted()` gives a nearby problem, which is almost never degenerate."
_DIFFERENCED = "Differences limit the accuracy: exact derivatives may decide it."
_NEARLY = "A minimum appears to lie at that distance. Solve more tightly, or raise `tol`."
_WITHOUT_MULTIPLIERS = "With dependent constraints, even a minimum can fail to be stationary."
