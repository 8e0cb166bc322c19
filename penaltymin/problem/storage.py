"""Decides between dense and sparse matrices."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..arrays import Matrix, Vector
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
    given = [*_derivatives(model, model.x0)]
    patterns = [*patterns, *(f.sparsity for f in model.functions)]
    has_pattern = any(pattern is not None for pattern in patterns)
    if has_pattern or any(sparse.issparse(m) or isinstance(m, LinearOperator) for m in given):
        return True
    nonzeros = sum(int(np.count_nonzero(matrix)) for matrix in given if matrix is not None)
    return n > DENSE_UP_TO and (nonzeros < FULL * n**2 or model.source.size > n)


def has_sparse_derivatives(model: Model, x: Vector) -> bool:
    """Whether a Jacobian or the objective's Hessian came as a sparse matrix."""
    return any(map(sparse.issparse, _derivatives(model, x)))


def _derivatives(model: Model, x: Vector) -> Iterator[Matrix]:
    """The Jacobians, or else their patterns or None, and any Hessian of the objective."""
    for function in model.functions:
        yield function.sparsity if function.jac is None else function.jacobian(x, key_of(x))
    if model.objective.hess is not None:
        yield model.objective.hessian(x, np.ones(1))
