"""Newton's step for a barrier augmented Lagrangian, and the search along it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Vector, clip, largest, longest
from ...subproblems.newton_system import NewtonSystem
from .point import InteriorPoint, total

# The most that a dual may differ, as a factor, from the one its gap implies.
DUAL_SPREAD = 1e10
CORRECTIONS = 4
KEPT_SOFTNESS = 1e-12


@dataclass(frozen=True, slots=True)
class Step:
    x: Vector
    gaps: Vector
    multipliers: Vector
    duals: Vector

    def plus(self, share: float, other: "Step") -> "Step":
        return Step(
            self.x + share * other.x,
            self.gaps + share * other.gaps,
            self.multipliers + share * other.multipliers,
            self.duals + share * other.duals,
        )


class Linearisation:
    """The primal-dual equations at a state, with the slacks and the bounds' duals eliminated.

        grad f + J'y = the bounds' duals,   rows = (y - centre) / penalty,   duals = forces

    They hold at the minima of f + barrier + centre'rows + penalty |rows|^2 / 2. With the centre
    at y and a huge penalty, the step is Newton's for the constrained barrier problem.
    """

    def __init__(
        self,
        system: NewtonSystem,
        state: InteriorPoint,
        centre: Vector,
        penalty: float,
        damping: float,
        scale: float,
    ) -> None:
        barrier, problem = state.barrier, state.barrier.problem
        self.system, self.state, self._scale = system, state, scale
        self.stiffness = barrier.power * state.duals / state.gaps
        self._give = 1 / self.stiffness[barrier.bound_count :]
        self.diagonal = barrier.per_variable(self.stiffness) + damping / state.sizes**2
        self.softness = np.where(problem.kept, min(KEPT_SOFTNESS, 1 / penalty), 1 / penalty)
        self._yielded = self.softness * (state.multipliers - centre)
        # A slack may exceed the room in its row where that lowers the merit function.
        self.slack_offsets = (self.softness * centre)[problem.n_eq :]
        self.softness[problem.n_eq :] += self._give
        self._is_factored = False

    def step(self, forces: Vector) -> Step | None:
        """The step after which the duals would equal these forces."""
        state, barrier = self.state, self.state.barrier
        excess = forces - state.duals
        targets = self._yielded - state.rows
        targets[barrier.problem.n_eq :] -= excess[barrier.bound_count :] * self._give
        rhs = np.concatenate([barrier.push(forces) - state.gradient, targets])
        if self._is_factored:
            return self.unpack(self.system.solve(rhs), excess)
        solution = self.system.solve_convexified(self.diagonal, self.softness, rhs, self._scale)
        self._is_factored = solution is not None
        return None if solution is None else self.unpack(solution, excess)

    def correction(self, error: Vector) -> Step:
        """The change of step that cancels this error in the linearised rows."""
        return self.unpack(
            self.system.solve(np.concatenate([np.zeros(self.diagonal.size), -error]))
        )

    def recentring(self, forces: Vector) -> Step:
        """The change of step that adds these forces to the duals."""
        barrier = self.state.barrier
        of_slacks = -forces[barrier.bound_count :] * self._give
        rhs = np.concatenate([barrier.push(forces), np.zeros(barrier.problem.n_eq), of_slacks])
        return self.unpack(self.system.solve(rhs), forces)

    def unpack(self, solution: Vector, excess: Vector | None = None) -> Step:
        barrier, problem = self.state.barrier, self.state.barrier.problem
        excess = np.zeros(self.stiffness.size) if excess is None else excess
        dx, dy = solution[: problem.n], solution[problem.n :]
        slacks = (excess[barrier.bound_count :] - dy[problem.n_eq :]) * self._give
        gaps = np.concatenate([barrier.signs * dx[barrier.bounded], slacks])
        return Step(dx, gaps, dy, excess - self.stiffness * gaps)

    def row_changes(self, step: Step) -> Vector:
        barrier = self.state.barrier
        changes = self.state.point.J.dot(step.x)
        changes[barrier.problem.n_eq :] += step.gaps[barrier.bound_count :]
        return changes


@dataclass(frozen=True, slots=True)
class Found:
    """An accepted state, the length that led to it, and the length that the gaps allowed."""

    state: InteriorPoint
    length: float
    allowed: float


@dataclass(frozen=True)
class Search:
    """Backtracking that leaves every gap and dual at least 1 - `share` of its value."""

    model: Linearisation
    mu: float
    share: float
    accepts: Callable[[InteriorPoint, float], bool]

    def along(self, step: Step, reach: float, shortest: float) -> Found | None:
        """`reach` limits the relative change of x, and `shortest` is a share of that limit."""
        allowed = longest(self.model.state.gaps, step.gaps, self.share)
        reachable = self.reachable(step, reach)
        length = first = min(allowed, reachable)
        while length > shortest * reachable:
            trial = self._trial(step, length)
            if trial is not None and not self._is_good(trial, length):
                trial = self._corrected(step, length, trial) if length == first else None
            if trial is not None:
                # If only curvature cut the step, smaller multipliers would leave it modelled less.
                # And without limits there are no duals whose other length they must make up for.
                least = length if length < allowed == 1 or not step.gaps.size else 0.0
                return Found(self._balanced(trial, step, length, least), length, allowed)
            length /= 2
        return None

    def reachable(self, step: Step, reach: float) -> float:
        return reach / max(largest(step.x / self.model.state.sizes), reach)

    def _balanced(
        self, trial: InteriorPoint, step: Step, length: float, least: float
    ) -> InteriorPoint:
        """The equalities' multipliers moved by the length, from `least` to 1, that fits best."""
        n_eq = trial.barrier.problem.n_eq
        if not n_eq:
            return trial
        change = step.multipliers.copy()
        change[n_eq:] = 0.0
        image = trial.point.sizes * trial.point.J.T.dot(change)
        best = length - image.dot(trial.dual_residual) / (image.dot(image) + TINY)
        extra = min(max(best, least), 1.0) - length
        return trial.with_duals(trial.multipliers + extra * change, trial.duals)

    def _is_good(self, trial: InteriorPoint, length: float) -> bool:
        return self.accepts(trial, length) and trial.point.differentiable

    def _corrected(self, step: Step, length: float, trial: InteriorPoint) -> InteriorPoint | None:
        """Bend a rejected step to follow the rows' curvature."""
        model, state = self.model, self.model.state
        expected = state.rows + length * model.row_changes(step)
        bent, taken, previous = step, length, np.inf
        for _ in range(CORRECTIONS):
            miss = total(trial.rows - expected)
            if not 0.1 * trial.violation < miss < 0.9 * previous:
                break
            error = trial.rows - state.rows - taken * model.row_changes(bent)
            correction, previous = model.correction(error / taken), miss
            if not largest(correction.x) <= largest(step.x):
                break
            bent = step.plus(1.0, correction)
            taken = min(length, longest(state.gaps, bent.gaps, self.share))
            if (moved := self._trial(bent, taken)) is None:
                break
            if self._is_good(trial := moved, length):
                return trial
        return None

    def _trial(self, step: Step, length: float) -> InteriorPoint | None:
        state = self.model.state
        barrier, n_eq = state.barrier, state.barrier.problem.n_eq
        point = barrier.inside(state.point.x + length * step.x)
        if not point.defined:
            return None
        slacks = state.slacks + length * step.gaps[barrier.bound_count :]
        slacks = np.maximum(slacks, (state.allowance - point.c)[n_eq:] - self.model.slack_offsets)
        if barrier.problem.model.has_kept:
            room = -point.c[n_eq:]
            is_tied = barrier.problem.kept[n_eq:] & (state.point.c[n_eq:] < 0)
            if (room < 0.1 * (1 - self.share) * state.slacks)[is_tied].any():
                return None
            slacks = np.where(barrier.problem.kept[n_eq:] & (room > 0), room, slacks)
        dual_length = longest(state.duals, step.duals, self.share)
        multipliers = state.multipliers + length * step.multipliers
        moved = InteriorPoint(barrier, point, slacks, state.allowance)
        duals = state.duals + dual_length * step.duals
        central = barrier.forces(moved.gaps, self.mu)
        return moved.with_duals(
            multipliers, clip(duals, central / DUAL_SPREAD, central * DUAL_SPREAD)
        )
