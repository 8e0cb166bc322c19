"""Minimises theta = f - reward(pi(g)) by steps that stay inside the inequalities."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Matrix, Vector, largest
from ...steps.curvature.convexify import RESOLUTION, floored
from ...steps.curvature.models import default_hessian
from ...steps.iterate import Iterate
from ...steps.line_search import Direction, search
from ...subproblems.quadratic import QuadraticProgram, Sides, Solution
from .fence import Fence
from .models import STIFFNESS, TermModel, minimum_model, smooth_model
from .reward import LEAST_SHARE, Guarded, Reward
from .terms import SmoothTerm, Term

FIRST_REACH, REACH_GROWTH, REACH_KEPT = 1.0, 4.0, 2.0
# A flat direction gets the curvature at which a move of one size costs this share of the gap.
FLAT_SHARE = 1e-6
# A step is jammed if it is cut to this share of the proposal and moves no variable by the second.
JAMMED_LENGTH, JAMMED_MOVE = 1e-3, 1e-7


@dataclass(frozen=True, slots=True)
class Theta:
    """The merit function. The equalities' multipliers cancel the rounding in those rows."""

    term: Term
    units: Vector
    reward: Reward
    on_equalities: Vector

    def of(self, f: float, c: Vector) -> float:
        equalities, rows = np.split(c, [self.on_equalities.size])
        slacks = -rows * self.units
        if not (slacks > self.reward.least_level).all():
            return math.inf
        earned = self.reward.of(self.term.value(slacks))
        return f + float(self.on_equalities.dot(equalities)) - earned


@dataclass(frozen=True, slots=True)
class Proposal:
    """A model's step, with the multipliers that it gives and theta's slope along it."""

    reward: Reward
    qp: QuadraticProgram
    solution: Solution
    step: Vector
    multipliers: Vector
    slope: float


class InteriorDescent:
    """Bounds and equalities stay explicit in each QP. The term takes `units` times each slack."""

    def __init__(self, start: Iterate, term: Term, units: Vector, fence: Fence) -> None:
        self.point, self.problem = start.point, start.point.problem
        self.term, self.units, self.fence = term, units, fence
        self.hessian = start.hessian or default_hessian(self.problem)
        self.multipliers, self.reach = start.multipliers, FIRST_REACH
        self.rows = slice(self.problem.n_eq, None)
        self._sides: Sides | None = None

    @property
    def slacks(self) -> Vector:
        return -self.point.c[self.rows]

    @property
    def level(self) -> float:
        """pi(g(x))."""
        return self.term.value(self.units * self.slacks)

    def propose(self, reward: Reward) -> Proposal:
        point, level = self.point, self.level
        gap = reward.rate(level) * abs(level)
        model, curvature = self._term_model(reward), self._curvature(gap)
        while True:
            qp = self._programme(model, curvature)
            solution = self.problem.solver.qp(qp, self._sides)
            self._sides, step = solution.sides, solution.step[:-1]
            multipliers = np.maximum(solution.multipliers, self.problem.floor)
            if not self.fence.widen(point, multipliers, gap):
                break
        equalities = slice(self.problem.n_eq)
        change = point.J.dot(step)
        slope = point.g.dot(step) + multipliers[equalities].dot(change[equalities])
        slope -= reward.rate(level) * self._level_change(change[self.rows])
        return Proposal(reward, qp, solution, step, multipliers, float(slope))

    def advance(self, proposal: Proposal) -> bool:
        """Search along the proposal's step. False if theta will not fall, or the step is jammed."""
        point, step, multipliers = self.point, proposal.step, proposal.multipliers
        size = largest(step / point.sizes)
        if not size > 0:
            return False
        first = min(1.0, self.reach / size)
        if proposal.reward.least_level == 0:
            used = (point.J[self.rows].dot(step) / self.slacks).max(initial=0.0)
            first = min(first, (1 - LEAST_SHARE) / max(used, LEAST_SHARE))
        theta = Theta(self.term, self.units, proposal.reward, multipliers[: self.problem.n_eq])
        direction = Direction(
            step, proposal.slope, multipliers, lambda t, error: self._correction(proposal, t, error)
        )
        found = search(point, theta, direction, first)
        if found is None:
            return False
        new, length = found
        taken = length * size
        is_whole = length == first
        self.reach = max(self.reach, REACH_GROWTH * taken) if is_whole else REACH_KEPT * taken
        self.multipliers = self.multipliers + length * (multipliers - self.multipliers)
        self.hessian.update(point, new, self.multipliers)
        self.point = new
        return length > JAMMED_LENGTH or taken > JAMMED_MOVE

    def _term_model(self, reward: Reward) -> TermModel:
        last = self.multipliers[self.rows]
        if isinstance(self.term, SmoothTerm):
            assert isinstance(reward, Guarded)
            return smooth_model(self.term, self.slacks, self.units, last, reward)
        return minimum_model(self.slacks, self.units, last, reward)

    def _level_change(self, row_change: Vector) -> float:
        """The first-order change in the term, or for the minimum that in its linearisation."""
        slacks, change = self.units * self.slacks, -self.units * row_change
        if isinstance(self.term, SmoothTerm):
            return float(self.term.gradient(slacks).dot(change))
        return self.term.value(slacks + change) - self.term.value(slacks)

    def _curvature(self, gap: float) -> Matrix:
        hessian = self.hessian.estimate(self.point, self.multipliers)
        if self.hessian.is_definite:
            return hessian
        flat = FLAT_SHARE * max(gap, RESOLUTION) / largest(self.point.sizes) ** 2
        return floored(hessian, max(flat, RESOLUTION * largest(hessian)))

    def _programme(self, model: TermModel, curvature: Matrix) -> QuadraticProgram:
        point, n_eq = self.point, self.problem.n_eq
        B = np.pad(curvature, (0, 1))
        B[-1, -1] = model.bend
        lower, upper = self.fence.limits(self.problem)
        return QuadraticProgram(
            B=B,
            g=np.append(point.g, model.slope),
            J=np.column_stack([point.J, np.append(np.zeros(n_eq), model.column)]),
            r=np.append(point.c[:n_eq] + STIFFNESS * self.multipliers[:n_eq], model.offset),
            lower=np.append(lower - point.x, model.lower),
            upper=np.append(upper - point.x, model.upper),
            softness=np.append(np.full(n_eq, STIFFNESS), model.softness),
            floor=np.append(np.full(n_eq, -np.inf), np.full(model.offset.size, model.floor)),
            cap=np.full(self.problem.m, np.inf),
        )

    def _correction(self, proposal: Proposal, length: float, error: Vector) -> Vector:
        qp, solution = proposal.qp, proposal.solution
        bent = self.problem.solver.qp(replace(qp, r=qp.r + error / length), solution.sides)
        return length * (bent.step[:-1] - proposal.step)
