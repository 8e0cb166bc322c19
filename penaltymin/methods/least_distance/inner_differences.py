"""A gradient by differences that never leave a polyhedron, even at a vertex or on an equality."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space

from ...arrays import Matrix, Vector, clip, highest
from ...problem.derivatives.differences import Differences
from ...problem.functions import key_of
from ...problem.model import Constraint, Model
from ...problem.problem import Point, Problem
from ...steps.polyhedron import Polyhedron
from ...subproblems.lp import LinearProgram, solve_lp
from ...subproblems.qp import solve_qp
from ...subproblems.quadratic import QuadraticProgram

# Steps shrink by these factors until the set is wider than they are.
SHRINKS = (1.0, 1e-2, 1e-4)
PARALLEL = 1e-13


class ConfinedModel(Model):
    """A model with only linear constraints, whose objective is never called outside them."""

    def __init__(self, model: Model, x0: Vector, polyhedron: Polyhedron) -> None:
        lower, upper = model.lower, model.upper
        super().__init__(model.objective, model.constraints, x0, lower, upper, model.has_bounds)
        self.polyhedron, self.has_kept = polyhedron, True

    def breached(self, x: Vector, key: bytes) -> Constraint | None:
        excess = self.polyhedron.excess(x)
        if highest(excess) <= 1:
            return super().breached(x, key)  # keep_feasible forgives no rounding
        return self.constraints[self.owner[excess.argmax()]]


class ConfinedProblem(Problem):
    """A point asked for off the equalities is moved onto them, so that probes find f defined."""

    model: ConfinedModel

    def at(self, x: Vector) -> Point:
        point, polyhedron, count = Point(self, x), self.model.polyhedron, self.n_eq
        if point.defined or not count:
            return point
        A, rows = polyhedron.A[:count], self.scales.rows[:count]
        miss = (A @ point.user_x - polyhedron.b[:count]) / rows
        is_inside = (self.lower < x) & (x < self.upper)
        J = A[:, self.model.free] * (self.scales.variables * is_inside) / rows[:, None]
        return Point(self, clip(x - np.linalg.lstsq(J, miss)[0], self.lower, self.upper))


@dataclass(frozen=True, eq=False)
class InnerDifferences(Differences):
    """The slope across an equality cannot be measured from inside, and is left at zero."""

    def of_functions(
        self, model: Model, functions: Any, x: Vector, key: bytes, sizes: Vector, *rest: Any
    ) -> list[Matrix]:
        assert isinstance(model, ConfinedModel)
        objective, free, scheme = model.objective, model.free, self.scheme_of(model.objective)
        if scheme == "complex" or not model.source.size or not free.size:
            return super().of_functions(model, functions, x, key, sizes, *rest)
        steps, basis, inward, blend = _stencil(model, x, self.steps(objective, sizes, x)[free])
        centre = objective.value(x, key).item()

        def rise(direction: Vector) -> float:
            moved = x.copy()
            moved[free] += direction * steps
            moved = clip(moved, model.lower, model.upper)
            if model.breached(moved, moved_key := key_of(moved)):
                return np.nan
            return objective.value(moved, moved_key).item() - centre

        def slope(direction: Vector) -> float:
            length = float(np.linalg.norm(direction))
            unit = direction / length
            return length * (
                rise(unit) if scheme == "forward" else 2 * rise(unit) - rise(2 * unit) / 2
            )

        slopes = np.array([slope(z + b * inward) for z, b in zip(basis.T, blend, strict=True)])
        if blend.any():
            slopes -= blend * slope(inward)
        gradient = np.full((1, x.size), np.nan)
        gradient[0, free] = basis @ slopes / steps
        return [gradient]


def _stencil(
    model: ConfinedModel, x: Vector, steps: Vector
) -> tuple[Vector, Matrix, Vector, Vector]:
    """Steps, a basis of the set's directions, a way inward, and how much of it each one needs."""
    polyhedron, free = model.polyhedron, model.free
    unit = np.eye(free.size)
    normals = np.concatenate([polyhedron.A[:, free], -unit, unit]) * steps
    room = np.concatenate(
        [polyhedron.b - polyhedron.A @ x, (x - model.lower)[free], (model.upper - x)[free]]
    )
    is_equality = np.append(polyhedron.floor < 0, np.zeros(2 * free.size, bool))
    norms = np.linalg.norm(normals, axis=1)
    rows = norms > 0
    normals, room, is_equality = (
        normals[rows] / norms[rows, None],
        room[rows] / norms[rows],
        is_equality[rows],
    )
    for shrink in SHRINKS:
        is_near = (room < 2 * shrink) & ~is_equality
        near, equalities = normals[is_near], normals[is_equality]
        is_pinched = _pinched(near, equalities)
        if not highest(room[is_near][is_pinched]) > 1e-5:
            break
    fixed = np.concatenate([equalities, near[is_pinched]])
    basis = null_space(fixed, rcond=1e-10) if fixed.size else unit
    outward = near[~is_pinched] @ basis
    is_flipped = outward.max(0, initial=0.0) > (-outward).max(0, initial=0.0)
    signs = np.where(is_flipped, -1.0, 1.0)
    blend = (outward * signs).max(0, initial=0.0)
    blend[blend < PARALLEL] = 0.0
    inward = basis @ _inward(outward) if blend.any() else np.zeros(free.size)
    return shrink * steps, basis * signs, inward, 1.01 * blend


def _pinched(near: Matrix, equalities: Matrix) -> Any:
    """The rows that no feasible direction leaves, because others press from the far side."""
    (count, n), fixed = near.shape, len(equalities)
    if not count:
        return np.zeros(0, bool)
    solution = solve_lp(
        LinearProgram(
            g=np.append(np.zeros(n), -np.ones(count)),
            J=np.block([[near, np.eye(count)], [equalities, np.zeros((fixed, count))]]),
            r=np.zeros(count + fixed),
            lower=np.append(np.full(n, -1e6), np.zeros(count)),
            upper=np.append(np.full(n, 1e6), np.ones(count)),
            floor=np.append(np.zeros(count), np.full(fixed, -np.inf)),
            cap=np.full(count + fixed, np.inf),
        )
    )
    return np.zeros(count, bool) if solution is None else solution.step[n:] < 1e-3


def _inward(normals: Matrix) -> Vector:
    """The shortest direction that leaves every row at a unit rate."""
    count, n = normals.shape
    far, zero = np.full(n, np.inf), np.zeros(count)
    qp = QuadraticProgram(
        np.eye(n), np.zeros(n), normals, zero + 1, -far, far, zero + 1e-12, zero, zero + np.inf
    )
    return solve_qp(qp).step
