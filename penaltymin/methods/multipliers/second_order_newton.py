"""Algorithm A1 of Polak and Tits, after Mukai and Polak, as a method in its own right."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.printed.constants import by_mode
from ...steps.printed.running import published_as
from ...validation import UnsupportedProblem, check_choice, check_number
from .algorithm_a1 import A1Options, AlgorithmA1
from .smeared_newton import ScaledNewton, SmearedNewton

DIRECTIONS = {"scaled": ScaledNewton, "published": SmearedNewton}


@dataclass(frozen=True)
class SecondOrderNewtonOptions(A1Options):
    """See docs/methods-multiplier.md."""

    direction: str = by_mode("scaled", "published")
    step_limit: float = 1e3
    smear: float = by_mode(0.0, 1e-8)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "direction", ("published",) if self.published else DIRECTIONS)
        check_number(self, "step_limit")
        check_number(self, "smear", closed=True)


def _printed(start: Iterate, options: SecondOrderNewtonOptions) -> Steps:
    return _steps(start, AlgorithmA1, options, lambda point: 1.0)


@published_as(_printed)
def second_order_newton(start: Iterate, options: SecondOrderNewtonOptions) -> Steps:
    """Minimise inside bounds by Newton's method, leaving saddles along negative curvature."""
    kind = DIRECTIONS[options.direction]
    return _steps(start, kind, options, lambda point: float(np.linalg.norm(point.sizes)))


def _steps(
    start: Iterate,
    kind: type[AlgorithmA1],
    options: SecondOrderNewtonOptions,
    unit: Callable[[Point], float],
) -> Steps:
    """The step limit rho is counted in `unit`."""
    problem = start.point.problem
    if problem.m:
        raise UnsupportedProblem(
            f"`second_order_newton` takes bounds but no constraints, and got "
            f"{problem.model.describe(0)}. Use `augmented_lagrangian`, which has this method "
            "inside it under options={'inner_method': 'second_order_newton'}."
        )
    newton = kind(start, options, lambda: options.smear)
    objective = AugmentedLagrangian(start.multipliers, 1.0, problem.floor)  # without rows, F is f
    while True:
        yield Iterate(newton.point, start.multipliers, settled=newton.is_nearly_convex(objective))
        if not newton.step(objective, options.step_limit * unit(newton.point)):
            return None
