"""Polak and Tits's Algorithm 1, on whose passes every printed multiplier method runs."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from ...arrays import Vector, largest
from ...problem.problem import Point
from ...steps.curvature.choices import MULTIPLIER_HESSIANS, HessianOptions
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.printed.constants import check_sequence, sequence
from ...validation import check_number
from .passes import InnerMethod, Passes

STEP_LIMITS = 1e3, 0.9


@dataclass(frozen=True)
class PassOptions(HessianOptions):
    """See docs/methods-multiplier.md."""

    penalty: float = 10.0
    penalty_growth: float = 10.0
    penalty_increment: float = 0.0
    tolerances: Any = None
    step_limits: Any = None

    hessian_names = MULTIPLIER_HESSIANS
    usual_tolerances: ClassVar[tuple[float, float]] = 0.3, 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "penalty")
        check_number(self, "penalty_growth", above=1.0, below=1e6, closed=True)
        check_number(self, "penalty_increment", below=1e12, closed=True)
        check_sequence(self, "tolerances", "step_limits")

    @property
    def is_growing(self) -> bool:
        return self.penalty_growth > 1 or self.penalty_increment > 0

    @property
    def usual_step_limits(self) -> tuple[float, float]:
        """A limit traps the iterates near one minimum only as the penalty deepens its dimple."""
        return STEP_LIMITS if self.is_growing else (math.inf, 1.0)


class Walker(InnerMethod, Protocol):
    def iterate(self, merit: AugmentedLagrangian) -> Iterate:
        """The point with the first-order update of F's multipliers."""


class Algorithm1(Passes):
    """After each pass the multipliers are updated inside a box, and c becomes alpha c + beta."""

    def __init__(self, merit: AugmentedLagrangian, options: PassOptions, box: float) -> None:
        self.options, self.box, self.count = options, box, 0
        self.gamma = sequence(options, "tolerances", options.usual_tolerances)
        self.rho = sequence(options, "step_limits", options.usual_step_limits)
        super().__init__(merit, self.gamma(0))
        self.step_limit = self.rho(0)

    def iterates_of(self, inner: Walker) -> Steps:
        """The start, and then the point after each step of each pass."""
        while True:
            yield inner.iterate(self.merit)
            if not self.advance(inner):
                return None

    def end_pass(self, point: Point) -> None:
        updated = self.merit.updated(point)
        multipliers = updated if largest(updated) <= self.box else self.merit.multipliers
        self.set(multipliers, self.next_penalty(updated - self.merit.multipliers))
        self.count += 1
        self.tolerance, self.step_limit = self.gamma(self.count), self.rho(self.count)

    def next_penalty(self, change: Vector) -> float:
        """The first-order `change` in the multipliers is c (a, h)."""
        return self.options.penalty_growth * self.merit.penalty + self.options.penalty_increment
