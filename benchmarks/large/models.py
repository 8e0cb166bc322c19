"""Sparse problems of any size, written in CasADi so that every solver gets the same derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from benchmarks.harness.problem import Array

INF = np.inf


@dataclass(frozen=True)
class LargeModel:
    """Minimise `objective` over `x`, with `rows` and `x` between their limits."""

    x: Any
    objective: Any
    rows: Any
    start: Array
    bounds: Bounds
    limits: Bounds

    def arguments(self, hessians: bool = True) -> dict[str, Any]:
        """Keywords for `minimize`."""
        x, rows, weights = self.x, self.rows, ca.MX.sym("weights", self.rows.numel())
        value, of_rows = compiled([x], self.objective), {}
        call = {
            "fun": lambda point: value(point).item(),
            "x0": self.start,
            "jac": compiled([x], ca.gradient(self.objective, x)),
            "bounds": self.bounds,
        }
        if hessians:
            call["hess"] = compiled_matrix([x], ca.hessian(self.objective, x)[0])
            of_rows["hess"] = compiled_matrix([x, weights], ca.hessian(ca.dot(weights, rows), x)[0])
        if rows.numel():
            of_rows["jac"] = compiled_matrix([x], ca.jacobian(rows, x))
            limits = self.limits.lb, self.limits.ub
            call["constraints"] = NonlinearConstraint(compiled([x], rows), *limits, **of_rows)
        return call

    def quality(self, x: Array) -> tuple[float, float]:
        """The objective and the worst violation."""
        objective, rows = (compiled([self.x], part)(x) for part in (self.objective, self.rows))
        room = np.concatenate([*self.bounds.residual(x), *self.limits.residual(rows)])
        return objective.item(), -room.min()


class Builder:
    """Collects blocks of variables and rows."""

    def __init__(self, size: int) -> None:
        self.x, self._used = ca.MX.sym("x", size), 0
        self._columns = np.zeros((3, size))  # starts, lower and upper bounds
        self._rows, self._limits = [ca.MX(0, 1)], [np.zeros((2, 0))]

    def variables(
        self, count: int, start: Any = 0.0, low: Any = -INF, high: Any = INF, ends: Any = ()
    ) -> Any:
        """`ends` fixes the first of them, and perhaps the last."""
        span, self._used = slice(self._used, self._used + count), self._used + count
        self._columns[:, span] = [np.broadcast_to(part, count) for part in (start, low, high)]
        self._columns[:, [span.start, span.stop - 1][: len(ends)]] = ends
        return self.x[span]

    def require(self, *blocks: Any, low: float = 0.0, high: float = 0.0) -> None:
        self._rows += blocks
        self._limits += [np.tile([[low], [high]], block.numel()) for block in blocks]

    def integrate(self, step: Any, *states_and_rates: tuple[Any, Any]) -> None:
        """Require the trapezoidal rule."""
        for state, rate in states_and_rates:
            self.require(ca.diff(state) - step / 2 * (rate[1:] + rate[:-1]))

    def minimise(self, objective: Any) -> LargeModel:
        start, low, high = self._columns
        rows, limits = ca.vertcat(*self._rows), Bounds(*np.hstack(self._limits))
        return LargeModel(self.x, objective, rows, start, Bounds(low, high), limits)


def constant(matrix: Any) -> Any:
    return ca.DM(sparse.csc_matrix(matrix))


def grid_laplacian(side: int) -> Any:
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return constant(sparse.kronsum(line, line))


def _stored_entries(inputs: list[Any], output: Any) -> Callable[..., Array]:
    """Evaluates in numpy's own memory, since CasADi's conversions cost more than the functions."""
    memory, run = ca.Function("compiled", inputs, [output]).buffer()

    def entries(*arrays: Array) -> Array:
        held, result = [np.ascontiguousarray(array) for array in arrays], np.zeros(output.nnz())
        for index, array in enumerate(held):
            memory.set_arg(index, memoryview(array))
        if result.size:
            memory.set_res(0, memoryview(result))
            run()
        return result

    return entries


def compiled(inputs: list[Any], vector: Any) -> Callable[..., Array]:
    return _stored_entries(inputs, ca.densify(vector))


def compiled_matrix(inputs: list[Any], matrix: Any) -> Callable[..., Any]:
    entries = _stored_entries(inputs, matrix)
    starts, rows = (np.array(part) for part in matrix.sparsity().get_ccs())
    return lambda *arrays: sparse.csc_array((entries(*arrays), rows, starts), matrix.shape)
