"""A quadratic model about a point, and the solution that it predicts."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...arrays import TINY, Mask, Matrix, Vector, largest
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.derivatives.pattern_search import find_colouring, recovered
from ...problem.problem import Point
from ...subproblems.qp import solve_qp
from ...subproblems.quadratic import QuadraticProgram
from .nearby_limits import Limits
from .scaled_form import visit
from .tangent_space import DenseCurvature, DenseFace, SparseCurvature, SparseFace, face_of

# What rounding leaves undecided in a singular value, with exact and with differenced gradients.
RESOLUTION, DIFFERENCED_RESOLUTION = 1e-10, 1e-7
# And in an eigenvalue, relative to the Hessian's terms: exact, and from differences of gradients.
CURVATURE_RESOLUTION, GRADIENT_DIFFERENCES = 1e-11, 1e-7
CORRECTIONS, RELEASES = 10, 100
ROUNDING = 1e-12
# A matrix that misses a product by more than this share has lost entries to its pattern.
PATTERN_MISMATCH = 1e-5

Guess = tuple[Mask, Vector]  # the limits that hold, and their multipliers


class Local:
    """The values r and gradients A of the limits at a point, and the Lagrangian's Hessian H."""

    def __init__(self, point: Point, limits: Limits, guess: Guess | None = None) -> None:
        self.point, self.limits = point, limits
        self.A, self.r = limits.gradients(point), limits.values(point)
        is_differenced = any(f.jac is None for f in point.problem.model.functions[1:])
        self.resolution = DIFFERENCED_RESOLUTION if is_differenced else RESOLUTION
        self._faces: dict[bytes, DenseFace | SparseFace] = {}
        self._curvatures: dict[bytes, DenseCurvature | SparseCurvature] = {}
        # The limits that resist the gradient, and the multipliers that fit it best.
        self.held, known = guess or self._with_right_signs(*self._resisting())
        self.fitted = self._fit(self.held, known)
        self.residual = point.g + self.A.T @ self.fitted

    def face(self, held: Mask) -> DenseFace | SparseFace:
        if (key := held.tobytes()) not in self._faces:
            self._faces[key] = face_of(self.A[held], self.resolution)
        return self._faces[key]

    def curvature(self, held: Mask) -> DenseCurvature | SparseCurvature:
        if (key := held.tobytes()) not in self._curvatures:
            self._curvatures[key] = self.face(held).curved(self.H)
        return self._curvatures[key]

    def spread(self, held: Mask, values: Vector) -> Vector:
        whole = np.zeros(self.limits.size)
        whole[held] = values
        return whole

    @cached_property
    def H(self) -> Matrix:
        point, multipliers = self.point, self.limits.per_row(self.fitted)
        H = _explicit(complete_hessian(point, multipliers))
        if not any(f.jac is None and f.hess is None for f in point.problem.model.functions):
            return H
        # From values alone the steps are long, so their first-order error is extrapolated away.
        coarse = visit(point.problem, point.x, 2 * largest(point.sizes))
        return 2 * H - _explicit(complete_hessian(coarse, multipliers))

    @cached_property
    def stiffness(self) -> float:
        return largest(self.H.data if sparse.issparse(self.H) else self.H)

    @cached_property
    def curvature_noise(self) -> float:
        """What rounding alone may do to an eigenvalue of H."""
        point, problem = self.point, self.point.problem
        terms = 1 + self.stiffness + largest(self.fitted)
        missing = [f for f in problem.model.functions if f.hess is None and not f.is_linear]
        noise = terms * (GRADIENT_DIFFERENCES if missing else CURVATURE_RESOLUTION)
        if precisions := [f.precision for f in missing if f.jac is None]:
            squared_step = max(problem.differences.noise, min(precisions)) ** 0.5
            noise += 8 * point.noise(self.limits.per_row(self.fitted)) / squared_step
        return noise

    def newton(self, held: Mask, shift: float) -> "Estimate":
        # Solving for the change in the multipliers keeps the solve's error small beside the step.
        known = np.where(held, self.fitted, 0.0)
        gradient = self.point.g + self.A.T @ known
        step, change = self.curvature(held).newton(gradient, self.r[held], shift)
        return Estimate(self, held, step, known + self.spread(held, change))

    def _fit(self, held: Mask, known: Vector) -> Vector:
        """Correcting known multipliers keeps their signs where dependent limits leave them open."""
        known = np.where(held, known, 0.0)
        return known + self.spread(
            held, self.face(held).multipliers(self.point.g + self.A.T @ known)
        )

    def _with_right_signs(self, held: Mask, known: Vector) -> Guess:
        """Move towards the best fit, releasing each limit whose multiplier reaches zero."""
        unequal = ~self.limits.is_equality
        known = np.where(unequal, np.maximum(known, 0.0), known)
        for _ in range(RELEASES):
            fitted = self._fit(held, known)
            if not (negative := unequal & (fitted < -ROUNDING)).any():
                break
            shares = np.where(negative, known / (known - fitted), np.inf)
            self._faces.clear()
            held, known = held & (shares > shares.min()), known + shares.min() * (fitted - known)
        return held, known

    def _resisting(self) -> Guess:
        """The limits with a multiplier when the gradient is projected on the feasible set."""
        g, equal = self.point.g, self.limits.is_equality
        r = np.where(equal, 0.0, np.minimum(self.r, 0.0))
        if equal.all():
            return equal, np.zeros(r.size)
        if sparse.issparse(self.A):
            return self._resisting_sparsely(r)
        unlimited = np.full(g.size, np.inf)
        qp = QuadraticProgram(
            *(np.eye(g.size), g, self.A, r, -unlimited, unlimited),
            softness=np.full(r.size, ROUNDING),
            floor=np.where(equal, -np.inf, 0.0),
            cap=np.full(r.size, np.inf),
        )
        multipliers = solve_qp(qp).multipliers
        return equal | (multipliers > ROUNDING * largest(g) + TINY), multipliers

    def _resisting_sparsely(self, r: Vector) -> Guess:
        """The same projection, by correcting a guess that every limit resists."""
        held, g = np.ones(r.size, bool), self.point.g
        for _ in range(4 * CORRECTIONS):
            face = face_of(self.A[held], self.resolution)
            across = face.correction(r[held])
            multipliers = self.spread(held, face.multipliers(g + across))
            slack = self.A @ (g + self.A.T @ multipliers) - r
            wrong = ~self.limits.is_equality & (np.where(held, multipliers, slack) < -ROUNDING)
            if not wrong.any():
                break
            held = held ^ wrong
        return held, multipliers


