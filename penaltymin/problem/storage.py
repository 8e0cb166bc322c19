"""Decides between dense and sparse matrices."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .functions import key_of
from .model import Model

# Sparse derivatives are kept sparse from the first size on. From the second, everything is.
SPARSE_FROM, DENSE_UP_TO = 400, 2000


def is_better_sparse(model: Model, patterns: Iterable[Any]) -> bool:
    """`patterns` are the sparsity options, None where not given."""
    if not SPARSE_FROM <= model.free.size <= DENSE_UP_TO:
        return model.free.size > DENSE_UP_TO
    key = key_of(model.x0)
    given = [f.sparsity if f.jac is None else f.jacobian(model.x0, key) for f in model.functions]
    if model.objective.hess is not None:
        given.append(model.objective.hessian(model.x0, np.ones(1)))
    patterns = [*patterns, *(f.sparsity for f in model.functions)]
    has_pattern = any(pattern is not None for pattern in patterns)
    return has_pattern or any(sparse.issparse(m) or isinstance(m, LinearOperator) for m in given)
