"""Finds the entries of the caller's derivatives that disagree with differences.

Columns are tested in groups, along one random direction, and a group that disagrees is halved.
So one wrong entry among n costs about log n evaluations, and no dense matrix is formed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import EPS, Indices, Mask, Matrix, Vector, clip, largest
from ...problem.functions import Function, key_of
from ...problem.model import Model

STEP = 1e-4  # relative to the variables' sizes
# A suspect entry is measured again over these multiples of the step.
SHORTER, LONGER = 0.13, 70.0
SAFETY = 5.0
# A disagreement below this share of the entry is not reported.
SMALLEST = 1e-5
# A run's own check tests each column alone up to this many, and all at once beyond.
FEW_COLUMNS = 10


@dataclass(frozen=True)
class Mismatch:
    """A wrong entry. `constraint` is an index into `constraints`, or None for the objective."""

    constraint: int | None
    name: str | None
    part: str
    row: int
    column: int
    given: float
    estimated: float

    def __str__(self) -> str:
        owner = "`fun`" if self.constraint is None else f"constraints[{self.constraint}]"
        owner += "" if self.name is None else f" ({self.name!r})"
        return (
            f"The `{self.part}` of {owner} has {self.given:.7g} in row {self.row}, "
            f"column {self.column}, but differences give {self.estimated:.7g}."
        )


def first_wrong_jacobian(model: Model, x: Vector, sizes: Vector) -> Mismatch | None:
    """The cheapest useful check: it stops at the first wrong entry of any `jac`."""
    for index in range(len(model.functions)):
        for comparison in islice(comparisons(model, index, x, sizes), 1):
            for mismatch in comparison.mismatches(singly=model.free.size <= FEW_COLUMNS):
                return mismatch
    return None


def comparisons(model: Model, index: int, x: Vector, sizes: Vector) -> Iterator["Comparison"]:
    """For one of the model's functions: its `jac` with its values, then its `hess` with `jac`."""
    function = model.functions[index]
    if function.jac is None or function.is_linear:
        return
    yield Comparison(model, index, "jac", function.value, function.jacobian, x, sizes)
    if function.hess is not None:
        yield Comparison(model, index, "hess", *_weighted_derivatives(function), x, sizes)


def _weighted_derivatives(function: Function) -> tuple[Callable, Callable]:
    """The gradient and Hessian of a sum of rows, with unequal weights to show misplaced ones."""
    weights = 1 + np.arange(function.size) / function.size
    return (
        lambda x, key: function.jacobian(x, key).T @ weights,
        lambda x, _: function.hessian(x, weights),
    )


