"""From the measurements at a point, in one choice of sizes, to its verdict and evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import TINY, Vector, highest, largest
from ...problem.model import Model
from . import certificate as verdicts
from .certificate import MEASURES, Certificate, Condition
from .conditions import LONGEST_LOOK, Examination
from .descent_direction import way_down
from .nearby_limits import relative_violations
from .scaled_form import Posed, pose
from .user_units import pull_on_variables, user_multipliers, user_step

WEIGHT_MARGIN = 1.1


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


class Undefined(ValueError):
    """The conditions cannot be tested at the point."""


def find_verdict(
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
        raise Undefined(f"A {what} is NaN or inf at `x`, so the conditions cannot be tested.")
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
