"""300 constrained CUTEst problems of up to 100 variables, from S2MPJ in `optiprofiler`.

S2MPJ's own evaluator builds sparse matrices for each group and costs milliseconds a call.
This one reads the same problem data into dense arrays.

`minima.json` lists the problems, each with the local minima that solver runs have confirmed.
"""

import contextlib
import io
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.problem import Array, Model

MINIMA = json.loads(Path(__file__).with_name("minima.json").read_text())
NAMES = list(MINIMA)
SIF_INFINITY = 1e20


def load(name: str) -> Model:
    native = _native_problem(name)
    terms = _Groups(native, getattr(native, "objgrps", ()))
    rows = _Groups(native, native.congrps)
    quadratic = native.H.toarray() if hasattr(native, "H") else np.zeros((native.n, native.n))
    return Model(
        name=name,
        x0=np.asarray(native.x0, float).ravel(),
        lower=_limits(native.xlower),
        upper=_limits(native.xupper),
        row_lower=_limits(native.clower),
        row_upper=_limits(native.cupper),
        objective=lambda x: float(terms.values(x).sum() + 0.5 * x @ quadratic @ x),
        gradient=lambda x: terms.jacobian(x).sum(axis=0) + quadratic @ x,
        hessian=lambda x: terms.hessian(x, np.ones(len(terms.scale))) + quadratic,
        rows=rows.values,
        jacobian=rows.jacobian,
        row_hessian=rows.hessian,
        linear=rows.linear,
        matrix=(rows.matrix / rows.scale[:, None])[rows.linear],
        offset=(-rows.constant / rows.scale)[rows.linear],
        minima=tuple(MINIMA[name]),
    )


def _native_problem(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import _import_native_problem

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        native = getattr(_import_native_problem(name), name)()
        native.getglobs()
    return native


def _limits(values: Any) -> Array:
    limits = np.asarray(values, float).ravel()
    return np.where(np.abs(limits) >= SIF_INFINITY, np.copysign(np.inf, limits), limits)


def _entry(values: Any, index: int, default: Any) -> Any:
    """S2MPJ leaves out, or fills with None, the entries that have their default."""
    if values is None or index >= len(values) or values[index] is None:
        return default
    return values[index]


def _scalar(value: Any) -> float:
    return float(np.asarray(value).reshape(-1)[0])


class _Groups:
    """A vector of SIF groups: outer(matrix @ x - constant + weights @ elements(x)) / scale."""

    def __init__(self, native: Any, groups: Sequence[int]) -> None:
        self.native, self.groups = native, [int(group) for group in groups]
        self.matrix = self._read_matrix()
        self.constant = np.array([_scalar(value) for value in self._read("gconst", 0.0)])
        scale = np.array([_scalar(value) for value in self._read("gscale", 1.0)])
        self.scale = np.where(np.abs(scale) > 1e-15, scale, 1.0)
        self.outer = [
            (row, getattr(native, kind), self.groups[row])
            for row, kind in enumerate(self._read("grftype", "TRIVIAL"))
            if kind != "TRIVIAL"
        ]
        self.elements, self.weights = self._read_elements()
        self.linear = ~np.any(self.weights != 0, axis=1)
        self.linear[[row for row, _, _ in self.outer]] = False

    def _read(self, field: str, default: Any) -> list[Any]:
        values = getattr(self.native, field, None)
        return [_entry(values, group, default) for group in self.groups]

    def _read_matrix(self) -> Array:
        matrix = np.zeros((len(self.groups), self.native.n))
        stored = self.native.A.toarray() if hasattr(self.native, "A") else np.zeros((0, 0))
        for row, group in enumerate(self.groups):
            if group < len(stored):
                matrix[row, : stored.shape[1]] = stored[group]
        return matrix

    def _read_elements(self) -> tuple[list[tuple[Any, Array, int]], Array]:
        native, factors = self.native, self._read("grelw", None)
        uses: dict[int, list[tuple[int, float]]] = {}
        for row, members in enumerate(self._read("grelt", ())):
            for position, element in enumerate(members):
                factor = _scalar(_entry(factors[row], position, 1.0))
                uses.setdefault(int(element), []).append((row, factor))
        weights = np.zeros((len(self.groups), len(uses)))
        for column, users in enumerate(uses.values()):
            for row, factor in users:
                weights[row, column] += factor
        elements = [
            (getattr(native, native.elftype[e]), np.array(native.elvar[e], int), e) for e in uses
        ]
        return elements, weights

    def _inner(self, x: Array, order: int) -> tuple[Array, list[Any]]:
        """The outer functions' arguments, and each element with its derivatives to that order."""
        column = x.reshape(-1, 1)
        outputs = [fun(self.native, order + 1, column[used], e) for fun, used, e in self.elements]
        values = np.array([_scalar(output[0] if order else output) for output in outputs])
        return self.matrix @ x - self.constant + self.weights @ values, outputs

    def _inner_jacobian(self, outputs: list[Any]) -> Array:
        gradients = np.zeros((len(outputs), self.native.n))
        for gradient, output, (_, used, _) in zip(gradients, outputs, self.elements, strict=True):
            np.add.at(gradient, used, np.ravel(output[1]))
        return self.matrix + self.weights @ gradients

    def _outer_derivatives(self, inner: Array, order: int) -> tuple[Array, Array]:
        slope, curvature = np.ones(len(inner)), np.zeros(len(inner))
        for row, fun, group in self.outer:
            output = fun(self.native, order + 1, inner[row], group)
            slope[row] = _scalar(output[1])
            curvature[row] = _scalar(output[2]) if order == 2 else 0.0
        return slope, curvature

    def values(self, x: Array) -> Array:
        values, _ = self._inner(x, 0)
        for row, fun, group in self.outer:
            values[row] = _scalar(fun(self.native, 1, values[row], group))
        return values / self.scale

    def jacobian(self, x: Array) -> Array:
        inner, outputs = self._inner(x, 1)
        slope, _ = self._outer_derivatives(inner, 1)
        return self._inner_jacobian(outputs) * (slope / self.scale)[:, None]

    def hessian(self, x: Array, multipliers: Array) -> Array:
        inner, outputs = self._inner(x, 2)
        slope, curvature = self._outer_derivatives(inner, 2)
        jacobian, multipliers = self._inner_jacobian(outputs), multipliers / self.scale
        hessian = jacobian.T @ (jacobian * (multipliers * curvature)[:, None])
        factors = (multipliers * slope) @ self.weights
        for output, (_, used, _), factor in zip(outputs, self.elements, factors, strict=True):
            if factor:
                block = np.asarray(output[2], float).reshape(len(used), -1)
                np.add.at(hessian, np.ix_(used, used), factor * block)
        return hessian
