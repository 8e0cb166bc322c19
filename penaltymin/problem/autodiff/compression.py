"""A sparse matrix from a few exact products with it, in a pattern that every use checks.

The pattern is that of the nonzeros seen so far. It grows when the check finds another, as it
does after a start at zero or where a `where` changes sides.
"""

import zlib

import numpy as np
from scipy import sparse

from ...arrays import Indices, Mask, Matrix
from ...validation import LARGEST_DENSE
from ..derivatives.colouring import colour_jacobian, ones_at
from ..derivatives.pattern_search import find_pattern
from .products import Products, in_batches

# A matrix is dense if this share of it is nonzero, or of so many of its rows.
FULL, ROWS_TO_JUDGE = 0.1, 64
ROUNDING, UNDERFLOW = 1e-11, 1e-280
# Two columns get the same factor in every draw with a chance of 2^-32.
FACTORS, DRAWS = np.outer([1, -1], 2.0 ** np.arange(-64, 64)).ravel(), 4


class Sweep:
    """A block of a matrix, from one product for each group of columns that share no row."""

    def __init__(self, pattern: Matrix, rows: Mask, columns: Mask) -> None:
        entries = pattern.tocoo()
        is_kept = rows[entries.row] & columns[entries.col]
        block = ones_at(entries.row[is_kept], entries.col[is_kept], pattern.shape)
        self._rows, self._colouring = rows, colour_jacobian(block)
        colours, count = self._colouring.colours, self._colouring.count
        self._groups = (colours == np.arange(count)[:, None]) & columns
        self._places = colours[block.indices] * rows.size + self._colouring.rows
        self._probe = np.random.default_rng(0).uniform(0.5, 1, columns.size) * columns
        self._seeds = in_batches(np.vstack([self._groups, self._probe]))

    def block(self, A: Products, is_sure: bool) -> Matrix | None:
        """None if the block has nonzeros outside the pattern, or is not finite."""
        responses = A.of_batches(self._seeds)
        block = self._colouring.matrix(responses.take(self._places))
        if is_sure:
            return block
        errors = abs(block @ self._probe - responses[len(self._groups)]) * self._rows
        if (errors <= ROUNDING * (abs(block) @ self._probe)).all() or self._scales_exactly(
            A, block
        ):
            return block
        return None

    def _scales_exactly(self, A: Products, block: Matrix) -> bool:
        """Tells cancellation within the function, which also upsets the probe, from a new entry.

        A row that depends on one column of a group scales exactly with that column's power of two.
        """
        rng = np.random.default_rng(zlib.crc32(block.data))  # repeatable, yet new at each point
        for _ in range(DRAWS):
            factors = rng.choice(FACTORS, A.shape[1])
            errors = np.array(A.of_batches(in_batches(self._groups * factors)))
            errors.ravel()[self._places] -= block.data * factors[block.indices]
            if not (abs(errors[:, self._rows]) <= UNDERFLOW).all():
                return False
        return True


class Plan:
    """Short rows come from products with the matrix, and long ones from its transpose."""

    def __init__(self, pattern: Matrix) -> None:
        self.pattern = pattern = sparse.csr_array(pattern != 0, dtype=float)
        is_long, columns = _long_rows(pattern), np.ones(pattern.shape[1], bool)
        self._short = None if is_long.all() else Sweep(pattern, ~is_long, columns)
        self._long = Sweep(pattern.T.tocsr(), columns, is_long) if is_long.any() else None

    def matrix(self, A: Products, is_sure: bool = False) -> Matrix | None:
        """A, or None if the pattern does not hold."""
        blocks = []
        for sweep, B in ((self._short, A), (self._long, A.T)):
            if sweep is not None:
                if (block := sweep.block(B, is_sure)) is None:
                    return None
                blocks.append(block if B is A else block.T.tocsr())
        matrix: Matrix = sum(blocks[1:], blocks[0])
        matrix.eliminate_zeros()  # so that the result does not depend on earlier solves
        return matrix


class Compression:
    """What one solve has learnt of one matrix."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._is_dense = False

    def matrix(self, A: Products, fullest: Products, inherited: list[Plan]) -> Matrix | None:
        """A, or None if it is dense.

        A search looks at `fullest`, which has all of A's nonzeros. `inherited` passes the latest
        plan from one solve to the next.
        """
        if self._is_dense:
            return None
        for plan in [self._plan] if self._plan else inherited[:]:
            if (matrix := plan.matrix(A)) is not None:
                return matrix
        undefined = np.flatnonzero(~np.isfinite(A @ np.ones(A.shape[1])))
        if undefined.size:  # such rows would look full, and nothing can use their entries
            return np.nan * ones_at(undefined, undefined % A.shape[1], A.shape)
        if (pattern := _nonzeros(fullest)) is None:
            self._is_dense = True
            return None
        self._plan = plan = Plan(pattern + self._plan.pattern if self._plan else pattern)
        inherited[:] = [plan]
        return plan.matrix(A, is_sure=True)


def _nonzeros(A: Products) -> Matrix | None:
    """By blocks of columns if few rows are long; otherwise by every row, or every column."""
    m, n = A.shape
    if found := find_pattern(A, np.ones(n)):
        short, long = found
        pattern = short + _nonzeros_in_rows(A, long, n)
        return None if pattern.nnz > FULL * m * n and m * n <= LARGEST_DENSE**2 else pattern
    wide = A if m <= n else A.T
    order = np.random.default_rng(0).permutation(wide.shape[0])
    pattern = _nonzeros_in_rows(wide, order, FULL * wide.shape[1])
    return pattern if pattern is None or wide is A else pattern.T.tocsr()


def _nonzeros_in_rows(A: Products, rows: Indices, most: float) -> Matrix | None:
    """None if the rows have more than `most` each, on average."""
    found, total = [], 0
    for row in A.rows(rows):
        found.append(np.flatnonzero(row))
        total += found[-1].size
        if total > most * min(max(len(found), ROWS_TO_JUDGE), rows.size):
            return None
    lengths = np.array([columns.size for columns in found], np.intp)
    return ones_at(rows.repeat(lengths), np.concatenate([rows[:0], *found]), A.shape)


def _long_rows(pattern: Matrix) -> Mask:
    """The split that promises the fewest products: the longest row left, and column taken."""
    lengths = np.diff(pattern.indptr)

    def products(is_long: Mask) -> float:
        return lengths[~is_long].max(initial=0) + 2 * (is_long @ pattern).max()

    levels = np.unique(np.frexp(lengths)[1])[::-1]
    return min((lengths >= 2.0**level for level in [*levels, -np.inf]), key=products)
