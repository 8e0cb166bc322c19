"""Lasserre's direction: steepest descent of the penalty, with rows near zero taken as kinks."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Mask, Vector
from ...problem.optimality import kkt_error
from ...problem.problem import Point
from ...subproblems.lp import LinearProgram
from .shapes import ShapedPenalty

NARROWEST = 1e-13  # below this epsilon a row is zero to rounding
# The tangent of a curved keep_feasible row leads outside. So the row is left at the first of these
# shares of the slope that keeps half of that slope.
PUSHES = (1.0, 0.2, 0.02, 1e-3, 1e-5)


@dataclass(frozen=True, slots=True)
class KinkDirection:
    """The LP's solution for one epsilon. `slope` is the paper's A."""

    u: Vector
    slope: float
    multipliers: Vector
    is_kink: Mask
    is_saturated: Mask  # the rows whose multiplier has reached the weight
    epsilon: float


class KinkDirections:
    """The directions at one point, each solved for when first asked for."""

    def __init__(
        self, point: Point, merit: ShapedPenalty, widest: float, last_slope: float
    ) -> None:
        """`widest` is the paper's epsilon_0."""
        problem = point.problem
        self.point, self.merit, self.last_slope = point, merit, last_slope
        self._below, self._above = point.x - problem.lower, problem.upper - point.x
        distances = np.concatenate([abs(point.c), self._below, self._above])
        self.epsilons = np.unique(np.append(distances[distances <= widest], 0.0).clip(NARROWEST))
        self._solved: dict[int, KinkDirection] = {}

    def __getitem__(self, index: int) -> KinkDirection:
        if index not in self._solved:
            self._solved[index] = self._pushed_inside(self._solve(self.epsilons[index]))
        return self._solved[index]

    def widest(self, gentle: float) -> int:
        """The index of the largest epsilon with A <= -epsilon, or 0 if there is none.

        A only rises with epsilon, so bisection finds what the paper's downward scan would.
        A slope that is more `gentle` is not followed while a narrower epsilon remains.
        """
        low, high = 0, self.epsilons.size - 1
        index = min(self._last_within(-self.last_slope) + 1, high)
        while low < high:
            descent = -self[index].slope
            if descent >= max(self.epsilons[index], gentle):
                low, high = index, min(high, self._last_within(descent))
            else:
                high = index - 1
                low = max(low, min(self._last_within(descent), high)) if descent >= gentle else low
            index = (low + high + 1) // 2
        return low

    def is_within(self, tolerance: float) -> bool:
        """The paper's test to stop, mended: epsilon and -A are both this small."""
        return -self[self._last_within(tolerance)].slope <= tolerance

    def best_multipliers(self) -> Vector:
        """The duals that come closest to the optimality conditions, among the LPs solved."""
        found = [direction.multipliers for direction in self._solved.values()]
        return min(found, key=lambda multipliers: kkt_error(self.point, multipliers))

    def _last_within(self, epsilon: float) -> int:
        return max(int(self.epsilons.searchsorted(epsilon, "right")) - 1, 0)

    def _pushed_inside(self, tangent: KinkDirection) -> KinkDirection:
        problem = self.point.problem
        is_curved = tangent.is_kink & problem.kept & ~problem.linear
        for share in PUSHES if is_curved.any() and tangent.slope < 0 else ():
            pushed = self._solve(tangent.epsilon, np.where(is_curved, -share * tangent.slope, 0.0))
            if pushed.slope <= tangent.slope / 2:
                return pushed
        return tangent

    def _solve(self, epsilon: float, push: Vector | None = None) -> KinkDirection:
        point, problem, merit = self.point, self.point.problem, self.merit
        is_kink = abs(point.c) <= epsilon
        violation = np.where(is_kink, 0.0, point.violation)
        weights = merit.weights * merit.shape.slope(abs(violation))
        multipliers = weights * np.sign(violation)
        g, J, kept = point.lagrangian_gradient(multipliers), point.J[is_kink], problem.kept[is_kink]
        lower = np.where(self._below <= epsilon, 0.0, -1.0)
        upper = np.where(self._above <= epsilon, 0.0, 1.0)
        u = np.where(g > 0, lower, upper) * (g != 0)
        floor, cap = problem.floor[is_kink], weights[is_kink]
        if is_kink.any():
            rows = np.zeros(cap.size) if push is None else push[is_kink]
            limits = np.where(kept, 1e6 * (1 + cap), cap)
            lp = LinearProgram(g, J, rows, lower, upper, np.maximum(floor, -limits), limits)
            solution = problem.solver.lp(lp)
            u = 0 * u if solution is None else solution.step
            multipliers[is_kink] = 0.0 if solution is None else solution.multipliers
        slope = float(g.dot(u) + cap.dot(abs(np.maximum(J @ u, floor))))
        is_saturated = (abs(multipliers) >= (1 - 1e-9) * weights) & ~problem.kept
        return KinkDirection(u, slope, multipliers, is_kink, is_saturated, epsilon)
