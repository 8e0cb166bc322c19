"""Algorithm A1 of Polak and Tits, after Mukai and Polak, as a method in its own right."""

from dataclasses import dataclass

import numpy as np

from ...steps.iterate import Iterate, Steps
from ...validation import UnsupportedProblem, check_choice
from .smeared_newton import SmearedNewton

STEP_LIMIT = 1e3  # rho, relative to the variables' sizes


@dataclass(frozen=True)
class SecondOrderNewtonOptions:
    """See docs/methods-multiplier.md."""

    direction: str = "scaled"

    def __post_init__(self) -> None:
        check_choice(self, "direction", ("scaled", "published"))


def second_order_newton(start: Iterate, options: SecondOrderNewtonOptions) -> Steps:
    """Minimise inside bounds by Newton's method, leaving saddles along negative curvature."""
    problem = start.point.problem
    if problem.m:
        raise UnsupportedProblem(
            f"`second_order_newton` takes bounds but no constraints, and got "
            f"{problem.model.describe(0)}. Use `augmented_lagrangian`, which has this method "
            "inside it under options={'inner_method': 'second_order_newton'}."
        )
    newton = SmearedNewton(start, is_published=options.direction == "published")
    objective = newton.merit(start.multipliers, 1.0)  # without rows, F is f
    while True:
        is_saddle = newton.curvature_of(objective).is_indefinite
        yield Iterate(newton.point, start.multipliers, settled=not is_saddle)
        if not newton.step(objective, STEP_LIMIT * float(np.linalg.norm(newton.point.sizes))):
            return None
