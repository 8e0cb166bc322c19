"""Finds the pattern and the entries of a sparse matrix from products with it."""

import numpy as np
from scipy import sparse

from ...arrays import Indices, Matrix, Vector
from .colouring import Colouring, colour_hessian, colour_jacobian, mirrored, ones_at

SPLIT = 4
# A row with as many entries as the first is long. The search allows as many as the second.
LONG_ROW, MOST_LONG_ROWS = 40, 50
MOST_COLOURS = 200


def find_pattern(A: Matrix, sizes: Vector) -> tuple[Matrix, Indices] | None:
    """The nonzeros of A outside its long rows, and those rows; None if there are too many.

    It is known which blocks of columns each row depends on. Every round splits the blocks, and
    moves at once all those that share no row, so the products grow only as the logarithm of n.
    """
    m, n = A.shape
    moves = sizes * np.random.default_rng(0).uniform(0.5, 1, n)  # uneven, so that nothing cancels
    rows, blocks, block_of = np.arange(m), np.zeros(m, np.intp), np.zeros(n, np.intp)
    is_long, count = np.zeros(m, bool), 1
    while count < n:
        count *= SPLIT
        block_of = np.arange(n) * count // n
        rows, blocks = rows.repeat(SPLIT), np.add.outer(SPLIT * blocks, np.arange(SPLIT)).ravel()
        suspects = colour_jacobian(ones_at(rows, blocks, (m, count)))
        if suspects.count > SPLIT * MOST_COLOURS:
            return None
        is_hit = _responses(A, suspects, moves, block_of) != 0
        if count > SPLIT:  # a row in every block is long too, which ends a hopeless search early
            is_long |= np.bincount(suspects.rows[is_hit], minlength=m) >= min(count, LONG_ROW)
        if np.count_nonzero(is_long) > MOST_LONG_ROWS:
            return None
        kept = is_hit & ~is_long[suspects.rows]
        rows, blocks = suspects.rows[kept], suspects.columns[kept].astype(np.intp)
    return ones_at(rows, block_of.searchsorted(blocks), (m, n)), is_long.nonzero()[0]


def find_colouring(H: Matrix, sizes: Vector) -> Colouring | None:
    """Colours for the nonzeros of a symmetric H, or None if there are too many."""
    if (found := find_pattern(H, sizes)) is None:
        return None
    short, long = found
    # By symmetry the other rows hold the entries of the long ones, except those among themselves.
    among_long = ones_at(long.repeat(long.size), np.tile(long, long.size), short.shape)
    colouring = colour_hessian(short + among_long, np.arange(sizes.size))
    return colouring if colouring.count <= MOST_COLOURS else None


def recovered(H: Matrix, colouring: Colouring, sizes: Vector) -> Matrix:
    """H as a sparse matrix, from one product for each colour."""
    if not colouring.pattern.nnz:
        return sparse.csr_array(H.shape)
    entries = _responses(H, colouring, sizes, np.arange(sizes.size)) / sizes[colouring.columns]
    return mirrored(colouring.matrix(entries), colouring)


def _responses(H: Matrix, colouring: Colouring, moves: Vector, block_of: Indices) -> Vector:
    """For each entry, what its row shows when the blocks of its colour move."""
    of_variables, of_entries = colouring.colours[block_of], colouring.colours[colouring.columns]
    responses = np.zeros(of_entries.size)
    for colour in np.unique(of_entries):
        mine = of_entries == colour
        responses[mine] = (H @ (moves * (of_variables == colour)))[colouring.rows[mine]]
    return responses
