"""A model's bounds and linear constraints as one set, in the caller's units."""

import copy

import numpy as np

from ..arrays import EPS, TINY, Vector, clip, dense, highest, largest
from ..problem.functions import key_of
from ..problem.model import Model
from ..problem.scaling.scales import ManualScales, provisional_scales
from ..subproblems.lp import LinearProgram, solve_lp
from ..subproblems.qp import solve_qp
from ..subproblems.quadratic import QuadraticProgram

# A row holds to rounding if it misses by no more than this share of its terms.
ROUNDING = 1e3 * EPS
REFINEMENTS = 3
# An entry projected below this share of its scale, or of the move, is made zero if it can be.
RESIDUE = 1e-3
# Where the objective is undefined on the boundary, starts this far inside are tried.
MARGINS = (0.1, 1e-2, 1e-4, 1e-7)


def is_usable(model: Model, x: Vector) -> bool:
    """Whether the objective may be called at x, and is finite there."""
    key = key_of(x)
    return not model.breached(x, key) and bool(np.isfinite(model.objective.value(x, key)).all())


class Polyhedron:
    """The points within the bounds where Ax - b is 0 on the equalities and at most 0 elsewhere."""

    def __init__(self, model: Model) -> None:
        x, key = model.x0, key_of(model.x0)
        functions = [constraint.function for constraint in model.constraints]
        linear = [function for function in functions if function.is_linear]
        blocks = [dense(function.jacobian(x, key)) for function in linear]
        offsets = [function.value(np.zeros(x.size), b"") for function in linear]
        flags = np.array([function.is_linear for function in functions], bool)
        places = flags.repeat([function.size for function in functions]).cumsum() - 1
        rows = model.per_row([*flags]).nonzero()[0]
        source, sign = places[model.source[rows]], model.sign[rows]
        self.A = np.concatenate([np.zeros((0, x.size)), *blocks])[source] * sign[:, None]
        self.b = (model.limit[rows] - np.concatenate([[], *offsets])[source]) * sign
        self.floor = np.where(rows < model.n_eq, -np.inf, 0.0)
        self.lower, self.upper, self.free = model.lower, model.upper, model.free
        self.units = np.ones(x.size)
        self.units[model.free] = provisional_scales(model, ManualScales()).variables

    def excess(self, x: Vector) -> Vector:
        """Each row's violation, as a multiple of what rounding explains."""
        terms = abs(self.A) @ np.maximum(abs(x), self.units) + abs(self.b)
        return abs(np.maximum(self.A @ x - self.b, self.floor)) / (ROUNDING * terms + TINY)

    def contains(self, x: Vector) -> bool:
        return highest(self.excess(x)) <= 1

    def entry(self, model: Model) -> Vector | None:
        """The nearest point to x0, or one further in if the objective is undefined there."""
        nearest = self.nearest(model.x0)
        if nearest is None or self.contains(model.x0) or is_usable(model, nearest):
            return nearest
        inner = (self._shrunk(margin).nearest(nearest) for margin in MARGINS)
        return next((x for x in inner if x is not None and is_usable(model, x)), nearest)

    def nearest(self, x: Vector) -> Vector | None:
        """The nearest point of the set by QP, or failing that any by LP; None if there is none."""
        for solve in (solve_qp, lambda qp: solve_lp(LinearProgram.of(qp))):
            found = clip(x, self.lower, self.upper)
            for _ in range(REFINEMENTS):
                if highest(self.excess(found)) <= 1e-2 or not self.free.size:
                    break
                if (solution := solve(self._projection(found))) is None:
                    break
                found[self.free] += solution.step * self.units[self.free]
                found = clip(found, self.lower, self.upper)
            if self.contains(found):
                return self._without_residue(found, x)
        return None

    def _without_residue(self, found: Vector, origin: Vector) -> Vector:
        """An entry that is small by accident would be taken for that variable's scale."""
        residue = RESIDUE * self.units * max(largest((found - origin) / self.units), 1.0)
        is_residue = (abs(found) < residue) & (found != origin) & (found != 0)
        is_residue &= (self.lower <= 0) & (self.upper >= 0)
        if not is_residue.any():
            return found
        pinned = copy.copy(self)
        pinned.lower, pinned.upper = np.where(is_residue, 0.0, (self.lower, self.upper))
        cleaned = pinned.nearest(origin)
        return found if cleaned is None else cleaned

    def _shrunk(self, margin: float) -> "Polyhedron":
        inner, steps = copy.copy(self), margin * np.minimum(self.units, self.upper - self.lower)
        inner.lower, inner.upper = self.lower + steps, self.upper - steps
        inner.b = self.b - (self.floor == 0) * (abs(self.A) * steps).max(1)
        return inner

    def _projection(self, x: Vector) -> QuadraticProgram:
        free = self.free
        J = (self.A * self.units)[:, free]
        norms = abs(J).max(1)
        norms[norms == 0] = 1.0
        return QuadraticProgram(
            B=np.eye(free.size),
            g=np.zeros(free.size),
            J=J / norms[:, None],
            r=(self.A @ x - self.b) / norms,
            lower=((self.lower - x) / self.units)[free],
            upper=((self.upper - x) / self.units)[free],
            softness=np.full(norms.size, 1e-13),
            floor=self.floor,
            cap=np.full(norms.size, np.inf),
        )
