"""The options that every method takes."""

import difflib
import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ..problem.hessian_forms import SCHEMES
from ..run.ledger import Limits
from ..subproblems.solver import QP_SOLVERS
from ..validation import check_choice, check_number
from ..workers import Map, worker_map

DEFAULT_GTOL = 1e-6
# Feasibility is asked for this much more tightly than stationarity, because it comes cheaper.
FEASIBILITY_SHARE = 1e-2
# These steer trust-constr's own algorithm. They are accepted so that its calls run unchanged.
WITHOUT_MEANING = frozenset(
    {
        "barrier_tol",
        "factorization_method",
        "initial_barrier_parameter",
        "initial_barrier_tolerance",
        "initial_constr_penalty",
        "initial_tr_radius",
    }
)


@dataclass(frozen=True, eq=False)
class Options:
    """See docs/options.md."""

    maxiter: float | None = None
    maxfev: float | None = None
    maxtime: float | None = None
    tol: float | None = None
    gtol: float | None = None
    feasibility_tol: float | None = None
    ftol: float | None = None
    xtol: float | None = None
    eps: Any = None
    finite_diff_rel_step: Any = None
    finite_diff_scheme: str | None = None
    x_scale: Any = None
    fun_scale: float | None = None
    constr_scale: Any = None
    sparse_jacobian: bool | None = None
    jac_sparsity: Any = None
    hess_sparsity: Any = None
    workers: Any = None
    autodiff: str | None = None
    qp_solver: str | None = None
    published: bool = False
    warm_start: Mapping[str, Any] | None = None
    checkpoint: Any = None
    disp: bool = False
    iprint: int = 1
    verbose: int = 0
    progress: bool = False
    history: bool = False

    def __post_init__(self) -> None:
        check_number(self, "maxiter", "maxfev", "maxtime", closed=True)
        if not isinstance(self.verbose, bool | np.bool_):
            check_number(self, "verbose", closed=True)
        check_number(self, "tol", "gtol", "feasibility_tol", "ftol", "xtol", closed=True)
        check_number(self, "fun_scale")
        check_choice(self, "finite_diff_scheme", (None, *SCHEMES.values(), *SCHEMES))
        check_choice(self, "autodiff", (None, "jax"))
        check_choice(self, "qp_solver", (None, *QP_SOLVERS))
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise ValueError(f"Option `checkpoint` must be a path, not {self.checkpoint!r:.80}.")
        if self.warm_start is not None and not (
            isinstance(self.warm_start, Mapping) and "x" in self.warm_start
        ):
            raise ValueError("Option `warm_start` must be the result of an earlier run.")

    def open_workers(self) -> AbstractContextManager[Map]:
        """Traced functions have no state and release the GIL, and a process would compile anew."""
        return worker_map(self.workers, in_threads=self.autodiff is not None)

    @property
    def limits(self) -> Limits:
        return Limits(self.maxiter, self.maxfev, self.maxtime, self.ftol, self.xtol)

    @property
    def optimality_tolerance(self) -> float:
        return next(tol for tol in (self.gtol, self.tol, DEFAULT_GTOL) if tol is not None)

    @property
    def feasibility_tolerance(self) -> float:
        if self.feasibility_tol is not None:
            return self.feasibility_tol
        return FEASIBILITY_SHARE * (DEFAULT_GTOL if self.tol is None else self.tol)


@cache
def option_names(options_class: type) -> frozenset[str]:
    return frozenset(field.name for field in fields(options_class))


def parse_options(given: Mapping[str, Any], own_class: type) -> tuple[Options, Any]:
    """The common options and a method's own. An unknown name gets a warning."""
    common, own = option_names(Options), option_names(own_class)
    for name in given:
        if name not in common and name not in own and name not in WITHOUT_MEANING:
            nearest = difflib.get_close_matches(name, common | own, n=1, cutoff=0.0)[0]
            message = f"Unknown solver option `{name}`. Did you mean `{nearest}`?"
            warnings.warn(message, OptimizeWarning, stacklevel=4)
    return (
        Options(**{name: value for name, value in given.items() if name in common}),
        own_class(**{name: value for name, value in given.items() if name in own}),
    )
