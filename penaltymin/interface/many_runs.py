"""What a method that makes many runs shares among them: the limits and the counts."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..run.ledger import DEFAULT_MAXITER
from ..run.status import MESSAGES, Status
from .options import Options

TOTALS = ("nit", "nfev", "njev", "nhev", "restarts", "qp_solves", "cvxopt_solves")
PER_CONSTRAINT = ("constr_nfev", "constr_njev", "constr_nhev")


class Budget:
    """The caller's limits, and what the runs so far have spent of them."""

    def __init__(self, options: Options) -> None:
        self.spent = OptimizeResult(dict.fromkeys(TOTALS, 0))
        self.maxiter = DEFAULT_MAXITER if options.maxiter is None else options.maxiter
        self.maxfev = math.inf if options.maxfev is None else options.maxfev
        # Other processes share only the wall clock.
        self.deadline = math.inf if options.maxtime is None else time.time() + options.maxtime
        self._began = time.monotonic()

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - time.time(), 0.0)

    def evaluations_left(self, shares: int = 1) -> float | None:
        return None if self.maxfev == math.inf else max(self.maxfev - self.spent.nfev, 0) // shares

    def total_with(self, counts: Mapping[str, Any]) -> OptimizeResult:
        """What will have been spent with these counts of one more run."""
        total = OptimizeResult(self.spent)
        total.update({name: total[name] + counts[name] for name in TOTALS if name in counts})
        for name in PER_CONSTRAINT:
            if name in counts:
                total[name] = np.add(total.get(name, 0), np.array(counts[name], int)).tolist()
        total.update(niter=total.nit, execution_time=time.monotonic() - self._began)
        return total

    def add(self, counts: Mapping[str, Any]) -> None:
        self.spent = self.total_with(counts)

    def stamp(self, result: OptimizeResult, status: Status | None = None) -> OptimizeResult:
        """Give one run's result the counts of them all, and any status that overrules its own."""
        result.update(self.total_with({}))
        if status is not None:
            result.update(status=status, success=status == Status.SUCCESS, message=MESSAGES[status])
        return result


def latin_hypercube(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Points of the unit cube, with one in each of `count` slices along every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (slices + rng.random((count, size))) / count
