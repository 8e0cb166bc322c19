"""Points strictly inside the bounds, with slacks for the inequalities and a dual for each gap."""

import numpy as np

from ...arrays import Vector, clip, largest
from ...problem.problem import Point
from ..iterate import Iterate

# How far a start is moved inside its bounds, relative to the variables' sizes.
PUSH = 1e-2
PUSH_TRIALS = 40
# Beyond this many times its first value, or one, a gap's logarithm gives way to its reciprocal.
FAR = 2.0


class Barrier:
    """The term -mu log(gap) for power 1, or mu^2 / gap for power 2, summed over all gaps.

    The gaps are the distances to the finite bounds and then the slacks. At a minimum, each gap
    times the power-th root of its dual equals mu. The logarithm levels off far away, or else it
    would drive the iterates to infinity along any direction in which the objective is flat.
    """

    def __init__(self, start: Point, power: int = 1) -> None:
        problem = start.problem
        self.problem, self.power = problem, power
        lower, upper = problem.lower, problem.upper
        below, above = np.isfinite(lower).nonzero()[0], np.isfinite(upper).nonzero()[0]
        self.bounded = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self.limits = np.concatenate([lower[below], upper[above]])
        self.bound_count = self.bounded.size
        self._inner_lower, self._inner_upper = np.nextafter([lower, upper], [[np.inf], [-np.inf]])
        first = np.concatenate([start.x[self.bounded] - self.limits, start.c[problem.n_eq :]])
        self._far = FAR * np.maximum(abs(first), 1.0)

    def value(self, gaps: Vector, mu: float) -> float:
        if self.power == 2:
            return float(mu**2 * (1 / gaps).sum())
        near = np.minimum(gaps, self._far)
        return float(mu * (near / gaps - 1 - np.log(near)).sum())

    def forces(self, gaps: Vector, mu: float) -> Vector:
        """The term's negative gradient."""
        central = mu / gaps
        return central**2 if self.power == 2 else central * np.minimum(self._far / gaps, 1.0)

    def products(self, gaps: Vector, duals: Vector) -> Vector:
        return gaps * (duals if self.power == 1 else np.sqrt(abs(duals)))

    def per_variable(self, per_gap: Vector) -> Vector:
        """The sum over each variable's bounds."""
        return np.bincount(self.bounded, per_gap[: self.bound_count], self.problem.n).astype(float)

    def push(self, forces: Vector) -> Vector:
        """The net force of the bounds on each variable."""
        return self.per_variable(self.signs * forces[: self.bound_count])

    def inside(self, x: Vector) -> Point:
        """The functions at x, which rounding may have put on a bound, moved just off it."""
        return self.problem.at(clip(x, self._inner_lower, self._inner_upper))


class InteriorPoint:
    """`rows` is c plus the slacks. An inequality's multiplier is the dual of its slack."""

    def __init__(
        self, barrier: Barrier, point: Point, slacks: Vector, multipliers: Vector, duals: Vector
    ) -> None:
        n_eq = barrier.problem.n_eq
        self.barrier, self.point, self.slacks, self.duals = barrier, point, slacks, duals
        distances = barrier.signs * (point.x[barrier.bounded] - barrier.limits)
        self.gaps = np.concatenate([distances, slacks])
        self.rows = np.concatenate([point.c[:n_eq], point.c[n_eq:] + slacks])
        self.violation = float(abs(self.rows).sum())
        self.multipliers = np.concatenate([multipliers[:n_eq], duals[barrier.bound_count :]])

    def with_duals(self, multipliers: Vector, duals: Vector) -> "InteriorPoint":
        return InteriorPoint(self.barrier, self.point, self.slacks, multipliers, duals)

    def objective(self, mu: float) -> float:
        return self.point.f + self.barrier.value(self.gaps, mu)

    @property
    def products(self) -> Vector:
        return self.barrier.products(self.gaps, self.duals)

    def off_centre(self, mu: float) -> float:
        central = self.barrier.products(self.gaps, self.barrier.forces(self.gaps, mu))
        return float(abs(self.products - central).max(initial=0.0))

    @property
    def dual_residual(self) -> Vector:
        """The Lagrangian's gradient, times the variables' sizes."""
        gradient = self.point.lagrangian_gradient(self.multipliers)
        return self.point.sizes * (gradient - self.barrier.push(self.duals))


def cold_start(barrier: Barrier, point: Point) -> InteriorPoint:
    """Well inside the bounds, with duals of the objective's scale."""
    return _pushed_inside(barrier, point, PUSH)


def warm_start(barrier: Barrier, start: Iterate, mu: float, push: float) -> InteriorPoint:
    """About as far inside as mu asks, with the duals that the start's multipliers imply."""
    state = _pushed_inside(barrier, start.point, min(push, PUSH))
    gradient = start.point.lagrangian_gradient(start.multipliers)
    implied = np.concatenate(
        [barrier.signs * gradient[barrier.bounded], start.multipliers[barrier.problem.n_eq :]]
    )
    central = barrier.forces(state.gaps, mu)
    return state.with_duals(start.multipliers, clip(implied, central, 1e3 * central))


def _pushed_inside(barrier: Barrier, start: Point, share: float) -> InteriorPoint:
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
    return InteriorPoint(barrier, point, slacks, np.zeros(problem.m), duals)
