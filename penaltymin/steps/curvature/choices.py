"""The `hessian` option: a name for each model of the Lagrangian's Hessian."""

from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Integral
from typing import ClassVar

import numpy as np

from ...arrays import Matrix
from ...problem.problem import Problem
from ...validation import UnsupportedProblem, check_choice, check_number, refuse_if_too_large
from ..iterate import Iterate
from ..printed.constants import PaperOptions
from .discovery import fresh_hessian
from .models import DampedBFGS, HessianModel
from .newton import (
    Diagonal,
    Differenced,
    GillMurray,
    Greenstadt,
    Identity,
    LevenbergMarquardt,
    Modified,
    Newton,
)
from .secant import DFP, PSB, GarciaMangasarian, PowellBFGS, SafeGarciaMangasarian, SizedDFP, Toint

HESSIANS: dict[str, type[HessianModel]] = {
    "exact": Newton,
    "greenstadt": Greenstadt,
    "levenberg_marquardt": LevenbergMarquardt,
    "gill_murray": GillMurray,
    "differences": Differenced,
    "bfgs": DampedBFGS,
    "psb": PSB,
    "dfp": SizedDFP,
    "garcia_mangasarian": SafeGarciaMangasarian,
    "toint": Toint,
    "diagonal": Diagonal,
    "identity": Identity,
}
PRINTED_HESSIANS = HESSIANS | {
    "bfgs": PowellBFGS,
    "dfp": DFP,
    "garcia_mangasarian": GarciaMangasarian,
}
# Garcia and Mangasarian's update belongs to Newton steps in the multipliers, as SQP takes.
MULTIPLIER_HESSIANS = tuple(name for name in HESSIANS if name != "garcia_mangasarian")
SPARSE_HESSIANS = (None, "exact", "differences", "toint", "diagonal", "identity")


@dataclass(frozen=True)
class HessianOptions(PaperOptions):
    """The base of the options of every method that offers `hessian`."""

    hessian: str | None = None
    hessian_interval: int = 1
    least_eigenvalue: float | None = field(default=None, kw_only=True)

    hessian_names: ClassVar[Collection[str]] = HESSIANS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "least_eigenvalue")
        check_choice(self, "hessian", (None, *self.hessian_names))
        interval = self.hessian_interval
        if not isinstance(interval, Integral) or interval < 1:
            raise ValueError(
                f"Option `hessian_interval` must be a positive integer, not {interval!r}."
            )

    @property
    def dense_option(self) -> str | None:
        return super().dense_option or (None if self.hessian in SPARSE_HESSIANS else "hessian")

    def hessian_for(self, start: Iterate) -> HessianModel:
        """The start's own model if that is of the chosen kind, otherwise a new one."""
        kept, name = start.hessian, self.hessian
        if self.published and name is not None:
            return self._new_model(PRINTED_HESSIANS[name], start.point.problem)
        if kept is not None and (name is None or type(kept) is HESSIANS[name]):
            return kept
        if name == "bfgs" and isinstance(kept, DampedBFGS):  # from a warm start
            return DampedBFGS(kept.problem, kept.matrix)
        if name is None:
            return fresh_hessian(start.point.problem, start.attempt)
        return self._new_model(HESSIANS[name], start.point.problem)

    def _new_model(self, kind: type[HessianModel], problem: Problem) -> HessianModel:
        chosen = f"hessian={self.hessian!r}"
        if problem.is_sparse and self.hessian not in SPARSE_HESSIANS:
            raise UnsupportedProblem(
                f"{chosen} needs a dense {problem.n} by {problem.n} matrix, and the problem is "
                f"sparse. Choose one of {list(SPARSE_HESSIANS)}, or pass sparse_jacobian=False."
            )
        if kind is Toint:
            return Toint(problem, _pattern(problem))
        if issubclass(kind, GarciaMangasarian):
            refuse_if_too_large(chosen, problem.n + problem.m, "Use hessian='psb'.")
        if not issubclass(kind, Newton):
            return kind(problem)
        model = kind(problem, int(self.hessian_interval))
        if isinstance(model, Modified):
            model.delta = self.least_eigenvalue
        return model


def _pattern(problem: Problem) -> Matrix:
    """The free variables' part of `hess_sparsity`; without that option, a full pattern."""
    colouring, free = problem.differences.hessian_colouring, problem.model.free
    if colouring is not None:
        return colouring.pattern[free][:, free]
    refuse_if_too_large("hessian='toint'", problem.n, "Give `hess_sparsity`.")
    return np.ones((problem.n, problem.n))
