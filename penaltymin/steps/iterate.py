"""What a method hands to the run loop after each step."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

from ..arrays import Vector
from ..problem.optimality import kkt_error
from ..problem.problem import Point, Problem
from .curvature.models import HessianModel

# A point this close to stationary is checked for negative curvature.
NEARLY_STATIONARY = 1e-5


@dataclass(eq=False)
class Iterate:
    """A differentiable point with the method's best multipliers for it.

    A method clears `settled` to say that it is not done with a point even if that is stationary.
    It can delay success in this way, but never grant it. `details` become fields of the result, so
    they are in the caller's units.
    """

    point: Point
    multipliers: Vector
    penalty: float | None = None
    hessian: HessianModel | None = None
    settled: bool = True
    attempt: int = 0  # in a start: how often the method has already stalled
    details: dict[str, Any] = field(default_factory=dict)
    _error: float | None = field(default=None, init=False, repr=False)

    @property
    def smooth_point(self) -> Point:
        """The point with the objective, if it has pieces, as their weighted sum."""
        return self.point

    @property
    def gap(self) -> float:
        """How far that sum lies below the objective."""
        return 0.0

    @property
    def error(self) -> float:
        if self._error is None:  # cached_property takes a lock that all threads share
            self._error = kkt_error(self.point, self.multipliers)
        return self._error

    @property
    def may_be_saddle(self) -> bool:
        """Whether the point is nearly stationary, and the caller's Hessians can tell what it is."""
        has_hessian = self.point.problem.has_any_hessian
        return has_hessian and max(self.error, self.point.worst_violation) < NEARLY_STATIONARY

    def moved_to(self, problem: Problem) -> "Iterate":
        """The same state in a rescaled or otherwise changed form of its problem."""
        multipliers = self.point.problem.multipliers_to_user(self.multipliers)
        return replace(
            self,
            point=problem.at_user(self.point.user_x),
            multipliers=problem.multipliers_from_user(multipliers),
            hessian=None if self.hessian is None else self.hessian.moved_to(problem),
        )


# A method yields its start, then one iterate for each step. When it can do no more it returns:
# None if the run loop should try to recover, or the reason why that is pointless.
Steps = Generator[Iterate, None, str | None]
