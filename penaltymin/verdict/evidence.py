"""What is known about each variable alone, without the run's scales."""

from collections.abc import Iterable

import numpy as np

from ..arrays import EPS, Mask, Vector, largest
from ..problem.derivatives.errors import difference_errors, slope_terms
from ..problem.optimality import room_downhill
from ..problem.problem import Point
from .allowance import Allowance

NEAR = 1e-3  # a limit, as a share of the sizes
# Slopes that gain no negligible fall over this many sizes are the rounding inside a `jac`.
FARTHEST = 1e4
# Differences that are this uncertain, beside the terms of an entry, cannot show them to cancel.
UNCERTAIN = 1e-3
TOO_SMALL = 20.0  # the factor by which a size may be, without the run having noticed
# A way is taken to go on for at most this many times the length that the run has come along it.
FURTHEST_ON = 100.0


class Evidence:
    """A variable is cleared if its slope cannot give more than a negligible fall.

    That is so if a bound is in its way, if its terms in the Lagrangian's gradient cancel, or if
    the slope has been seen to change fast enough to turn in time.
    """

    def __init__(
        self, point: Point, multipliers: Vector, allowance: Allowance, gap: float = 0.0
    ) -> None:
        """`gap` is what the objective's pieces leave. That of the bounds and rows is added."""
        self.point, self.multipliers, self.allowance = point, multipliers, allowance
        self.gradient = point.lagrangian_gradient(multipliers)
        self.distances = np.full(point.x.size, np.inf)  # within which each slope turns
        terms, self._errors = slope_terms(point, multipliers), difference_errors(point, multipliers)
        self.slopes = abs(self.gradient) + self._errors
        room = room_downhill(point, self.gradient)
        is_resolved = abs(self.gradient) > self._errors
        self.is_blocked: Mask = is_resolved & (self.slopes * room <= allowance.first_order)
        is_pressing = self.is_blocked & (room < NEAR * point.sizes)  # other slopes turn in time
        self.gap = gap + float(self.slopes[is_pressing].dot(room[is_pressing]))
        self.gap += float(multipliers.dot(point.violation - point.c))
        cancels = abs(self.gradient) <= max(allowance.cancellation, 10 * EPS) * terms + self._errors
        cancels &= self._errors <= UNCERTAIN * terms
        is_faint = self.slopes * point.sizes * FARTHEST <= allowance.fall
        self._is_open: Mask = ~(self.is_blocked | cancels | is_faint)
        self._is_resolved, self.uncancelled = is_resolved, self._is_open.copy()
        self._is_unseen = np.zeros(point.x.size, bool)
        if (
            point.problem.model.objective.jac is None
            or multipliers[point.problem.differenced_rows].any()
        ):
            least = self._errors / UNCERTAIN + allowance.fall / (FARTHEST * point.sizes)
            self._is_unseen = (terms <= least) & ~self.is_blocked

    @property
    def doubted(self) -> Mask:
        """The variables with a slope that may lead further down."""
        return self._is_open & self._is_resolved

    @property
    def unseen(self) -> Mask:
        """The variables in which differences find no slope, and have never seen one turn."""
        return self._is_unseen

    @property
    def is_blurred(self) -> bool:
        """Whether the errors of differences could hide a fall, should a size be too small."""
        is_loose = self.slopes * self.distances > TOO_SMALL**2 * self.allowance.turned
        is_loose &= self._is_open & ~self._is_resolved
        hidden = largest((self._errors * self.point.sizes)[is_loose])
        return TOO_SMALL**2 * hidden * hidden > self.allowance.variation * self.allowance.turned

    def learn(self, others: Iterable[Point]) -> None:
        """Bound how far each slope lasts by how it has changed on the way to other points.

        For a convex function, the energy of a move over the change in one slope is about the
        furthest that this variable must go for the same change.
        """
        for other in others:
            if not (self._is_open | self._is_unseen).any():
                return
            step, gradient = self._seen_from_here(other)
            change = np.maximum(abs(gradient - self.gradient) - 2 * self._errors, 0.0)
            energy = (change + self.slopes * ~self.is_blocked).dot(abs(step))
            if other.key != self.point.key and energy < np.inf:
                distances = np.where(change > self.slopes, energy / change, np.inf)
                self._is_unseen &= ~((distances < np.inf) & (gradient * step > 0))
                self.distances = np.minimum(self.distances, distances)
                self._is_open &= self.slopes * self.distances > self.allowance.turned

    def unfinished_way(self, others: Iterable[Point]) -> Vector | None:
        """A way by which the run came, along which the slope still promises a fall.

        The floor of a narrow valley is such a way, though each variable alone meets a wall.
        """
        slopes = self.gradient * self.uncancelled
        for other in others if slopes.any() else ():
            back, gradient = self._seen_from_here(other)
            slope = slopes.dot(back) - self._errors.dot(abs(back))
            if slope * FURTHEST_ON > self.allowance.turned:
                bend = (gradient - self.gradient).dot(back)
                if slope * slope > 2 * bend * self.allowance.turned:
                    return -back
        return None

    def _seen_from_here(self, other: Point) -> tuple[Vector, Vector]:
        """The step to a point that may be in other scales, and the same Lagrangian's gradient."""
        here, there, other = self.point.problem, other.problem, other.seen_like(self.point)
        if here.scales is there.scales:
            return other.x - self.point.x, other.lagrangian_gradient(self.multipliers)
        multipliers = there.multipliers_from_user(here.multipliers_to_user(self.multipliers))
        gradient = other.lagrangian_gradient(multipliers)
        step = other.x * (there.scales.variables / here.scales.variables) - self.point.x
        return step, gradient * (here.gradient_factors / there.gradient_factors)
