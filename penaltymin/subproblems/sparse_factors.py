"""cvxopt's sparse factorisations of a KKT matrix, with the symbolic analysis reused."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import cholmod, matrix, spmatrix, umfpack

from ..arrays import Matrix, Vector
from .sparse_pattern import KKTPattern

# CHOLMOD's values for its `supernodal` option. Only the simplicial LDL' takes negative pivots.
SIMPLICIAL, CHEAPER, SUPERNODAL = 0, 1, 2

_OPTIONS_LOCK = threading.Lock()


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
            rows, columns = self._pattern.coordinates()
            shape = (self._pattern.size,) * 2
            self._triangle = spmatrix(1.0, matrix(rows), matrix(columns), shape)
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

    def pivoting_solver(self, diagonal: Vector) -> Callable[[Vector], Vector] | None:
        """A solver by UMFPACK's LU; None if the matrix is singular."""
        self._store(self._entries, diagonal / 2)
        full = self._triangle + self._triangle.T
        try:
            factors = umfpack.numeric(full, umfpack.symbolic(full))
        except ArithmeticError:
            return None

        def substitute(rhs: Vector) -> Vector:
            solution = matrix(rhs)
            umfpack.solve(full, factors, solution)
            return np.asarray(solution)[:, 0]

        return substitute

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
