"""Bazaraa and Goode's method for a sum of maxima, of which penalty SQP is the special case."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Vector, largest
from ...problem.optimality import kkt_error
from ...problem.problem import Point
from ...steps.curvature.choices import HESSIANS
from ...steps.curvature.models import HessianModel
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent
from ...steps.l1.model import PenaltyPlan, Safeguard
from ...steps.l1.options import PenaltyOptions
from ...steps.l1.printed import PrintedDescent
from ...steps.printed.running import published_as
from .pieces import PiecewisePoint
from .semidefinite import SEMIDEFINITE, Semidefinite
from .subproblem import MinimaxModel, SemidefiniteModel

# Linear rows that hold this well at the start are kept from then on.
SATISFIED = 1e-7
# The least maximum is often an error, far smaller than the pieces' slopes. Once they are level to
# the first share of those, steps go on until they are level to the second share of the maximum.
NEARLY_LEVEL, LEVEL = 1e-6, 1e-7
# The paper's delta_1 for a semidefinite B, or 1 / 2n if less, so that steepest descent passes.
DELTA_1 = 0.05


@dataclass(frozen=True)
class MinimaxOptions(PenaltyOptions):
    """See docs/methods-exact-penalty.md."""

    groups: Any = None
    over: Any = None

    hessian_names = (*HESSIANS, *SEMIDEFINITE)

    def hessian_for(self, start: Iterate) -> HessianModel:
        if self.hessian in SEMIDEFINITE:
            return SEMIDEFINITE[self.hessian](start.point.problem)
        return super().hessian_for(start)


@dataclass(eq=False)
class WeightedIterate(Iterate):
    """An iterate with a weight for each piece, summing to one in each group."""

    point: PiecewisePoint
    weights: Vector = field(kw_only=True)

    @cached_property
    def smooth_point(self) -> Point:
        return self.point.weighted(self.weights)

    @cached_property
    def gap(self) -> float:
        """How far the weighted pieces lie below the maxima."""
        return float(self.weights.dot(self.point.problem.groups.gaps(self.point.pieces)))

    @cached_property
    def error(self) -> float:
        """Zero when 0 lies in the hull of the gradients of the pieces that are largest."""
        return max(kkt_error(self.smooth_point, self.multipliers), self.gap)


class PrintedMinimax(PrintedDescent):
    """Hessian models see the smooth objective that the pieces make under their latest weights."""

    point: PiecewisePoint
    model: MinimaxModel

    def __init__(self, start: Iterate, options: MinimaxOptions) -> None:
        super().__init__(start, options)
        self.piece_weights = _weights_of(start)
        linear = self.problem.linear
        if largest((self.point.violation * linear) / largest(self.point.sizes)) <= SATISFIED:
            self.hard = self.hard | linear

    def pose(self) -> MinimaxModel:
        view = self.point.weighted(self.piece_weights)
        B = self.hessian.estimate(view, self.multipliers)
        kind = SemidefiniteModel if isinstance(self.hessian, Semidefinite) else MinimaxModel
        model = kind(view, B, self.curvature_floor(view, B), self.multipliers)
        model.safeguard = self.safeguard()
        return model

    def safeguard(self) -> Safeguard | None:
        if not isinstance(self.hessian, Semidefinite):
            return super().safeguard()
        delta_1 = self.options.delta_1 or min(DELTA_1, 0.5 / max(self.problem.n, 1))
        return Safeguard(delta_1, self.options.delta_2)

    def iterate(self, plan: PenaltyPlan) -> WeightedIterate:
        point, multipliers = self.point, plan.multipliers
        self.piece_weights = weights = self.model.weights(plan)
        return WeightedIterate(point, multipliers, self.penalty, self.hessian, weights=weights)

    def move_to(self, new: Point, multipliers: Vector) -> None:
        assert isinstance(new, PiecewisePoint)
        weights = self.piece_weights
        self.hessian.update(self.point.weighted(weights), new.weighted(weights), multipliers)
        self.point, self.multipliers = new, multipliers


class MinimaxDescent(PrintedMinimax, PenaltyDescent):
    """Has penalty SQP's additions, and goes on until the largest pieces are level."""

    def iterate(self, plan: PenaltyPlan) -> WeightedIterate:
        iterate, point = super().iterate(plan), self.point
        if iterate.weights.max(initial=0.0, where=iterate.weights < 1) > 0:
            level = max(LEVEL * abs(point.f), 10 * point.noise(plan.multipliers), 1e-15)
            iterate.settled = not level < iterate.gap < NEARLY_LEVEL
        else:  # no piece has a rival, so the objective is smooth here
            self.look_for_saddle(iterate)
        return iterate


@published_as(lambda start, options: PrintedMinimax(start, options).iterates())
def minimax(start: Iterate, options: MinimaxOptions) -> Steps:
    """Minimise the largest of the values that `fun` returns.

    With `groups`, minimise the sum of each group's largest. With `over`, minimise the largest
    value of `fun(x, s)` over a box of s. Every iterate meets the bounds and linear constraints.
    """
    return MinimaxDescent(start, options).iterates()


def active_pieces(iterate: Iterate) -> tuple[PiecewisePoint, dict[str, Any]]:
    """The point under the iterate's weights, and the result's fields about its pieces."""
    point = iterate.point
    assert isinstance(point, PiecewisePoint)
    groups = point.problem.groups
    view = point.weighted(weights := _weights_of(iterate))
    is_tied = groups.gaps(point.pieces) <= 1e-9 * (abs(view.piece_gradients) @ point.sizes)
    active = np.flatnonzero(is_tied | (weights > 1e-9))
    pieces = point.pieces * point.problem.scales.objective
    return view, {"active": active, "weights": weights[active], "pieces": pieces}


def _weights_of(iterate: Iterate) -> Vector:
    """The pieces' weights. In an iterate that the run loop made, each group's leader has it all."""
    point = iterate.point
    assert isinstance(point, PiecewisePoint)
    if isinstance(iterate, WeightedIterate):
        return iterate.weights
    return point.problem.groups.normalised(np.zeros(point.pieces.size), point.pieces)
