"""`global_exact_penalty` as a method for scipy."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...interface.many_runs import remembering
from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...problem.translate import Arguments
from ...validation import UnsupportedProblem
from ...workers import worker_map
from . import algorithm
from .multistart import Multistart


class MultistartMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        given = remembering(given)
        model = self.translate(given, options, own)
        self.is_sparse(model, options, own)  # which refuses a problem that is too large
        if not (finite := np.isfinite(model.upper - model.lower)).all():
            raise UnsupportedProblem(
                f"`global_exact_penalty` searches within finite bounds, and x[{finite.argmin()}] "
                "lacks one. Bound every variable, or use `penalty_sqp` for a local minimum."
            )
        with worker_map(options.workers) as spread:
            return Multistart(model, given, options, own, spread).solve(observers)


global_exact_penalty = MultistartMethod(
    algorithm.global_exact_penalty, algorithm.GlobalExactPenaltyOptions
)
