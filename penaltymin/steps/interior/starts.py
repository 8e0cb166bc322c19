"""The first state of a barrier iteration: cold, warm, or resumed in other scales."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Vector, clip, largest
from ...problem.problem import Point
from ...subproblems.dense_kkt import DenseKKT
from ...subproblems.newton_system import NewtonSystem
from ...subproblems.sparse_kkt import SparseKKT
from ..iterate import Iterate
from .point import FAR, Barrier, InteriorPoint

# How far a start is moved inside its bounds, relative to the variables' sizes.
PUSH = 1e-2
PUSH_TRIALS = 40
# Least-squares multipliers beyond this come from dependent rows, and are not used.
# Those of a discretised differential equation do grow with n.
PLAUSIBLE = 1e3
# The softness of rows that a least-squares problem must meet, and of those that it ignores.
MET, IGNORED = 1e-8, 1e20
# Mehrotra's margin: these multiples of the worst overshoot of a limit, and of the longest move.
PER_OVERSHOOT, PER_MOVE = 3.0, 0.3
# His start is given up if it makes the violation of curved equalities this many times worse.
MOST_WORSENING = 10.0


@dataclass(eq=False)
class InteriorIterate(Iterate):
    """An iterate from which the barrier iteration can go on in other scales, losing nothing."""

    state: InteriorPoint | None = None
    largest_mu: float = 1.0
    kkt: SparseKKT | DenseKKT | None = None

    def take_kkt(self) -> SparseKKT | None:
        """The factors, whose pattern and ordering hold in any scales."""
        kkt, self.kkt = self.kkt, None
        return kkt if isinstance(kkt, SparseKKT) else None

    def take_state(self) -> InteriorPoint | None:
        """The state, if it is still at this point. Left here, it would keep its problem alive."""
        state, self.state = self.state, None
        return state if state and state.point.key == self.point.key else None


def cold_start(barrier: Barrier, point: Point, system: NewtonSystem) -> InteriorPoint:
    """Well inside the bounds, with duals of the objective's scale."""
    problem, state = barrier.problem, pushed_inside(barrier, point, PUSH)
    is_far = state.gaps.size and largest(state.rows[problem.linear]) > PUSH
    is_far = is_far and not problem.model.has_kept and problem.scales.objective < np.inf
    if not (is_far or problem.n_eq):
        return state
    n = problem.n
    system.load(sparse.csr_array((n, n)) if problem.is_sparse else np.zeros((n, n)), state.point.J)
    return (is_far and _mehrotras_start(state, system)) or _with_fitted_multipliers(state, system)


def warm_start(barrier: Barrier, start: Iterate, mu: float, push: float) -> InteriorPoint:
    """About as far inside as mu asks, with the duals that the start's multipliers imply."""
    state = pushed_inside(barrier, start.point, min(push, PUSH))
    gradient = start.point.lagrangian_gradient(start.multipliers)
    implied = np.concatenate(
        [barrier.signs * gradient[barrier.bounded], start.multipliers[barrier.problem.n_eq :]]
    )
    central = barrier.forces(state.gaps, mu)
    return state.with_duals(start.multipliers, clip(implied, central, 1e3 * central))


def resumed(barrier: Barrier, old: InteriorPoint, point: Point) -> InteriorPoint:
    """The same state, at this point of the barrier's problem."""
    was, now = old.barrier.problem.scales, barrier.problem.scales
    of_variables, of_rows = was.variables / now.variables, was.rows / now.rows
    of_slacks, of_objective = of_rows[barrier.problem.n_eq :], was.objective / now.objective
    of_gaps = np.concatenate([of_variables[barrier.bounded], of_slacks])
    barrier.far = np.maximum(barrier.far, old.barrier.far * of_gaps)
    barrier.least_sizes = old.barrier.least_sizes * of_variables
    barrier.room = old.barrier.room * (of_rows / of_objective)
    return InteriorPoint(barrier, point, old.slacks * of_slacks).with_duals(
        old.multipliers * (of_objective / of_rows), old.duals * (of_objective / of_gaps)
    )


