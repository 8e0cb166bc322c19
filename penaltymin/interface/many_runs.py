"""What a method that makes many runs shares among them: the functions' values, and the limits."""

import copy
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from ..problem.functions import Memo
from ..problem.translate import Arguments, constraint_list
from ..run.ledger import DEFAULT_MAXITER
from ..run.status import MESSAGES, Status
from .options import Options


class Remembered:
    """A function that is called only once for given arrays as its first `arity` arguments."""

    def __init__(self, function: Callable[..., Any], arity: int = 1) -> None:
        self.function, self.arity, self.memo, self.hits = function, arity, Memo(), 0

    def __call__(self, *args: Any) -> Any:
        key = b"".join((array + 0.0).tobytes() for array in args[: self.arity])
        known = self.memo.get(key)
        if known is not None:
            self.hits += 1
            return known
        return self.memo.keep(key, copy.deepcopy(self.function(*args)), args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return Remembered, (self.function, self.arity)


class Part:
    """The value or the gradient from a function that returns both."""

    def __init__(self, both: Callable[..., Any], index: int) -> None:
        self.both, self.index = both, index

    def __call__(self, *args: Any) -> Any:
        return self.both(*args)[self.index]


def remembering(given: Arguments, arity: int = 1) -> Arguments:
    """The same problem, with values and first derivatives remembered from one run to the next."""
    fun, jac = _remembered(given.fun, arity), _remembered(given.jac, arity)
    # scipy's own cache for jac=True holds one x, and takes no notice of other arguments.
    is_paired = type(given.fun).__name__ == "MemoizeJac"
    if is_paired or given.jac is True:
        both = Remembered(given.fun.fun if is_paired else given.fun, arity)
        fun, jac = Part(both, 0), Part(both, 1)
    constraints = [_remembering(constraint) for constraint in constraint_list(given.constraints)]
    return replace(given, fun=fun, jac=jac, constraints=constraints)


def _remembered(function: Any, arity: int = 1) -> Any:
    return Remembered(function, arity) if callable(function) else function


def _remembering(constraint: Any) -> Any:
    if isinstance(constraint, Mapping):
        parts = {
            name: _remembered(constraint[name]) for name in ("fun", "jac") if name in constraint
        }
        return {**constraint, **parts}
    if isinstance(constraint, NonlinearConstraint):
        constraint = copy.copy(constraint)
        constraint.fun, constraint.jac = _remembered(constraint.fun), _remembered(constraint.jac)
    return constraint


class Budget:
    """The caller's limits, and what the runs so far have spent of them."""

    def __init__(self, options: Options) -> None:
        self.nit = self.nfev = self.njev = self.nhev = 0
        self.maxiter = DEFAULT_MAXITER if options.maxiter is None else options.maxiter
        self.maxfev = math.inf if options.maxfev is None else options.maxfev
        # Other processes share only the wall clock.
        self.deadline = math.inf if options.maxtime is None else time.time() + options.maxtime

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - time.time(), 0.0)

    def evaluations_left(self, shares: int = 1) -> float | None:
        return None if self.maxfev == math.inf else max(self.maxfev - self.nfev, 0) // shares

    def stamp(self, result: OptimizeResult, status: Status | None = None) -> OptimizeResult:
        """Give one run's result the counts of them all, and any status that overrules its own."""
        result.update(nit=self.nit, niter=self.nit, nfev=self.nfev, njev=self.njev, nhev=self.nhev)
        if status is not None:
            result.update(status=status, success=status == Status.SUCCESS, message=MESSAGES[status])
        return result


def latin_hypercube(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Points of the unit cube, with one in each of `count` slices along every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (slices + rng.random((count, size))) / count
