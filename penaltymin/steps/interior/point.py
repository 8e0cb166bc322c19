"""Points strictly inside the bounds, with slacks for the inequalities and a dual for each gap."""

import numpy as np

from ...arrays import Vector, clip, largest
from ...problem.problem import Point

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
        first = np.concatenate([self.distances(start.x), start.c[problem.n_eq :]])
        self.far = FAR * np.maximum(abs(first), 1.0)
        # What the variables are expected to move, where the start shows that to exceed their sizes.
        self.least_sizes = np.zeros(problem.n)
        # Rows that seem to leave no interior are relaxed by mu times this.
        self.room = np.zeros(problem.m)

    def distances(self, x: Vector) -> Vector:
        return self.signs * (x[self.bounded] - self.limits)

    def value(self, gaps: Vector, mu: float) -> float:
        if self.power == 2:
            return float(mu**2 * (1 / gaps).sum())
        near = np.minimum(gaps, self.far)
        return float(mu * (near / gaps - 1 - np.log(near)).sum())

    def forces(self, gaps: Vector, mu: float) -> Vector:
        """The term's negative gradient."""
        central = mu / gaps
        return central**2 if self.power == 2 else central * np.minimum(self.far / gaps, 1.0)

    def products(self, gaps: Vector, duals: Vector) -> Vector:
        return gaps * (duals if self.power == 1 else np.sqrt(abs(duals)))

    def per_variable(self, per_gap: Vector) -> Vector:
        """The sum over each variable's bounds."""
        sums = np.bincount(self.bounded, per_gap[: self.bound_count], self.problem.n)
        return sums.astype(float, copy=False)

    def push(self, forces: Vector) -> Vector:
        """The net force of the bounds on each variable."""
        return self.per_variable(self.signs * forces[: self.bound_count])

    def inside(self, x: Vector) -> Point:
        """The functions at x, which rounding may have put on a bound, moved just off it."""
        return self.problem.at(clip(x, self._inner_lower, self._inner_upper))


class InteriorPoint:
    """`rows` is c plus the slacks, less the allowance by which rows are relaxed.

    An inequality's multiplier is the dual of its slack. `with_duals` sets both.
    """

    multipliers: Vector
    duals: Vector
    _gradient: Vector | None

    def __init__(
        self, barrier: Barrier, point: Point, slacks: Vector, allowance: Vector | float = 0.0
    ) -> None:
        self.barrier, self.point, self.slacks = barrier, point, slacks
        self.sizes = np.maximum(point.sizes, barrier.least_sizes)
        self.gaps = np.concatenate([barrier.distances(point.x), slacks])
        self._allow(allowance)

    def with_duals(self, multipliers: Vector, duals: Vector) -> "InteriorPoint":
        twin, barrier = self._copy(), self.barrier
        of_slacks = duals[barrier.bound_count :]
        twin.multipliers = np.concatenate([multipliers[: barrier.problem.n_eq], of_slacks])
        twin.duals, twin._gradient = duals, None
        return twin

    def with_allowance(self, allowance: Vector | float) -> "InteriorPoint":
        twin = self._copy()
        twin._allow(allowance)
        return twin

    def objective(self, mu: float) -> float:
        return self.point.f + self.barrier.value(self.gaps, mu)

    @property
    def products(self) -> Vector:
        return self.barrier.products(self.gaps, self.duals)

    def off_centre(self, mu: float) -> float:
        if not mu:
            return largest(self.products)
        central = self.barrier.products(self.gaps, self.barrier.forces(self.gaps, mu))
        return largest(self.products - central)

    @property
    def gradient(self) -> Vector:
        """The Lagrangian's, without the bounds' duals."""
        if self._gradient is None:
            self._gradient = self.point.lagrangian_gradient(self.multipliers)
        return self._gradient

    @property
    def dual_residual(self) -> Vector:
        """The Lagrangian's gradient, times the variables' sizes."""
        return self.point.sizes * (self.gradient - self.barrier.push(self.duals))

    def _allow(self, allowance: Vector | float) -> None:
        self.allowance, self.rows = allowance, self.point.c - allowance
        self.rows[self.barrier.problem.n_eq :] += self.slacks
        self.violation = total(self.rows)

    def _copy(self) -> "InteriorPoint":
        twin = object.__new__(InteriorPoint)
        vars(twin).update(vars(self))
        return twin


def total(values: Vector) -> float:
    """The sum of the magnitudes. BLAS's would round by their address, which runs do not repeat."""
    return float(np.add.reduce(abs(values)))