class Comparison:
    """Compares the matrix `derivative(x, key)` with differences of the vector `value(x, key)`."""

    def __init__(
        self,
        model: Model,
        index: int,
        part: str,
        value: Callable[[Vector, bytes], Vector],
        derivative: Callable[[Vector, bytes], Matrix],
        x: Vector,
        sizes: Vector,
    ) -> None:
        self.model, self.index, self.part, self.x = model, index, part, x
        self.value, self.derivative = value, derivative
        self.unchecked: list[int] = []  # columns in which no difference could be taken
        self.given = derivative(x, key_of(x))
        self.precision = model.functions[index].precision
        terms = abs(value(x, key_of(x)))
        if not isinstance(self.given, LinearOperator):
            terms = terms + np.nan_to_num(abs(self.given) @ abs(x), posinf=0.0)
        self.rounding = SAFETY * self.precision * terms
        below, above = x - model.lower, model.upper - x
        self.room = np.maximum(below, above)
        lengths = max(STEP, self.precision ** (1 / 3)) * sizes
        self.signs = np.where(above >= below, 1.0, -1.0)
        self.lengths = np.minimum(lengths, self.room / 5)
        self.lengths *= np.random.default_rng(0).uniform(0.5, 1.0, x.size)

    def mismatches(self, singly: bool) -> Iterator[Mismatch]:
        free = self.model.free
        groups = [*free[::-1, None]] if singly else [free]
        while groups:
            columns = groups.pop()
            step, estimated, wrong = self._test(columns)
            if columns.size == 1:
                yield from self._entries(columns.item(), step, estimated, wrong)
            elif wrong.any():
                groups += np.array_split(columns, 2)[::-1]

    def _test(self, columns: Indices) -> tuple[Vector, Vector, Mask]:
        """A step in these columns, the change along it, and the rows that get that wrong."""
        step = np.zeros(self.x.size)
        step[columns] = (self.signs * self.lengths)[columns]
        for way in (step, -step):
            estimated, error = self._slope(way)
            if np.isfinite(estimated).any():
                return way, estimated, self._wrong(way, estimated, error)
        self.unchecked += columns.tolist()
        return step, estimated, np.zeros(estimated.size, bool)

    def _wrong(self, step: Vector, estimated: Vector, error: Vector) -> Mask:
        """An entry is blamed only if neither noise, a kink nor rounded values can explain it."""

        def differs(given: Vector, allowed: Vector) -> Mask:
            allowed = allowed + SMALLEST * abs(estimated)
            return np.isfinite(estimated) & ~(abs(given - estimated) <= allowed)

        given = self._times(self.given, step)
        if not (wrong := differs(given, error)).any():
            return wrong
        shorter = self._slope(SHORTER * step)[0] / SHORTER
        error = error + SAFETY * np.nan_to_num(abs(shorter - estimated))
        # Just beyond a kink at x, a correct derivative agrees with the one-sided difference.
        near = self.x + SHORTER * step
        if (wrong := differs(given, error)).any() and self._is_allowed(near):
            beyond = self._times(self.derivative(near, key_of(near)), step)
            wrong &= differs(beyond, error)
        # Rounding can swallow a short step whole, above all beside a tiny x.
        moving = step != 0
        for length in (LONGER, max(LONGER, STEP / largest(step))) if wrong.any() else ():
            length = min(length, (self.room[moving] / abs(step[moving])).min() / 5)
            longer = self._slope(length * step)[0] / length
            wrong &= ~(abs(given - longer) < abs(given - estimated) / 4)
        return wrong

    def _slope(self, step: Vector) -> tuple[Vector, Vector]:
        """The derivative along a step by a one-sided formula of second order, and its error."""
        centre, changes = self.value(self.x, key_of(self.x)), []
        for multiple in (1, 2, 4):
            x = self.x + multiple * step
            if not self._is_allowed(x):
                return np.full(centre.size, np.nan), self.rounding
            changes.append((self.value(x, key_of(x)) - centre) / multiple)
        fine, coarse = 2 * changes[0] - changes[1], 2 * changes[1] - changes[2]
        error = SAFETY * abs(fine - coarse) + 4 * self.rounding + 16 * EPS * abs(changes[2])
        return np.where(np.isfinite(error), fine, np.nan), error

    def _is_allowed(self, x: Vector) -> bool:
        is_inside = (clip(x, self.model.lower, self.model.upper) == x).all()
        return bool(is_inside) and not self.model.breached(x, key_of(x))

    @staticmethod
    def _times(matrix: Matrix, step: Vector) -> Vector:
        """The product, unspoilt by NaN in the columns that the step leaves out."""
        if isinstance(matrix, LinearOperator):
            return matrix @ step
        columns = step.nonzero()[0]
        return matrix[:, columns] @ step[columns]

    def _entries(
        self, column: int, step: Vector, estimated: Vector, wrong: Mask
    ) -> Iterator[Mismatch]:
        given = self._times(self.given, step)
        constraint = self.index - 1 if self.index else None
        name = None if constraint is None else self.model.constraints[constraint].name
        for row in wrong.nonzero()[0].tolist():
            entry, found = float(given[row] / step[column]), float(estimated[row] / step[column])
            yield Mismatch(constraint, name, self.part, row, column, entry + 0.0, found + 0.0)
