"""Groups of variables that can be differenced at once, after Curtis, Powell and Reid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Colouring:
    """The entries to find, in row order, and a colour for each variable.

    A variable that shares its colour with an entry's column does not affect the entry's row.
    """

    pattern: Matrix
    rows: Indices
    colours: Indices

    @property
    def columns(self) -> Indices:
        return self.pattern.indices

    @property
    def count(self) -> int:
        return int(self.colours.max()) + 1

    def matrix(self, entries: Vector) -> Matrix:
        structure = self.pattern.indices.copy(), self.pattern.indptr.copy()
        return sparse.csr_array((entries, *structure), self.pattern.shape)


def as_pattern(name: str, given: Any, shape: tuple[int, int], free: Indices) -> Matrix:
    """Ones at a sparse matrix's stored entries or an array's nonzeros, in the free columns."""
    try:
        found = sparse.coo_array(given if sparse.issparse(given) else np.asarray(given, float))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a sparse matrix or an array, not {given!r:.80}."
        ) from None
    found = found.reshape(1, -1) if found.ndim == 1 else found
    if found.shape != shape:
        raise ValueError(f"{name} has shape {found.shape}; expected {shape}.")
    kept = np.isin(found.col, free)
    return ones_at(found.row[kept], found.col[kept], shape)


def colour_jacobian(pattern: Matrix) -> Colouring:
    return Colouring(pattern, _rows_of(pattern), _first_fit(pattern))


def colour_hessian(pattern: Matrix, free: Indices) -> Colouring:
    """Colours for a symmetric matrix, of which either triangle will do.

    A long row would need a colour for each of its entries. Its variable gets a colour of its own
    instead, and the row is left out, to be read from the column.
    """
    whole = (pattern + pattern.T).tocoo()
    kept = np.isin(whole.row, free) & np.isin(whole.col, free)
    rows, columns = whole.row[kept], whole.col[kept]
    lengths = np.bincount(rows, minlength=whole.shape[0])
    longest_first = np.argsort(-lengths, kind="stable")
    apart = longest_first[: (np.arange(lengths.size) + lengths[longest_first]).argmin()]
    in_long_row, in_long_column = np.isin(rows, apart), np.isin(columns, apart)
    shared = ~in_long_row & ~in_long_column
    colours = _first_fit(ones_at(rows[shared], columns[shared], whole.shape))
    colours[apart] = colours.max() + 1 + np.arange(apart.size)
    wanted = ones_at(rows[shared | in_long_column], columns[shared | in_long_column], whole.shape)
    return Colouring(wanted, _rows_of(wanted), colours)


def mirrored(matrix: Matrix, colouring: Colouring) -> Matrix:
    """The symmetric matrix from `colour_hessian`'s entries, averaging those found twice."""
    pattern = colouring.pattern
    half = matrix - 0.5 * matrix.multiply(pattern.T)
    return sparse.csr_array(half + half.T)


def ones_at(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    pattern = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape)
    pattern.data[:] = 1.0  # duplicates were summed
    return pattern


def _rows_of(pattern: Matrix) -> Indices:
    return np.arange(pattern.shape[0]).repeat(np.diff(pattern.indptr))


def _first_fit(pattern: Matrix) -> Indices:
    """Give each column in turn the least colour that none of its rows holds yet."""
    n, lengths = pattern.shape[1], np.diff(pattern.indptr)
    longest = int(lengths.max(initial=1)) or 1
    # No colouring beats the longest row, and on a band counting round and round attains it.
    cyclic = np.arange(n) % longest
    clashes = ones_at(_rows_of(pattern), cyclic[pattern.indices], (lengths.size, longest))
    if clashes.nnz == pattern.nnz:
        return cyclic
    by_column = pattern.tocsc()
    starts, rows = by_column.indptr.tolist(), by_column.indices.tolist()
    held, colours = [0] * lengths.size, []  # a bit for each colour
    for start, stop in zip(starts, starts[1:], strict=False):
        own_rows, taken = rows[start:stop], 0
        for row in own_rows:
            taken |= held[row]
        least = ~taken & (taken + 1)
        for row in own_rows:
            held[row] |= least
        colours.append(least.bit_length() - 1)
    return np.array(colours, np.intp)
