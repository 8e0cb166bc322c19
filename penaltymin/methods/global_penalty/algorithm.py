"""The local search and the threshold of Bazaraa and Goode's globally exact penalty."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector, highest, largest
from ...steps.curvature.choices import HessianOptions
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent
from ...steps.l1.options import FIRST_PENALTY
from ...steps.l1.printed import PrintedDescent
from ...validation import check_number
from ..sqp.penalty_sqp import PenaltySqpOptions

LOCAL_STEPS = 100
# A search only has to find its basin, because `penalty_sqp` finishes from there.
ROUGHLY_STATIONARY = 1e-10
# Theorem 4.1's delta, as a share of the box: nearer to a solution, its multipliers suffice.
NEIGHBOURHOOD = 0.1


@dataclass(frozen=True)
class GlobalExactPenaltyOptions(HessianOptions):
    """See docs/methods-exact-penalty.md."""

    starts: int | None = None
    seed: Any = 0
    penalty: float | None = None
    penalty_growth: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "penalty")
        check_number(self, "penalty_growth", above=1.0)
        if self.starts is not None and not (isinstance(self.starts, Integral) and self.starts > 0):
            raise ValueError(f"Option `starts` must be a positive integer, not {self.starts!r}.")
        try:
            np.random.default_rng(self.seed)
        except (TypeError, ValueError):
            raise ValueError(
                f"Option `seed` must be an integer or a numpy Generator, not {self.seed!r:.80}."
            ) from None

    @property
    def local(self) -> PenaltySqpOptions:
        """The options of `penalty_sqp` for one start. The printed one holds r at lambda."""
        return PenaltySqpOptions(
            self.hessian,
            self.hessian_interval,
            penalty=(self.published and self.penalty) or FIRST_PENALTY,
            least_eigenvalue=self.least_eigenvalue,
            published=self.published,
        )


def global_exact_penalty(start: Iterate, options: GlobalExactPenaltyOptions) -> Steps:
    """Search finite bounds for the global minimum, from many seeded starts.

    Each start descends on f plus a penalty times the total violation, and the penalty rises until
    the best point is feasible. This is a search and no proof: a narrow basin can be missed.
    """
    descent = (PrintedDescent if options.published else PenaltyDescent)(start, options.local)
    problem = start.point.problem
    # The paper's lambda is in the caller's units.
    caps = problem.multipliers_from_user(np.full(problem.m, options.penalty or 0.0))
    for _ in range(LOCAL_STEPS):
        plan = descent.plan_under(np.maximum(caps, 1e-14))
        yield descent.iterate(plan)
        fall = -descent.model.direction(plan, descent.merit).slope
        is_short = largest(plan.step / descent.point.sizes) < 1e-4
        if (is_short and fall < ROUGHLY_STATIONARY) or not descent.advance(plan):
            break
    return None


def threshold(
    places: Matrix, values: Vector, violations: Vector, solutions: Matrix, least: float
) -> float:
    """(f* - min f) / epsilon of Theorem 4.1 on the points seen, which lie in the unit cube.

    Epsilon is the least violation among the points that are better than the solutions and away
    from them.
    """
    distances = np.array([abs(places - solution).max(1) for solution in solutions]).min(0)
    rivals = (values < least) & (distances > NEIGHBOURHOOD) & (violations > 0)
    return highest(least - values) / violations[rivals].min(initial=math.inf)
