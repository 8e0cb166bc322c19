"""`sensitivity`: how a solution moves with the problem's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Vector, largest
from ..problem.functions import key_of
from ..problem.model import Model
from .certificate import STRICT_MINIMUM, Certificate
from .certification import FEASIBILITY_TOL, TOL, Finding, investigate
from .keywords import model_at, without_derivatives
from .posing import smooth_form, visit
from .user_terms import user_multipliers, user_step
from .wording import listed

# A parameter's step grows while the solution moves by less than this share of it.
FAINT, GROWTH = 1e-2, 100.0


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Derivatives of a result's fields. The last axis of each runs over the parameters."""

    x: Vector
    fun: Vector
    multipliers: Vector
    v: list[Vector]
    certificate: Certificate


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
        tracker = _Tracker(finding, keywords_at)
        columns = np.column_stack([tracker.derivative(values, k) for k in range(values.size)])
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


class _Tracker:
    """Follows the solution to nearby parameters by one Newton step, always with the same matrix.

    To first order that step is exact, which is the implicit function theorem.
    """

    def __init__(
        self, finding: Finding, keywords_at: Callable[[Vector], Mapping[str, Any]]
    ) -> None:
        examination, self.posed, self.keywords_at = finding.examination, finding.posed, keywords_at
        assert examination is not None and examination.ahead is not None
        self.base, self.limits, self.held = examination.ahead, examination.limits, examination.held
        self.curvature = self.base.curvature(self.held)
        self.multipliers = self.base.newton(self.held, 0.0).multipliers
        self.distrusted = [function.jac is None for function in self.posed.model.functions]
        problem = self.base.point.problem
        noise = max(problem.differences.noise, *(f.precision for f in problem.model.functions))
        self.step = noise ** (2 / 9 if problem.is_differenced else 1 / 3)
        self.ends = np.zeros(0, int)

    def derivative(self, p: Vector, k: int) -> Vector:
        """Of everything that `_follow` returns, with respect to p[k]."""
        size = abs(p[k]) or 1.0
        while True:
            step = (p[k] + self.step * size) - p[k]
            change, scaled = self._change(p, k, step)
            if size >= 1 or largest(scaled) >= FAINT * self.step:
                return change / step
            size = min(GROWTH * size, 1.0)

    def _change(self, p: Vector, k: int, step: float) -> tuple[Vector, Vector]:
        """Over one step: by a central difference, or from the side where the problem is defined."""
        unit = step * (np.arange(p.size) == k)
        for stencil in ({1: 0.5, -1: -0.5}, {1: 2, 2: -0.5, 0: -1.5}, {-1: -2, -2: 0.5, 0: 1.5}):
            found = [self._follow(p + multiple * unit) for multiple in stencil]
            if all(parts is not None for parts in found):
                user, scaled = zip(*filter(None, found), strict=True)
                weights = np.array([*stencil.values()])
                return weights @ np.array(user), weights @ np.array(scaled)
        raise ValueError(
            f"A small change in parameters[{k}] leaves the functions undefined at `x`, or changes "
            "which limits are finite or equal."
        )

    def _follow(self, p: Vector) -> tuple[Vector, Vector] | None:
        """The solution, value and multipliers at p in the caller's terms; and scaled."""
        model = self._model(p)
        if model is None:
            return None
        limits, held, posed = self.limits, self.held, self.posed
        problem = self.base.point.problem.changed(model=model)
        # Variables move with their active bounds, so no function is called outside those.
        x, on_bounds = self.base.point.x.copy(), held[limits.rows.size :]
        x[limits.columns[on_bounds]] = limits.bounds(problem.lower, problem.upper)[on_bounds]
        point = visit(problem, x)
        if not point.differentiable:
            return None
        values = limits.values(point)
        gradient = point.g + limits.gradients(point).T @ self.multipliers
        step, change = self.curvature.newton(gradient, values[held])
        weights = self.multipliers + self.base.spread(held, change)
        lagrangian = point.f + self.multipliers @ values
        multipliers = user_multipliers(posed, limits, weights, np.full(model.x0.size, np.nan))
        parts = [
            point.user_x[: posed.model.x0.size] + user_step(posed, step),
            np.array([lagrangian * problem.scales.objective]),
            multipliers.slsqp,
            *multipliers.v,
        ]
        self.ends = np.cumsum([len(part) for part in parts])[:-1]
        return np.concatenate(parts), np.concatenate([point.x + step, weights, [lagrangian]])

    def _model(self, p: Vector) -> Model | None:
        """The smooth model at p, if it has the same rows and free variables."""
        old = self.posed.model
        try:
            model = model_at(self.base.point.user_x[: old.x0.size], self.keywords_at(p))
        except ValueError:  # such as limits that have crossed
            return None
        is_alike = model.objective.size == old.objective.size and all(
            np.array_equal(getattr(model, name), getattr(old, name))
            for name in ("free", "source", "sign", "n_eq")
        )
        if not is_alike or model.breached(model.x0, key_of(model.x0)):
            return None
        for index in np.flatnonzero(self.distrusted).tolist():
            if model.functions[index].jac is not None:
                model = without_derivatives(model, index, "jac")
        smooth = smooth_form(model, self.posed.groups)
        for new, known in zip(
            smooth.functions, self.base.point.problem.model.functions, strict=True
        ):
            new.colouring = known.colouring
        return smooth
