"""Sparse factorisations of a KKT matrix: CHOLMOD's, with its analysis reused, and a pivoting LU."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import cholmod, matrix, spmatrix
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import TINY, Indices, Mask, Matrix, Vector
from .sparse_pattern import KKTPattern

# CHOLMOD's values for its `supernodal` option. Only the simplicial LDL' takes negative pivots.
SIMPLICIAL, CHEAPER, SUPERNODAL = 0, 1, 2

LONG_COLUMN = 200
# The mean length of the row that an entry is in, from which rows count as long.
LONG_ROWS = 25
# A row is dense if its length is over this many times the root of the matrix's size.
DENSE, WIDEST_BORDER = 5, 50

Solver = Callable[[Vector], Vector]

_OPTIONS_LOCK = threading.Lock()


def _ones_at(rows: Indices, columns: Indices, size: int) -> Any:
    """cvxopt takes time quadratic in a column's length to build it, so long ones go in as rows."""

    def built(rows: Indices, columns: Indices) -> Any:
        return spmatrix(1.0, matrix(rows), matrix(columns), (size, size))

    lengths = np.bincount(columns)
    if lengths.max(initial=0) <= LONG_COLUMN:
        return built(rows, columns)
    turned = lengths[columns] > np.maximum(np.bincount(rows)[rows], LONG_COLUMN)
    return built(rows[~turned], columns[~turned]) + built(columns[turned], rows[turned]).T


class Factors:
    """Factors [H J'; J 0] with any diagonal. Nothing here pivots, except `pivoting_solver`."""

    def __init__(self, kind: int) -> None:
        self._kind, self._pattern = kind, KKTPattern()
        self._factors: Any = None
        self._version = self.analyses = 0

    def load(self, H: Matrix, J: Matrix) -> None:
        self._entries = self._pattern.assemble(H, J)
        self.diagonal = self._entries[self._pattern.diagonal]
        if self._version != self._pattern.version:
            self._triangle = _ones_at(*self._pattern.coordinates(), self._pattern.size)
            self._factors, self._version = None, self._pattern.version

    def fills_heavily(self) -> bool:
        """Whether CHOLMOD would rather use its supernodal method, which fails on -I at once."""
        self._analyse(CHEAPER)
        self._store(np.zeros(self._entries.size), -np.ones(self.diagonal.size))
        try:
            cholmod.numeric(self._triangle, self._factors)
        except ArithmeticError:
            self._factors = None
        return self._factors is None

    def positive_pivots(self, diagonal: Vector) -> int:
        """Factor with this diagonal and count the positive pivots; -1 if that breaks down."""
        if self._factors is None:
            self._analyse(self._kind)
        self._store(self._entries, diagonal)
        try:
            cholmod.numeric(self._triangle, self._factors)
        except ArithmeticError:
            return -1
        if self._kind == SUPERNODAL:
            return diagonal.size
        reciprocals = self.substitute(np.ones(diagonal.size), system=6)
        return int(np.count_nonzero(reciprocals > 0)) if np.isfinite(reciprocals).all() else -1

    def substitute(self, rhs: Vector, system: int = 0) -> Vector:
        solution = matrix(rhs)
        cholmod.solve(self._factors, solution, sys=system)
        return np.asarray(solution)[:, 0]

    def pivoting_solver(self, diagonal: Vector) -> Solver | None:
        """A solver by LU; None if the matrix is singular or has too many dense rows.

        Pivoting on a dense row would fill the factors, so those rows are kept out, as a border.
        """
        size, entries = diagonal.size, self._entries.copy()
        entries[self._pattern.diagonal] = diagonal / 2 + TINY  # so that none leaves the pattern
        half = sparse.csr_array((entries, self._pattern.coordinates()), (size, size))
        full = half + half.T
        is_dense = np.diff(full.indptr) > DENSE * np.sqrt(size)
        if np.count_nonzero(is_dense) > WIDEST_BORDER:
            return None
        try:
            inner = _lu_solver(full[~is_dense][:, ~is_dense])
            return _bordered(inner, full, is_dense) if is_dense.any() else inner
        except (RuntimeError, np.linalg.LinAlgError):
            return None

    def _store(self, entries: Vector, diagonal: Vector) -> None:
        stored = matrix(entries)
        np.asarray(stored)[self._pattern.diagonal, 0] = diagonal
        self._triangle.V = stored

    def _analyse(self, kind: int) -> None:
        """Only a process-wide option selects the method, so it is set for this call alone."""
        self.analyses += 1
        with _OPTIONS_LOCK:
            before = dict(cholmod.options)
            cholmod.options["supernodal"] = kind
            try:
                self._factors = cholmod.symbolic(self._triangle)
            finally:
                cholmod.options.clear()
                cholmod.options.update(before)


def _lu_solver(square: Matrix) -> Solver:
    """The default order suits any pivots, but with long rows only diagonal ones avoid fill."""
    lengths = np.diff(square.indptr).astype(float)
    is_long = lengths.dot(lengths) > LONG_ROWS * lengths.sum()
    ordering = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-6} if is_long else {}
    weights = np.maximum(abs(square.diagonal()), 1.0) ** -0.5
    balance = sparse.diags_array(weights)
    factors = splu(sparse.csc_array(balance @ square @ balance), **ordering)
    return lambda rhs: weights * factors.solve(weights * rhs)


def _bordered(inner: Solver, full: Matrix, in_border: Mask) -> Solver:
    """A solver for a symmetric matrix, from one for its part outside the border."""
    border = full[in_border].toarray()
    coupling = border[:, ~in_border]
    responses = np.array([inner(row) for row in coupling])
    inverse = np.linalg.inv(border[:, in_border] - coupling @ responses.T)

    def substitute(rhs: Vector) -> Vector:
        solution, rest = np.empty(rhs.size), inner(rhs[~in_border])
        solution[in_border] = inverse @ (rhs[in_border] - coupling @ rest)
        solution[~in_border] = rest - solution[in_border] @ responses
        return solution

    return substitute
