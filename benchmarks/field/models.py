"""A model's functions with exact sparse derivatives, and the check of an answer to it."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.harness.problem import Array
from benchmarks.harness.scoring import Quality
from benchmarks.large.models import compiled, compiled_matrix, constant

LARGEST_TERMS = 1e8  # a row with larger terms is allowed no larger a violation


@dataclass(frozen=True)
class Symbolic:
    """What a file says: minimise `objective` over `x`, with `rows` and `x` between their limits."""

    x: Any
    objective: Any
    rows: Any
    start: Array
    bounds: tuple[Array, Array]
    limits: tuple[Array, Array]


class FieldModel:
    """Its first `straight` rows are `matrix @ x + offset`, and the others are `curved(x)`."""

    def __init__(self, given: Symbolic) -> None:
        x, rows, count = given.x, ca.densify(given.rows), given.rows.numel()
        is_curved = np.array(ca.which_depends(rows, x, 2, True) if count else [], bool)
        order, self.straight = np.argsort(is_curved, kind="stable"), count - int(is_curved.sum())
        self.start, self.bounds = np.clip(given.start, *given.bounds), given.bounds
        self.limits = tuple(side[order] for side in given.limits)
        linear, curved = ca.vertsplit(ca.vec(rows[order.tolist(), :]), [0, self.straight, count])
        offset, matrix = ca.Function("linear", [x], [linear, ca.jacobian(linear, x)])(0)
        self.matrix, self.offset = sparse.csr_array(matrix.sparse()), offset.full().ravel()
        weights = ca.SX.sym("weights", curved.numel())
        self.objective = ca.Function("objective", [x], [given.objective])
        self.gradient = ca.Function("gradient", [x], [ca.gradient(given.objective, x)])
        self.hessian = ca.Function("hessian", [x], [ca.hessian(given.objective, x)[0]])
        self.curved = ca.Function("curved", [x], [curved])
        self.jacobian = ca.Function("jacobian", [x], [ca.jacobian(curved, x)])
        of_rows = ca.hessian(ca.dot(weights, curved), x)[0]
        self.row_hessian = ca.Function("row_hessian", [x, weights], [of_rows])

    def arguments(self, hessians: bool) -> dict[str, Any]:
        """Keywords for `minimize`."""
        (low, high), k, constraints = self.limits, self.straight, []
        if k:
            sides = low[:k] - self.offset, high[:k] - self.offset
            constraints.append(LinearConstraint(self.matrix, *sides))
        if k < low.size:
            given = {"jac": _matrix(self.jacobian)}
            given |= {"hess": _matrix(self.row_hessian)} if hessians else {}
            constraints.append(
                NonlinearConstraint(_vector(self.curved), low[k:], high[k:], **given)
            )
        value = _vector(self.objective)
        return {
            "fun": lambda x: value(x)[0],
            "x0": self.start.copy(),
            "jac": _vector(self.gradient),
            "hess": _matrix(self.hessian) if hessians else None,
            "bounds": Bounds(*self.bounds),
            "constraints": constraints,
        }

    def for_ipopt(self, hessians: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The problem for `nlpsol`, and the options that give it these same derivatives."""
        x, none = ca.MX.sym("x", self.start.size), ca.MX.sym("parameters", 0)
        f, matrix = self.objective(x), constant(self.matrix)
        rows = ca.vertcat(matrix @ x + self.offset, self.curved(x))
        jacobian = ca.vertcat(matrix, self.jacobian(x))
        options = {
            "grad_f": ca.Function("nlp_grad_f", [x, none], [f, ca.densify(self.gradient(x))]),
            "jac_g": ca.Function("nlp_jac_g", [x, none], [rows, jacobian]),
        }
        if hessians:
            share, weights = ca.MX.sym("share"), ca.MX.sym("weights", rows.numel())
            of_rows = self.row_hessian(x, ca.vec(weights[self.straight :, :]))
            upper = ca.triu(share * self.hessian(x) + of_rows)
            options["hess_lag"] = ca.Function("nlp_hess_l", [x, none, share, weights], [upper])
        return {"x": x, "f": f, "g": rows}, options

    def quality(self, x: Array, multipliers: Array) -> Quality:
        """The violation is relative to its row's terms, and the KKT error to the gradient.

        The bounds' multipliers are whatever the rows' leave of the gradient. Wrong multipliers
        can only make the error larger.
        """
        f, gradient = float(self.objective(x)), self.gradient(x).full().ravel()
        values = np.concatenate([self.matrix @ x + self.offset, self.curved(x).full().ravel(), x])
        if not (np.isfinite(f) and np.isfinite(values).all()):
            return Quality(np.inf, np.inf, np.inf)
        jacobian = sparse.vstack([self.matrix, self.jacobian(x).sparse()], "csr")
        low, high = map(np.concatenate, zip(self.limits, self.bounds, strict=True))
        below, above = values - low, high - values
        terms = np.nan_to_num(np.concatenate([abs(jacobian) @ abs(x), abs(x)]), posinf=1)
        violation = np.max(-np.minimum(below, above) / terms.clip(1, LARGEST_TERMS), initial=0.0)
        forces = np.concatenate([multipliers, -(gradient + jacobian.T @ multipliers)])
        errors = abs(forces) * np.where(forces > 0, above, below).clip(0, 1)
        kkt = np.nan_to_num(errors.max() / max(1.0, abs(gradient).max()), nan=np.inf)
        return Quality(f, float(violation), float(kkt))


def _vector(function: Any) -> Any:
    inputs = function.mx_in()
    return compiled(inputs, function(*inputs))


def _matrix(function: Any) -> Any:
    inputs = function.mx_in()
    return compiled_matrix(inputs, function(*inputs))
