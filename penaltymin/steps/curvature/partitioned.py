"""A small secant matrix for each function of few variables, after Griewank and Toint.

A row's Hessian lies within the entries of its gradient that vary. One Jacobian gives every row a
secant pair of its own, so a few steps teach the model what a low-rank one never learns.
"""

import numpy as np
from scipy import sparse

from ...arrays import TINY, Indices, Mask, Matrix, Vector
from ...subproblems.sparse_matrix import Pattern

# A function gets a matrix if at most this many entries of its gradient vary.
LONGEST = 40
# The matrices have at most this many entries for each variable, so that memory stays linear.
ENTRIES_PER_VARIABLE, FEW_ENTRIES = 30, 10**6
LEAST_COSINE = 0.003


class Elements:
    """The matrices, end to end. A `key` is n times a function's number plus a variable's."""

    def __init__(self, keys: Indices, count: int, n: int) -> None:
        self.keys, self._count, self._n = keys, count, n
        functions, variables = np.divmod(keys, n)
        lengths = np.bincount(functions, minlength=count)
        ordered = np.sort(lengths)
        affordable = (ordered**2).cumsum() <= ENTRIES_PER_VARIABLE * n + FEW_ENTRIES
        too_long = ordered[~affordable].min(initial=LONGEST + 1)
        self.is_long: Mask = lengths >= min(too_long, LONGEST + 1)
        self._chosen = ~self.is_long[functions]
        self._functions, self._variables = functions[self._chosen], variables[self._chosen]
        # Entry k couples the places `_left[k]` and `_right[k]` among the chosen keys.
        widths = lengths[self._functions]
        self._left = np.arange(widths.size).repeat(widths)
        self._firsts = self._functions.searchsorted(self._functions)
        self._starts = widths.cumsum() - widths
        self._right = np.arange(self._left.size) + (self._firsts - self._starts)[self._left]
        self._owners = self._functions[self._left]
        self.entries = np.zeros(self._left.size)
        self._lay_out_sum()

    def grown(self, keys: Indices) -> "Elements":
        """The same matrices with room for more keys."""
        new = Elements(np.union1d(self.keys, keys), self._count, self._n)
        places = new.keys[new._chosen].searchsorted(self.keys[self._chosen])
        stays = ~new.is_long[self._owners]
        left, right = places[self._left[stays]], places[self._right[stays]]
        new.entries[new._starts[left] + right - new._firsts[left]] = self.entries[stays]
        return new

    def learn(self, step: Vector, changes: Vector, noise: Vector) -> None:
        """Meet each function's secant equation, given its gradient's change at every key.

        The update has rank one where that is safe, and is Powell's symmetric one elsewhere.
        """
        s, left, right = step[self._variables], self._left, self._right
        error = changes[self._chosen] - np.bincount(left, self.entries * s[right], s.size)
        along, length, size = self._sums(error * s), self._sums(s * s), self._sums(error * error)
        is_safe = along**2 > LEAST_COSINE**2 * length * size
        v = np.where(is_safe, error, s) / np.where(is_safe, along, length + TINY)
        v *= size > self._sums(noise[self._chosen] ** 2)
        u = error - 0.5 * along * v
        self.entries = self.entries + u[left] * v[right] + v[left] * u[right]

    def total(self, weights: Vector, diagonal: Vector) -> Matrix:
        """The weighted sum of the matrices, plus a diagonal."""
        values = np.concatenate([diagonal, self.entries * weights[self._owners]])
        return self._pattern.filled(np.bincount(self._slots, values).astype(float, copy=False))

    def rescale(self, of_variables: Vector, of_functions: Vector) -> None:
        stretch = of_variables[self._variables]
        factors = stretch[self._left] * stretch[self._right] * of_functions[self._owners]
        self.entries = self.entries * factors

    def _sums(self, per_place: Vector) -> Vector:
        sums = np.bincount(self._functions, per_place, self._count)
        return sums[self._functions].astype(float, copy=False)

    def _lay_out_sum(self) -> None:
        n, variables = self._n, self._variables
        cells = variables[self._left] * n + variables[self._right]
        cells, self._slots = np.unique(
            np.append(np.arange(n) * (n + 1), cells), return_inverse=True
        )
        rows, columns = np.divmod(cells, n)
        structure = np.ones(cells.size), columns, rows.searchsorted(np.arange(n + 1))
        self._pattern = Pattern(sparse.csr_array(structure, (n, n)))
