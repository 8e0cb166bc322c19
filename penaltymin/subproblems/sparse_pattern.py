"""The lower triangle of a KKT matrix, stored on a pattern that outlives its values."""

import numpy as np

from ..arrays import Indices, Matrix, Vector

# Entries that have left the pattern are kept as zeros until they outnumber the live ones so far.
STALE_RATIO = 3


class KKTPattern:
    """Assembles [H J'; J 0] + diag(d) by columns, on the union of the patterns seen so far.

    scipy drops entries that happen to be zero, so patterns flicker from call to call. The union
    soon settles, and with it the symbolic analysis. `version` counts its changes.
    """

    def __init__(self) -> None:
        self.version = self.size = 0
        self._keys = np.zeros(0, np.int64)  # column * size + row, sorted
        self._structure: tuple[Indices, ...] = ()

    def coordinates(self) -> tuple[Indices, Indices]:
        """The row and the column of each stored entry."""
        columns, rows = np.divmod(self._keys, self.size)
        return rows, columns

    def assemble(self, H: Matrix, J: Matrix) -> Vector:
        """The stored entries for CSR matrices H (symmetric) and J, without the added diagonal."""
        structure = H.indptr, H.indices, J.indptr, J.indices
        if not (self._structure and all(map(_is_same, structure, self._structure))):
            self._locate(H, J)
        self._structure = structure
        entries = np.concatenate([H.data[self._in_triangle], J.data])
        return np.bincount(self._slots, entries, self._keys.size).astype(float, copy=False)

    def _locate(self, H: Matrix, J: Matrix) -> None:
        m, n = J.shape
        size = n + m
        rows = np.arange(n).repeat(np.diff(H.indptr))
        self._in_triangle = (H.indices >= rows).nonzero()[0]
        of_hessian = (rows * size + H.indices)[self._in_triangle]
        of_jacobian = J.indices * np.int64(size) + np.arange(n, size).repeat(np.diff(J.indptr))
        keys = np.concatenate([of_hessian, of_jacobian])
        if size == self.size:
            self._slots = self._keys.searchsorted(keys)
            if np.array_equal(self._keys[self._slots], keys):
                return
        diagonal = np.arange(size) * (size + 1)
        keeps_old = size == self.size and self._keys.size <= STALE_RATIO * (keys.size + size)
        merged = np.concatenate([keys, self._keys if keeps_old else diagonal])
        merged.sort(kind="stable")  # which is quick on runs that are already sorted
        self._keys = merged[np.diff(merged, prepend=-1) > 0]
        self._slots = self._keys.searchsorted(keys)
        self.diagonal: Indices = self._keys.searchsorted(diagonal)
        self.size, self.version = size, self.version + 1


def _is_same(new: Indices, old: Indices) -> bool:
    return new is old or np.array_equal(new, old)
