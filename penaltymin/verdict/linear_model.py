"""The best step for linearised functions, measured in lengths of the verdict's own choice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector, clip
from ..subproblems.qp import solve_qp
from ..subproblems.quadratic import QuadraticProgram
from ..subproblems.sparse_kkt import SparseKKT

SOFTNESS = 1e-13
TRACE = 1e-10  # the curvature in the level of the planes


class ModelStep(NamedTuple):
    step: Vector
    multipliers: Vector
    weights: Vector  # of the planes


@dataclass
class LinearModel:
    """Minimise the highest plane plus unit |d / lengths|^2 / 2, within rows c + J d and limits.

    Plane k is gradients[k]'d - gaps[k]. `multipliers` estimate those of the rows.
    """

    gradients: Matrix
    gaps: Vector
    c: Vector
    J: Matrix
    floor: Vector
    lower: Vector
    upper: Vector
    multipliers: Vector

    def solve(self, lengths: Vector, unit: float) -> ModelStep:
        is_dense = isinstance(self.J, np.ndarray)
        return (self.by_programme if is_dense else self._by_least_squares)(lengths, unit)

    def by_programme(self, lengths: Vector, unit: float) -> ModelStep:
        """With several planes, one more variable holds their level above the highest at d = 0."""
        slopes, (J, norms) = self.gradients * (lengths / unit), self._scaled_rows(lengths)
        (m, n), top, count = J.shape, self.gaps.argmin(), self.gaps.size * (self.gaps.size > 1)
        extra, curvatures = min(count, 1), np.append(np.ones(n), [TRACE] * min(count, 1))
        blocks = [
            [J, np.zeros((m, extra))],
            [(slopes - slopes[top])[:count], -np.ones((count, extra))],
        ]
        if isinstance(J, np.ndarray):
            B, J = np.diag(curvatures), np.block(blocks) if count else J
        else:
            B, J = sparse.diags_array(curvatures, format="csr"), sparse.block_array(blocks).tocsr()
        centre = SOFTNESS * self.multipliers * norms / unit
        solution = solve_qp(
            QuadraticProgram(
                B=B,
                g=np.append(slopes[top], [1.0] * extra),
                J=J,
                r=np.append(self.c / norms + centre, (self.gaps[top] - self.gaps[:count]) / unit),
                lower=np.append(self.lower / lengths, [-np.inf] * extra),
                upper=np.append(self.upper / lengths, [np.inf] * extra),
                softness=np.full(m + count, SOFTNESS),
                floor=np.append(self.floor, np.zeros(count)),
                cap=np.full(m + count, np.inf),
            )
        )
        multipliers, weights = np.split(solution.multipliers, [m])
        return self._result(solution.step[:n] * lengths, multipliers * unit / norms, weights)

    def _by_least_squares(self, lengths: Vector, unit: float) -> ModelStep:
        """One factorisation where a QP would cost dozens. Limits shorten the lengths instead."""
        n, (J, norms), kkt = lengths.size, self._scaled_rows(lengths), SparseKKT()
        gradient = self.gradients[self.gaps.argmin()] + self.J.T.dot(self.multipliers)
        room = np.where(gradient > 0, -self.lower, self.upper)
        room = np.where(gradient == 0, np.minimum(-self.lower, self.upper), room)
        violation, known = np.maximum(self.c, self.floor), self.multipliers * norms / unit
        give = np.minimum((violation - self.c) / norms, 1e8) ** 2
        kkt.load(sparse.csr_array((n, n)), J)
        solution = np.zeros(n + known.size)
        if kkt.factor(clip(room / lengths, 1e-8, 1.0) ** -2.0, give + SOFTNESS):
            targets = give * known - violation / norms
            solution = kkt.solve(np.append(-gradient * lengths / unit, targets))
        multipliers = (known + solution[n:]) * unit / norms
        return self._result(solution[:n] * lengths, multipliers, np.zeros(0))

    def _scaled_rows(self, lengths: Vector) -> tuple[Matrix, Vector]:
        J, norms = self.J, abs(self.J).dot(lengths)
        norms[norms == 0] = 1.0
        if isinstance(J, np.ndarray):
            return J * lengths / norms[:, None], norms
        entries = J.data * lengths[J.indices] / norms.repeat(np.diff(J.indptr))
        return sparse.csr_array((entries, J.indices, J.indptr), J.shape), norms

    def _result(self, step: Vector, multipliers: Vector, weights: Vector) -> ModelStep:
        if not weights.sum() > 0:
            weights = 1.0 * (np.arange(self.gaps.size) == self.gaps.argmin())
        step = clip(step, self.lower, self.upper)
        return ModelStep(step, np.maximum(multipliers, self.floor), weights / weights.sum())
