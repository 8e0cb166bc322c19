"""Follows a regular solution through small changes of the parameters."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Vector, largest
from ...problem.functions import key_of
from ...problem.model import Model
from ..certify.classification import Finding
from ..certify.scaled_form import smooth_form, visit
from ..certify.user_units import user_multipliers, user_step
from ..keywords import model_at, without_derivatives

# A parameter's step is changed until the scaled solution moves by between these multiples of the
# best step for differences.
FAINT, STRONG = 1e-2, 10.0
GROWTH, MOST_SHRINKS = 100.0, 8
# By a central difference, or from the side where the problem is defined.
STENCILS = ({1: 0.5, -1: -0.5}, {1: 2, 2: -0.5}, {-1: -2, -2: 0.5})


class _Change(NamedTuple):
    """What one step in a parameter does. All but the first are in scaled terms."""

    derivative: Vector
    slope: Vector
    move: float
    bend: float  # the second difference


class Tracker:
    """Follows the solution to nearby parameters by one Newton step, always with the same matrix.

    To first order that step is exact, which is the implicit function theorem.
    """

    def __init__(
        self, finding: Finding, keywords_at: Callable[[Vector], Mapping[str, Any]], p: Vector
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
        self.noise = 30 * self.step**3
        self.ends = np.zeros(0, int)
        centre = self._follow(p)
        assert centre is not None
        self.p, self.centre = p, centre

    def derivative(self, k: int) -> Vector:
        """Of everything that `_follow` returns, with respect to p[k], in whatever units."""
        step = self.step * (abs(self.p[k]) or 1.0)
        for _ in range(MOST_SHRINKS):
            change = self._change(k, step)
            if change and change.move <= STRONG * self.step:
                break
            step *= max(self.step / change.move, 1 / GROWTH) if change else 1 / GROWTH
        else:
            raise ValueError(
                f"A small change in parameters[{k}] makes the functions jump or leaves them "
                "undefined at `x`, or changes which limits are finite or equal."
            )
        while change.move < FAINT * self.step and step < self.step / 2:
            longer = min(GROWTH * step, self.step)
            clearer = self._change(k, longer)
            if not clearer or largest(clearer.slope - change.slope) * step > self.noise:
                break
            step, change = longer, clearer
        if change.bend > max(0.1 * change.move, GROWTH * self.noise):
            shorter = self._change(k, step / 10)
            if shorter and shorter.bend > change.bend / 20:  # a smooth bend falls a hundredfold
                raise ValueError(f"The problem has a kink in parameters[{k}], so no derivative.")
        return change.derivative

    def _change(self, k: int, step: float) -> _Change | None:
        step = (self.p[k] + step) - self.p[k]
        unit, (user, scaled) = step * (np.arange(self.p.size) == k), self.centre
        for stencil in STENCILS if step else ():
            first, second = (self._follow(self.p + multiple * unit) for multiple in stencil)
            if first and second:
                weights = np.array([*stencil.values()]) / step
                moves = (np.array([first[1], second[1]]) - scaled) / np.maximum(abs(scaled), 1.0)
                bend = largest(moves.sum(0)) if stencil is STENCILS[0] else 0.0
                derivative = weights @ (np.array([first[0], second[0]]) - user)
                return _Change(derivative, weights @ moves, largest(moves), bend)
        return None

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
