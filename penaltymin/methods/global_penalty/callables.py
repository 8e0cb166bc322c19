"""`global_exact_penalty` as a method for scipy."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...interface.checkpoint import warn_if_asked_to_resume
from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...interface.rescue import Rescue, unstarted
from ...interface.start import check_kept
from ...problem.translate import Arguments
from ...validation import UnsupportedProblem
from . import algorithm
from .multistart import Multistart


class MultistartMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        warn_if_asked_to_resume(options, "`global_exact_penalty`")
        with Rescue(given.x0) as rescue, options.open_workers() as spread:
            model = self.translate(given, options, own)
            rescue.offer(partial(unstarted, model, own))
            check_kept(model)
            self.is_sparse(model, options, own)  # which refuses a problem that is too large
            if not (finite := np.isfinite(model.upper - model.lower)).all():
                raise UnsupportedProblem(
                    "`global_exact_penalty` searches within finite bounds, and "
                    f"x[{finite.argmin()}] lacks one. Bound every variable, or use `penalty_sqp` "
                    "for a local minimum."
                )
            search = Multistart(model, given, options, own, spread)
            rescue.offer(search.interrupted)
            return search.solve(observers)


global_exact_penalty = MultistartMethod(
    algorithm.global_exact_penalty, algorithm.GlobalExactPenaltyOptions
)
