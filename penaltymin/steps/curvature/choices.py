"""The `hessian` option: a name for each model of the Lagrangian's Hessian."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np

from ...arrays import Matrix
from ...problem.problem import Problem
from ...validation import UnsupportedProblem, check_choice, refuse_if_too_large
from ..iterate import Iterate
from .discovery import fresh_hessian
from .models import DampedBFGS, HessianModel
from .newton import (
    Diagonal,
    Differenced,
    GillMurray,
    Greenstadt,
    Identity,
    LevenbergMarquardt,
    Newton,
)
from .secant import DFP, PSB, GarciaMangasarian, Toint

HESSIANS: dict[str, type[HessianModel]] = {
    "exact": Newton,
    "greenstadt": Greenstadt,
    "levenberg_marquardt": LevenbergMarquardt,
    "gill_murray": GillMurray,
    "differences": Differenced,
    "bfgs": DampedBFGS,
    "psb": PSB,
    "dfp": DFP,
    "garcia_mangasarian": GarciaMangasarian,
    "toint": Toint,
    "diagonal": Diagonal,
    "identity": Identity,
}
# Garcia and Mangasarian's update belongs to Newton steps in the multipliers, as SQP takes.
MULTIPLIER_HESSIANS = tuple(name for name in HESSIANS if name != "garcia_mangasarian")
SPARSE_HESSIANS = (None, "exact", "differences", "toint", "diagonal", "identity")


@dataclass(frozen=True)
class HessianOptions:
    """The base of the options of every method that offers `hessian`."""

    hessian: str | None = None
    hessian_interval: int = 1

    hessian_names: ClassVar[Collection[str]] = HESSIANS

    def __post_init__(self) -> None:
        check_choice(self, "hessian", (None, *self.hessian_names))
        interval = self.hessian_interval
        if not isinstance(interval, Integral) or interval < 1:
            raise ValueError(
                f"Option `hessian_interval` must be a positive integer, not {interval!r}."
            )

    @property
    def dense_option(self) -> str | None:
        return None if self.hessian in SPARSE_HESSIANS else "hessian"

    def hessian_for(self, start: Iterate) -> HessianModel:
        """The start's own model if that is of the chosen kind, otherwise a new one."""
        kept, name = start.hessian, self.hessian
        if kept is not None and (name is None or type(kept) is HESSIANS[name]):
            return kept
        if name == "bfgs" and isinstance(kept, DampedBFGS):  # from a warm start
            return DampedBFGS(kept.problem, kept.matrix)
        if name is None:
            return fresh_hessian(start.point.problem, start.attempt)
        return hessian_model(name, start.point.problem, int(self.hessian_interval))


def hessian_model(name: str | None, problem: Problem, interval: int = 1) -> HessianModel:
    """A new model. One that computes its matrix holds it for `interval` steps."""
    if name is None:
        return fresh_hessian(problem)
    if problem.is_sparse and name not in SPARSE_HESSIANS:
        raise UnsupportedProblem(
            f"hessian={name!r} needs a dense {problem.n} by {problem.n} matrix, and the problem is "
            f"sparse. Choose one of {list(SPARSE_HESSIANS)}, or pass sparse_jacobian=False."
        )
    kind = HESSIANS[name]
    if kind is Toint:
        return Toint(problem, _pattern(problem))
    if kind is GarciaMangasarian:
        refuse_if_too_large(f"hessian={name!r}", problem.n + problem.m, "Use hessian='psb'.")
    return kind(problem, interval) if issubclass(kind, Newton) else kind(problem)


def _pattern(problem: Problem) -> Matrix:
    """The free variables' part of `hess_sparsity`; without that option, a full pattern."""
    colouring, free = problem.differences.hessian_colouring, problem.model.free
    if colouring is not None:
        return colouring.pattern[free][:, free]
    refuse_if_too_large("hessian='toint'", problem.n, "Give `hess_sparsity`.")
    return np.ones((problem.n, problem.n))
