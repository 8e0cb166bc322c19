"""`sensitivity`: how a solution moves with the problem's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Vector
from ..certify.certificate import STRICT_MINIMUM, Certificate
from ..certify.certification import FEASIBILITY_TOL, TOL, investigate
from ..keywords import model_at
from ..wording import listed
from .tracker import Tracker


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Derivatives of a result's fields. The last axis of each runs over the parameters."""

    x: Vector
    fun: Vector
    multipliers: Vector
    v: list[Vector]
    certificate: Certificate = field(repr=False)


def sensitivity(
    problem: Callable[[Any], Mapping[str, Any]],
    parameters: Any,
    x: Any,
    *,
    tol: float = TOL,
    feasibility_tol: float = FEASIBILITY_TOL,
) -> Sensitivity:
    """The derivatives of the solution x, its value and its multipliers, with no new solve.

    `problem(p)` returns `minimize`'s keywords, any of which may depend on p. Raises ValueError,
    naming the condition, unless `certify` calls x a strict local minimum.
    """
    values = _checked_parameters(parameters)

    def keywords_at(p: Vector) -> Mapping[str, Any]:
        keywords = problem(p.item() if np.ndim(parameters) == 0 else p.copy())
        if not isinstance(keywords, Mapping):
            raise TypeError(f"`problem` must return a dict of keywords, not {keywords!r:.80}.")
        return keywords

    with np.errstate(all="ignore"):
        finding = investigate(x, keywords_at(values), tol, feasibility_tol)
        _refuse_unless_regular(finding.certificate)
        tracker = Tracker(finding, keywords_at, values)
        columns = np.column_stack([tracker.derivative(k) for k in range(values.size)])
    model_at(x, keywords_at(values))  # which leaves the caller's state at x and these parameters
    x_rows, fun, multipliers, *v = np.split(columns, tracker.ends)
    return Sensitivity(x_rows, fun[0], multipliers, v, finding.certificate)


def _checked_parameters(parameters: Any) -> Vector:
    try:
        values = np.array(parameters, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ValueError(f"`parameters` must be finite numbers, not {parameters!r:.80}.")
    return values


def _refuse_unless_regular(certificate: Certificate) -> None:
    if certificate.verdict != STRICT_MINIMUM:
        tested = [c for c in certificate.conditions.values() if not np.isnan(c.value)]
        failed = listed([condition.name for condition in tested if not condition.holds])
        raise ValueError(
            f"The solution need not be differentiable: `x` fails {failed}.\n{certificate}"
        )