class Estimate:
    """Where Newton's method puts the solution when the `held` limits are equalities."""

    def __init__(self, local: Local, held: Mask, step: Vector, multipliers: Vector) -> None:
        self.local, self.held, self.step, self.multipliers = local, held, step, multipliers
        # Strict complementarity asks this to be positive: a multiplier, or else a slack.
        self.strength = np.where(held, multipliers, -(local.r + local.A @ step))
        self.wrong = ~local.limits.is_equality & (self.strength < -ROUNDING)


def _explicit(H: Matrix) -> Matrix:
    """A matrix in place of an operator: by its pattern, or else at a product for each column."""
    if not isinstance(H, LinearOperator):
        return H
    n = H.shape[0]
    if (colouring := find_colouring(H, np.ones(n))) is not None:
        matrix, probe = recovered(H, colouring, np.ones(n)), np.random.default_rng(1).normal(size=n)
        product = H @ probe
        if largest(matrix @ probe - product) <= PATTERN_MISMATCH * largest(product):
            return matrix
    entries, indices, unit = [], [], np.zeros(n)
    for column in range(n):
        unit[column - 1], unit[column] = 0.0, 1.0
        product = H @ unit
        indices.append(product.nonzero()[0])
        entries.append(product[indices[-1]])
    starts = np.cumsum([0, *map(len, indices)])
    matrix = sparse.csr_array((np.concatenate(entries), np.concatenate(indices), starts), (n, n))
    return sparse.csr_array((matrix + matrix.T) / 2)
