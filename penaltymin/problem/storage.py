"""Decides between dense and sparse matrices."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..arrays import Matrix
from ..validation import LARGEST_DENSE
from .functions import key_of
from .model import Model

# Sparse derivatives are kept sparse from the first size on. From the second, so are arrays,
# unless their nonzeros would fill this share of a square matrix, with no more rows than that has.
SPARSE_FROM, DENSE_UP_TO = 400, 2000
FULL = 0.1


def is_better_sparse(model: Model, patterns: Iterable[Any]) -> bool:
    """`patterns` are the sparsity options, None where not given."""
    n = model.free.size
    if not SPARSE_FROM <= n <= LARGEST_DENSE:
        return n > LARGEST_DENSE
    given = _derivatives_at_start(model)
    patterns = [*patterns, *(f.sparsity for f in model.functions)]
    has_pattern = any(pattern is not None for pattern in patterns)
    if has_pattern or any(sparse.issparse(m) or isinstance(m, LinearOperator) for m in given):
        return True
    nonzeros = sum(int(np.count_nonzero(matrix)) for matrix in given if matrix is not None)
    return n > DENSE_UP_TO and (nonzeros < FULL * n**2 or model.source.size > n)


def has_sparse_derivatives(model: Model) -> bool:
    """Whether a Jacobian or the objective's Hessian came as a sparse matrix."""
    return any(map(sparse.issparse, _derivatives_at_start(model)))


def _derivatives_at_start(model: Model) -> list[Matrix]:
    """The Jacobians and the objective's Hessian at x0, or else their patterns or None."""
    key = key_of(model.x0)
    given = [f.sparsity if f.jac is None else f.jacobian(model.x0, key) for f in model.functions]
    if model.objective.hess is not None:
        given.append(model.objective.hessian(model.x0, np.ones(1)))
    return given
