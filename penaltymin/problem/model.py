"""The caller's problem in the caller's units, with its constraints split into one-sided rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Indices, Mask, Matrix, Vector
from ..validation import positive_array
from .functions import Function, share_memory

NO_VALUES = np.zeros(0)
Rows = tuple[Indices, float, Vector]  # their sources, sign and limits


@dataclass(frozen=True)
class Constraint:
    """One entry of `constraints`: lower <= function(x) <= upper."""

    function: Function
    lower: Vector
    upper: Vector
    keep_feasible: Mask
    name: str | None = None

    def broken_rows(self, x: Vector, key: bytes) -> Mask:
        """The `keep_feasible` inequalities that x violates."""
        value = self.function.value(x, key)
        inside = (self.lower <= value) & (value <= self.upper)
        return self.keep_feasible & (self.lower < self.upper) & ~inside

    def is_breached(self, x: Vector, key: bytes) -> bool:
        return bool(np.count_nonzero(self.keep_feasible) and self.broken_rows(x, key).any())


class Model:
    """Minimise the objective subject to rows sign * (values[source] - limit), = 0 or <= 0.

    `values` is every constraint's output, end to end. The first `n_eq` rows are equalities.
    Rows are in the order of SLSQP's multipliers.
    """

    def __init__(
        self,
        objective: Function,
        constraints: list[Constraint],
        x0: Vector,
        lower: Vector,
        upper: Vector,
        has_bounds: bool,
    ) -> None:
        self.objective, self.constraints = objective, constraints
        self.functions = [objective, *(constraint.function for constraint in constraints)]
        share_memory(self.functions)
        self.x0, self.lower, self.upper, self.has_bounds = x0, lower, upper, has_bounds
        self.free: Indices = (lower < upper).nonzero()[0]
        self.has_fixed = self.free.size < x0.size
        self.is_bounded = bool(np.count_nonzero(np.isfinite(lower) | np.isfinite(upper)))
        self.spans: list[slice] = []
        self.value_count = 0
        for constraint in constraints:
            self.spans.append(slice(self.value_count, self.value_count + constraint.lower.size))
            self.value_count += constraint.lower.size
        self._lay_out_rows()
        self._guards = [c for c in constraints if np.count_nonzero(c.keep_feasible)]
        self.has_kept = bool(self._guards)

    def _lay_out_rows(self) -> None:
        equalities: list[Rows] = []
        inequalities: list[Rows] = []
        of_mixed: list[Rows] = []
        for constraint, span in zip(self.constraints, self.spans, strict=True):
            lower, upper = constraint.lower, constraint.upper
            ranged = lower < upper
            equal = (~ranged).nonzero()[0]
            if equal.size:
                equalities.append((equal + span.start, 1.0, lower[equal]))
            for sign, limits in ((-1.0, lower), (1.0, upper)) if equal.size < lower.size else ():
                if (rows := (ranged & np.isfinite(limits)).nonzero()[0]).size:
                    group = of_mixed if equal.size else inequalities
                    group.append((rows + span.start, sign, limits[rows]))
        groups = equalities + inequalities + of_mixed or [(np.zeros(0, np.intp), 1.0, NO_VALUES)]
        sources, signs, row_limits = zip(*groups, strict=True)
        self.source: Indices = np.concatenate(sources)
        self.sign: Vector = np.array(signs).repeat([rows.size for rows in sources])
        self.limit: Vector = np.concatenate(row_limits)
        self.n_eq = sum(rows.size for rows, _, _ in equalities)

    def per_row(self, per_constraint: list) -> np.ndarray:
        """One entry for each constraint object, repeated for each of its rows."""
        return np.array(per_constraint)[self.owner]

    @cached_property
    def owner(self) -> Indices:
        """For each row, the index of its constraint object."""
        return np.array([span.stop for span in self.spans]).searchsorted(self.source, "right")

    @cached_property
    def fixed_magnitudes(self) -> Vector:
        """|x| for the fixed variables, and zero for the others."""
        return abs(self.x0) * (self.lower == self.upper)

    @cached_property
    def kept(self) -> Mask:
        """The inequality rows that no evaluation may violate."""
        if not self._guards:
            return np.zeros(self.source.size, bool)
        kept = np.concatenate([c.keep_feasible for c in self.constraints])[self.source]
        kept[: self.n_eq] = False
        return kept

    def values(self, x: Vector, key: bytes) -> Vector:
        parts = [constraint.function.value(x, key) for constraint in self.constraints]
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [NO_VALUES])

    def breached(self, x: Vector, key: bytes) -> Constraint | None:
        """The first `keep_feasible` constraint that forbids calling other functions at x."""
        for guard in self._guards:
            if guard.broken_rows(x, key).any():
                return guard
        return None

    def forget_differences(self) -> None:
        """Have differences taken again, because their steps were too short."""
        for function in self.functions:
            if function.jac is None:
                function.jacobians.clear()

    def gather(self, per_row: Vector) -> Vector:
        """Weights on the rows, as the equivalent weights on the constraints' values."""
        return np.bincount(self.source, self.sign * per_row, self.value_count).astype(float)

    def split(self, values: Vector) -> list[Vector]:
        """One array for each constraint object."""
        return [values[span].copy() for span in self.spans]

    def embedded(self, square: Matrix) -> Matrix:
        """An array over the free variables, as a sparse matrix over them all."""
        found, free = sparse.coo_array(square), self.free
        shape = (self.x0.size,) * 2
        return sparse.csr_array((found.data, (free[found.row], free[found.col])), shape)

    def option_per_variable(self, name: str, given: Any) -> Vector | None:
        """A positive option, one number or one for each variable."""
        return None if given is None else positive_array(name, given, self.x0.size)

    def option_per_row(self, name: str, given: Any) -> Vector | None:
        """A positive option, with an entry for each constraint object or value, over the rows."""
        if given is None:
            return None
        entries = list(given) if np.iterable(given) else [given] * len(self.constraints)
        if len(entries) != len(self.constraints):
            return positive_array(name, given, self.value_count)[self.source]
        pairs = zip(entries, self.constraints, strict=True)
        values = [positive_array(name, entry, c.lower.size) for entry, c in pairs]
        return np.concatenate([NO_VALUES, *values])[self.source]

    def describe(self, row: int) -> str:
        """A row as the caller knows it, such as `constraints[1][3]`."""
        index = self.owner[row]
        constraint = self.constraints[index]
        label = constraint.function.label if constraint.name is None else repr(constraint.name)
        entry = self.source[row] - self.spans[index].start
        return label if constraint.lower.size == 1 else f"{label}[{entry}]"