def pushed_inside(barrier: Barrier, start: Point, share: float) -> InteriorPoint:
    problem = barrier.problem
    margin = share * np.minimum(start.sizes, problem.upper - problem.lower)
    for _ in range(PUSH_TRIALS):
        point = barrier.inside(clip(start.x, problem.lower + margin, problem.upper - margin))
        if point.differentiable or not largest(margin):
            break
        margin /= 4
    room = -point.c[problem.n_eq :]
    # A slack much smaller than its row's violation would cut the first steps short.
    slacks = np.maximum(np.maximum(room, -room * (share / PUSH)), share)
    slacks = np.where(problem.kept[problem.n_eq :] & (room > 0), room, slacks)
    duals = np.ones(barrier.bound_count + slacks.size)
    return InteriorPoint(barrier, point, slacks).with_duals(np.zeros(problem.m), duals)


def _mehrotras_start(state: InteriorPoint, system: NewtonSystem) -> InteriorPoint | None:
    """The nearest point on the linear rows, moved inside by more than it overshoots any limit.

    From close to the limits, every step towards distant rows would be cut to almost nothing.
    """
    barrier, point, problem = state.barrier, state.point, state.barrier.problem
    n, n_eq, linear = problem.n, problem.n_eq, problem.linear
    softness = np.where(linear, np.repeat([MET, 1.0], [n_eq, problem.m - n_eq]), IGNORED)
    solution = _least_squares(system, softness, np.zeros(n), -state.rows * linear)
    x, slacks = point.x + solution[:n], state.slacks - solution[n + n_eq :]
    overshoot = -np.concatenate([barrier.distances(x), slacks]).min()
    unit = max(PER_OVERSHOOT * overshoot, PER_MOVE * largest(solution[:n]))
    if not unit > PUSH:
        return None
    is_involved = abs(point.J).T @ linear.astype(float) > 0
    margin = is_involved * np.minimum(unit, (problem.upper - problem.lower) / 4)
    new = barrier.inside(clip(x, problem.lower + margin, problem.upper - margin))
    # The margin drives apart the very variables whose product a curved inequality may limit.
    worst, curved = largest(state.rows), new.violation * ~linear
    is_bearable = largest(curved[:n_eq]) <= MOST_WORSENING * max(unit, worst)
    if not (is_bearable and largest(curved[n_eq:]) <= worst and new.differentiable):
        return None
    barrier.least_sizes = margin
    slacks = np.maximum(np.where(linear[n_eq:], slacks, abs(new.c[n_eq:])), unit)
    far = InteriorPoint(barrier, new, slacks)
    barrier.far = np.maximum(barrier.far, FAR * far.gaps)
    return far.with_duals(np.zeros(problem.m), unit * (largest(new.g) or 1.0) / far.gaps)


def _with_fitted_multipliers(state: InteriorPoint, system: NewtonSystem) -> InteriorPoint:
    """The equalities' multipliers by least squares."""
    problem = state.barrier.problem
    softness = np.repeat([MET, 1 / MET], [problem.n_eq, problem.m - problem.n_eq])
    forces = -state.dual_residual / state.point.sizes
    fitted = _least_squares(system, softness, forces, np.zeros(problem.m))[problem.n :]
    is_plausible = largest(fitted) <= max(PLAUSIBLE, 10 * problem.n)
    return state.with_duals(fitted, state.duals) if is_plausible else state


def _least_squares(system: NewtonSystem, softness: Vector, top: Vector, bottom: Vector) -> Vector:
    rhs = np.concatenate([top, bottom])
    solution = system.solve_convexified(np.ones(top.size), softness, rhs, 1.0)
    return np.zeros(rhs.size) if solution is None else solution
